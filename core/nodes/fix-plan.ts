// What `k3s-tailnet fix` will do on each machine, from its facts.
import { table } from "../helpers/table";
import { routesRequestFor } from "./accept-routes";
import { differences, unreadParts } from "./drift";
import type { Facts, Seen } from "./facts";
import type { Goal } from "./goal";
import { ROUTER } from "./node";
import type { Outcome } from "./recap";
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

function stepsForRoutes(seen: Seen, { declinedRoutes = [] }: Facts): string[] {
  const request = routesRequestFor(seen);
  if (!request) return [];
  if (request.accept) return ["accept Tailscale's routes"];
  const isRecorded = request.offered.every((route) => declinedRoutes.includes(route));
  return isRecorded ? [] : ["record that Tailscale's routes are not needed"];
}

function stepsToFix(seen: Seen, facts: Facts, goal: Goal): string[] {
  const { role } = seen.node;
  const stack = stackOf(facts);
  const codes = differences(facts, goal, role).map(({ code }) => code);
  const lacksClamp = stack ? !facts.clamp.lasts : codes.some((code) => /^(clamp-|not-set-up)/.test(code));
  const hung = role === ROUTER ? 0 : facts.pods.flatMap((pod) => pod.hung).length;
  // Setting the clamp brings the program too. Release 0.1.0 had none.
  const lacksProgram = !facts.hasProgram && !facts.clamp.oldUnits && !lacksClamp;
  return [
    ...(lacksClamp ? [stack ? `restore the clamp of ${stack}` : `set the clamp, MSS ${goal.mtu.mss}`] : []),
    ...(lacksProgram ? ["put back the program that a removal needs"] : []),
    ...stepsForRoutes(seen, facts),
    ...(hung > 0 && resetsHung(goal.rollout) ? [`reset ${hung} hung connection${hung > 1 ? "s" : ""}`] : []),
  ];
}

function stepsToUndo(facts: Facts): string[] {
  if (facts.owner) return [];
  const hasRules = ["present", "different", "shadowed"].includes(facts.clamp.rules);
  return [
    ...(facts.clamp.installed || hasRules || facts.hasProgram ? ["remove the clamp"] : []),
    ...(facts.turnedRoutesOn ? ["turn Tailscale's --accept-routes off again"] : []),
  ];
}

export interface FixPlan {
  lines: string[];
  /** The machines that have a step. The others are sent nothing. */
  changing: Set<string>;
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
    changing: new Set(plans.filter(({ steps }) => steps.length > 0).map(({ node }) => node.name)),
  };
}

/** The recap of a machine that has no step, from what was read. */
export function unchangedOutcome({ node, facts }: Seen, goal: Goal, undo: boolean): Outcome {
  const mtu = { before: facts?.device?.mtu, after: facts?.device?.mtu };
  if (!facts || undo) return { status: facts?.owner ? "skipped" : "ok", ...mtu, notes: [] };
  const hung = differences(facts, goal, node.role).filter(({ code }) => code === "hung-connections");
  return {
    status: "ok",
    ...mtu,
    notes: [...hung.map(({ found }) => found), ...unreadParts(facts, node.role)],
  };
}
