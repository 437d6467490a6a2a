import type { Facts, Finding } from "../facts/model";
import { contains } from "../helpers/cidr";
import type { Goal } from "../nodes/goal";
import { podRangeOf, shieldAdvice, type StandingCause } from "./cause";

function takesReplies(facts: Facts, goal: Goal): Finding {
  return {
    code: "exit-node",
    found: `the node uses the exit node ${facts.tailscale?.exitNode}, so it sends the replies for its own pods into the tunnel`,
    fix: `To keep the exit node, ${shieldAdvice(podRangeOf(facts, goal))}.`,
  };
}

export const exitNode: StandingCause = {
  hop: "node",
  standsOn(facts, goal) {
    const isShielded = facts.shielded.some((range) => contains(range, podRangeOf(facts, goal)));
    const { exitNode, exitNodeAllowsLan } = facts.tailscale ?? {};
    return exitNode !== undefined && !exitNodeAllowsLan && !isShielded && takesReplies(facts, goal);
  },
  explains: ({ facts, goal, trace, onlyPods }) =>
    onlyPods &&
    facts.tailscale?.exitNode !== undefined &&
    trace?.returnDevice === goal.cluster.tailscaleInterface &&
    takesReplies(facts, goal),
};
