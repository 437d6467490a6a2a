// With `rollout.detectDrift`, the text in a node's command that changes when the node has drifted, so that it runs again.
import type { NodePlan } from "../plan";
import type { Phase } from "./goal";

/** The node keeps the last mark. So the mark stays the same, and the command shows no change, until the node drifts. */
export function repairMark({ seen, differences }: NodePlan, phase: Phase, now: Date): string | undefined {
  const drift = differences.filter((difference) => difference.phase === phase);
  if (drift.length === 0) return seen.facts?.marks[phase].repair;
  return [...drift.map(({ code, found }) => `${code}: ${found}`), `seen ${now.toISOString()}`].join("\n");
}

export const codesIn = (mark = ""): string[] => mark.match(/^[a-z-]+(?=: )/gm) ?? [];
