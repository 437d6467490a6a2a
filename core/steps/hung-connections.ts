// Step: the connections that were opened before the clamp, and hang at a large reply.
import type { Facts } from "../facts/model";
import { someOf } from "../helpers/text";
import { ROUTER } from "../nodes/node";
import { resetsHung } from "../nodes/rollout";
import { type Call, REPAIR, type Step } from "./step";

/** Each hung connection, as "POD to ADDRESS". */
export function describeHung({ pods }: Facts): string[] {
  return [...new Set(pods.flatMap(({ name, hung }) => hung.map((peer) => `${name} to ${peer}`)))];
}

export const hungConnections: Step = {
  name: "hung-connections",
  phase: "clamp",

  wanted: ({ kind, node }) => (kind === "undo" || node.role === ROUTER ? "left-alone" : "present"),

  differences({ facts, goal: { rollout } }, wanted) {
    const hung = describeHung(facts);
    // Until there is a clamp, its own finding says all.
    if (
      wanted !== "present" ||
      (facts.clamp.rules !== "present" && !facts.clamp.byCluster) ||
      hung.length === 0
    )
      return [];
    const code = "hung-connections";
    const found = `connections that are older than the clamp hang at a large reply: ${someOf(hung)}`;
    if (resetsHung(rollout))
      return [{ code, found, fix: `${REPAIR} Or restart those pods.`, phase: "clamp" }];
    const setting = rollout.resetConnections ? "restart to canary or rolling" : "resetConnections to true";
    return [{ code, found, fix: `Restart those pods, or set rollout.${setting}.` }];
  },

  // The node looks again once the clamp is in force, since connections may have been opened since the survey.
  apply({ facts, goal, kind }, { mustRun }) {
    const calls: Call[] = [["apply_hung_connections"]];
    const count = facts.pods.flatMap(({ hung }) => hung).length;
    if (count > 0 && resetsHung(goal.rollout))
      return {
        summary: `reset ${count} hung connection${count > 1 ? "s" : ""}`,
        calls,
        disturbs: "connections",
      };
    const namesThem = count > 0 && kind === "stack";
    return mustRun || namesThem ? { calls } : undefined;
  },
};
