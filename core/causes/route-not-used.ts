import type { Cause } from "./cause";

export const routeNotUsed: Cause = {
  hop: "node",
  explains({ facts, via, address, peer, throughTunnel, needsTailnet, onlyPods }) {
    if (onlyPods || throughTunnel || !needsTailnet || !via) return undefined;
    if (!facts.tailscale?.acceptsRoutes && !via.addresses.includes(address)) return undefined;
    return {
      code: "route-not-used",
      found: `Tailscale has a route to ${address} through ${via.name}, but the node's kernel ${peer?.device ? `sends it out of ${peer.device}` : "has none"}`,
      fix: "Read `ip rule` and `ip route show table 52` on the node. Either another rule comes before Tailscale's at priority 5270, or something has deleted Tailscale's rules or routes, which a restart of tailscaled puts back.",
    };
  },
};
