import { contains } from "../helpers/cidr";
import { type Cause, shieldAdvice } from "./cause";

/** A router's exit node, or a route that it accepts, goes ahead of its own networks. */
export const routerLoops: Cause = {
  hop: "router",
  explains({ router, goal, address, onlyPods }) {
    if (onlyPods || router?.path?.device !== goal.cluster.tailscaleInterface) return undefined;
    const { exitNode } = router.facts.tailscale ?? {};
    const network = router.facts.localNetworks.find((range) => contains(range, address)) ?? address;
    return {
      code: "router-loops",
      found: `the router ${router.name} sends ${address} back into the tunnel, ${exitNode ? `to its exit node ${exitNode}` : "by a route that it accepts"}`,
      fix: `To reach it directly, ${shieldAdvice(network, "router")}.`,
    };
  },
};
