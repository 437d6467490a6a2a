// What `fix` says of its plan, and of a machine on which it has nothing to do.
import { table } from "../../core/helpers/table";
import type { Outcome } from "../../core/nodes/recap";
import type { NodePlan } from "../../core/plan";
import { hasOnlyClusterClamp, stackOf } from "../../core/steps/clamp";

function describeChanges({ seen: { facts }, changes }: NodePlan): string {
  if (changes.length === 0 && facts && hasOnlyClusterClamp(facts))
    return "nothing: the DaemonSet has its clamp";
  if (changes.length === 0) return facts?.owner ? `nothing: it stays with ${stackOf(facts)}` : "nothing";
  return changes.flatMap(({ summary }) => summary ?? []).join(", ") || "finish a run that was cut short";
}

export function describePlan(plans: NodePlan[]): string[] {
  const rows = plans.map((plan) => [plan.seen.node.name, plan.seen.node.role, describeChanges(plan)]);
  return table([["PLAN", "ROLE", "CHANGE"], ...rows]);
}

export function unchangedOutcome({ seen: { facts }, differences }: NodePlan, undo: boolean): Outcome {
  const hung = differences.filter(({ code }) => code === "hung-connections");
  return {
    status: undo && facts?.owner ? "skipped" : "ok",
    before: facts?.device?.mtu,
    after: facts?.device?.mtu,
    notes: hung.map(({ found }) => found),
  };
}
