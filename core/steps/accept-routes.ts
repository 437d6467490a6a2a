// Step: Tailscale's --accept-routes. It is turned on only where something needs it.
import type { Facts } from "../facts/model";
import { contains } from "../helpers/cidr";
import { ROUTER } from "../nodes/node";
import { routeOverlap } from "../nodes/preflight/routes";
import { REPAIR, type Step, type Subject } from "./step";

const OLD_STACK = {
  code: "old-stack",
  found: "it needs Tailscale's --accept-routes, and its stack is of release 0.1.0, which could not undo that",
  fix: "Run `pulumi up`.",
};

/** The routes on offer that lead somewhere new for the node. */
export function usefulRoutes({ tailscale, localNetworks }: Facts): string[] {
  const reached = [...localNetworks, ...(tailscale?.advertises ?? [])];
  const offered = (tailscale?.peers ?? []).flatMap(({ routes }) => routes);
  return offered.filter((route) => !reached.some((range) => contains(range, route)));
}

export const ignoresRoutes = ({ tailscale }: Facts): boolean =>
  tailscale?.state === "Running" && tailscale.acceptsRoutes === false;

const newRoutes = (facts: Facts): string[] =>
  usefulRoutes(facts).filter((route) => !facts.declinedRoutes?.includes(route));

/** With no targets to go by, any useful route counts as needed, unless an earlier run has declined it. */
export function turnsRoutesOn({
  node,
  facts,
  needsRoutes,
}: Pick<Subject, "node" | "facts" | "needsRoutes">): boolean {
  return node.role !== ROUTER && ignoresRoutes(facts) && (needsRoutes ?? newRoutes(facts).length > 0);
}

export const acceptRoutes: Step = {
  name: "accept-routes",
  phase: "clamp",

  wanted({ kind, node, facts }) {
    if (kind === "undo") return facts.owner ? "left-alone" : "absent";
    return node.role === ROUTER ? "left-alone" : "present";
  },

  refusals(subject, wanted) {
    const { facts, kind } = subject;
    if (wanted === "absent" || !facts.k3s) return [];
    const turnsOn = turnsRoutesOn(subject);
    if (turnsOn && kind === "fix" && facts.owner && facts.clamp.oldUnits) return [OLD_STACK];
    return routeOverlap({ ...subject, turnsRoutesOn: turnsOn });
  },

  differences(subject, wanted) {
    // A logout takes the setting with it. Under detectDrift, the phase must run again after the join.
    const lostWithLogin =
      subject.facts.tailscale?.state === "NeedsLogin" && subject.facts.tailscale.acceptsRoutes === false;
    if (wanted !== "present" || !(turnsRoutesOn(subject) || lostWithLogin)) return [];
    const found = "Tailscale's --accept-routes is off";
    return [{ code: "routes-not-accepted", found, fix: REPAIR, phase: "clamp" }];
  },

  apply(subject) {
    const { facts } = subject;
    if (turnsRoutesOn(subject))
      return { summary: "accept Tailscale's routes", calls: [["apply_accept_routes"]], disturbs: "login" };
    if (!ignoresRoutes(facts) || newRoutes(facts).length === 0) return undefined;
    const summary = "record that Tailscale's routes are not needed";
    return { summary, calls: [["decline_routes", usefulRoutes(facts).join(" ")]] };
  },

  remove({ facts: { turnedRoutesOn, declinedRoutes } }) {
    if (!turnedRoutesOn && !declinedRoutes) return undefined;
    const summary = turnedRoutesOn ? "turn Tailscale's --accept-routes off again" : undefined;
    return { summary, calls: [["remove_accept_routes"]] };
  },
};
