// The reasons why a run does not start, and how they are told.
import type { Finding } from "../facts/model";
import { group } from "../helpers/group";
import { Risk } from "./rollout";

export interface Refusal extends Finding {
  node: string;
  /** Whether `rollout.mode: clamp-only` gets past it. */
  clampOnlyServes?: boolean;
}

const CLAMP_ONLY = "Or set rollout.mode to clamp-only, which also ends the outage.";

/** A refusal's own fix, and the settings that get past it. */
export function waysOut({ code, fix, clampOnlyServes }: Refusal): string {
  const isRisk = Object.values(Risk).includes(code as Risk);
  return [
    fix,
    ...(clampOnlyServes ? [CLAMP_ONLY] : []),
    ...(isRisk ? [`To go ahead anyway, add ${code} to rollout.acceptRisks.`] : []),
  ].join(" ");
}

/** One message for all nodes. Nodes with the same finding share an entry. */
export function describeFindings(all: Refusal[], { hasStack = true } = {}): string {
  const describe = (refusal: Refusal): string =>
    `${refusal.found}\n    Fix: ${hasStack ? waysOut(refusal) : refusal.fix}`;
  const alike = group(all.map((refusal) => [describe(refusal), refusal.node]));
  return [...alike].map(([text, nodes]) => `  ${nodes.join(", ")}: ${text}`).join("\n");
}

export function describeRefusals(all: Refusal[], options?: { hasStack: boolean }): string {
  return `Pre-flight refused this run. No node was changed.\n${describeFindings(all, options)}`;
}
