import { contains } from "../helpers/cidr";
import { type Cause, shieldAdvice } from "./cause";

/** An accepted route or an exit node goes ahead of the node's own networks. */
export const routeTakesTarget: Cause = {
  hop: "node",
  explains({ facts, address, via, throughTunnel, onlyPods }) {
    const network = facts.localNetworks.find((range) => contains(range, address));
    if (onlyPods || !throughTunnel || !network) return undefined;
    const to = via
      ? `${via.name}, which advertises a route for it`
      : `the exit node ${facts.tailscale?.exitNode}`;
    return {
      code: "route-overlap",
      found: `${address} is on the node's own network ${network}, but the node sends it through the tunnel to ${to}`,
      fix: `To reach it directly, ${shieldAdvice(network)}.`,
    };
  },
};
