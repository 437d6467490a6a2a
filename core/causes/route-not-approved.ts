import { contains, TAILSCALE_RANGE } from "../helpers/cidr";
import { someOf } from "../helpers/text";
import type { Cause, Failure } from "./cause";

const code = "route-not-approved";
const LOCK_UNREAD = " Tailnet Lock could not be read: see `tailscale lock status`.";

/** With an exit node, every address has a route into the tunnel. */
const hasNoRoute = ({ via, needsTailnet, onlyPods, throughTunnel, probe }: Failure): boolean =>
  needsTailnet &&
  !via &&
  !onlyPods &&
  !throughTunnel &&
  (probe.tcp !== "refused" || probe.unreachable === true);

export const routeNotAdvertised: Cause = {
  hop: "router",
  explains(failure) {
    const { router, address } = failure;
    const routes = router?.facts.tailscale?.advertises ?? [];
    if (!router || !hasNoRoute(failure) || routes.some((route) => contains(route, address))) return undefined;
    return {
      code: "route-not-advertised",
      found: `the router ${router.name} advertises ${someOf(routes) || "no route"}, and none of that covers ${address}`,
      fix: "Add the target's range to its --advertise-routes, keeping those that it has, and approve the new route.",
    };
  },
};

export const routeNotApproved: Cause = {
  hop: "tailscale",
  explains(failure) {
    const { address, peer, router } = failure;
    if (!hasNoRoute(failure)) return undefined;
    if (contains(TAILSCALE_RANGE, address)) {
      const fix = "Check the address. If it is right, no grant lets this node see that device.";
      return {
        code: "device-not-visible",
        found: `no device that the node can see has the address ${address}`,
        fix,
      };
    }
    const otherwise = router
      ? "no grant lets this node see it"
      : "the router is gone, or no grant lets this node see it";
    return {
      code,
      found: router
        ? `the router ${router.name} advertises a route to ${address}, but the node is not given it`
        : `no router has an approved route to ${address}`,
      fix: `Approve the router's route in Tailscale's admin console. If none is waiting, ${otherwise}.${peer?.lock ? "" : LOCK_UNREAD}`,
    };
  },
};
