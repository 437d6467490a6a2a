import { table } from "../helpers/table";

/** `untouched`: Pulumi saw no change for it, so nothing was run there and nothing is known. */
export type Status = "ok" | "untouched" | "changed" | "pending" | "failed" | "skipped";

/** What happened to a node. The MTUs are those of `flannel.1`. */
export interface Outcome {
  status: Status;
  before?: number;
  after?: number;
  notes: string[];
}

const GRAVITY: Status[] = ["skipped", "ok", "untouched", "changed", "pending", "failed"];

/** A node's outcome over its phases, which are given in order. */
export function combine(phases: Outcome[]): Outcome {
  return {
    status: GRAVITY.findLast((status) => phases.some((phase) => phase.status === status)) ?? "skipped",
    before: phases.findLast((phase) => phase.before)?.before,
    after: phases.findLast((phase) => phase.after)?.after,
    notes: phases.flatMap((phase) => phase.notes),
  };
}

function describeMtu({ before, after }: Outcome): string {
  if (after === undefined) return "not read";
  return before === undefined || before === after ? `${after}` : `${before} -> ${after}`;
}

export function describeRecap(outcomes: [node: string, Outcome][]): string {
  const showsMtu = outcomes.some(([, { after }]) => after !== undefined);
  const rows = outcomes.map(([node, outcome]) => [
    node,
    outcome.status,
    ...(showsMtu ? [describeMtu(outcome)] : []),
  ]);
  const notes = outcomes.flatMap(([node, outcome]) => outcome.notes.map((note) => `${node}: ${note}`));
  if (outcomes.some(([, { status }]) => status === "untouched"))
    notes.push("An untouched node was not verified by this run. `k3s-tailnet check` reads it.");
  return [...table([["RECAP", "STATUS", ...(showsMtu ? ["POD MTU"] : [])], ...rows]), ...notes].join("\n");
}
