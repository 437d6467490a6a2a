import { harmOfAcceptingRoutes } from "../nodes/preflight/routes";
import type { Cause } from "./cause";

export const routeNotAccepted: Cause = {
  hop: "tailscale",
  explains({ facts, via, address, throughTunnel, needsTailnet, onlyPods }) {
    if (onlyPods || throughTunnel || !needsTailnet || !via || facts.tailscale?.acceptsRoutes !== false)
      return undefined;
    const [harm] = harmOfAcceptingRoutes(facts);
    return {
      code: "route-not-accepted",
      found: `${via.name} offers a route to ${address}, but the node does not accept routes`,
      fix: harm
        ? `Do not accept them yet: ${harm.found}. ${harm.fix}`
        : "Run `tailscale set --accept-routes` on it.",
    };
  },
};
