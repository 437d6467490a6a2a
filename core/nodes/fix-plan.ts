// What `k3s-tailnet fix` will do on each machine, from its facts.
import { table } from "../helpers/table";
import { routesRequestFor } from "./accept-routes";
import { differences } from "./drift";
import type { Facts, Seen } from "./facts";
import type { Goal } from "./goal";
import { ROUTER } from "./node";
import { resetsHung, Risk } from "./rollout";

/** "project/stack", from an owner mark, which begins with a URN. */
export function stackOf({ owner }: Facts): string | undefined {
  const [, stack, project] = /^urn:pulumi:(.+?)::(.+?)::/.exec(owner ?? "") ?? [];
  return stack ? `${project}/${stack}` : owner;
}

/** Where routes are accepted already, the clamp changes nothing about them, so an overlap only warns. */
export function goalForFix(goal: Goal, seen: Seen[]): Goal {
  const turnsRoutesOn = seen.some((each) => routesRequestFor(each)?.accept);
  const acceptRisks = [...goal.rollout.acceptRisks, ...(turnsRoutesOn ? [] : [Risk.RouteOverlap])];
  return { ...goal, rollout: { ...goal.rollout, acceptRisks } };
}

function stepsToFix(seen: Seen, facts: Facts, goal: Goal): string[] {
  const { role } = seen.node;
  const stack = stackOf(facts);
  const codes = differences(facts, goal, role).map(({ code }) => code);
  const lacksClamp = stack ? !facts.clamp.lasts : codes.some((code) => /^(clamp-|not-set-up)/.test(code));
  const hung = role === ROUTER ? 0 : facts.pods.flatMap((pod) => pod.hung).length;
  return [
    ...(lacksClamp ? [stack ? `restore the clamp of ${stack}` : `set the clamp, MSS ${goal.mtu.mss}`] : []),
    ...(routesRequestFor(seen)?.accept ? ["accept Tailscale's routes"] : []),
    ...(hung > 0 && resetsHung(goal.rollout) ? [`reset ${hung} hung connection${hung > 1 ? "s" : ""}`] : []),
  ];
}

function stepsToUndo(facts: Facts): string[] {
  if (facts.owner) return [];
  return [
    ...(facts.clamp.installed ? ["remove the clamp"] : []),
    ...(facts.turnedRoutesOn ? ["turn Tailscale's --accept-routes off again"] : []),
  ];
}

export interface FixPlan {
  lines: string[];
  /** Whether any machine would change. */
  changes: boolean;
}

export function fixPlan(seen: Seen[], goal: Goal, undo: boolean): FixPlan {
  const plans = seen.flatMap((each) => {
    const { node, facts } = each;
    return facts ? [{ node, facts, steps: undo ? stepsToUndo(facts) : stepsToFix(each, facts, goal) }] : [];
  });
  const rows = plans.map(({ node, facts, steps }) => [
    node.name,
    node.role,
    steps.join(", ") || (facts.owner ? `nothing: it stays with ${stackOf(facts)}` : "nothing"),
  ]);
  return {
    lines: table([["PLAN", "ROLE", "CHANGE"], ...rows]),
    changes: plans.some(({ steps }) => steps.length > 0),
  };
}
