// Each K3sNodeNetwork's MTU budget and mode, before and after the update.
import type { MtuBudget } from "../nodes/mtu";
import { identify, type State, type Step } from "./read";

export interface BudgetChange {
  component: string;
  before: MtuBudget | null;
  after: MtuBudget | null;
  /** `rollout.mode`. Releases up to 0.2.0 did not store it. */
  mode: { before: string | null; after: string | null };
}

function stored(state?: State): { budget: MtuBudget | null; mode: string | null } {
  const { mtu = null, mode = null } = (state?.inputs ?? {}) as { mtu?: MtuBudget; mode?: string };
  return { budget: mtu, mode };
}

function changeOf(step: Step): BudgetChange[] {
  const before = stored(step.op === "create" ? undefined : step.oldState);
  const after = stored(step.op === "delete" ? undefined : step.newState);
  const modeChanges = before.mode !== null && before.mode !== after.mode;
  // The engine writes the keys of both in the same order.
  const sizesChange = JSON.stringify(before.budget) !== JSON.stringify(after.budget);
  if (!modeChanges && !sizesChange) return [];
  const mode = { before: before.mode, after: after.mode };
  return [{ component: identify(step).name, before: before.budget, after: after.budget, mode }];
}

export function budgetChanges(steps: Step[]): BudgetChange[] {
  return steps.filter((step) => identify(step).type === "k3s-tailnet:index:K3sNodeNetwork").flatMap(changeOf);
}
