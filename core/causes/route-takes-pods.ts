import { type Cause, peerFor, podRangeOf, shieldAdvice } from "./cause";

/** An accepted route goes ahead of the node's own routes to its pods. */
export const routeTakesPods: Cause = {
  hop: "node",
  explains({ facts, goal, probe: { sourceAddress }, trace, onlyPods }) {
    if (!onlyPods || !sourceAddress || trace?.returnDevice !== goal.cluster.tailscaleInterface)
      return undefined;
    const by = peerFor(facts, sourceAddress)?.name ?? "another device";
    return {
      code: "route-overlap",
      found: `${by} advertises a route that covers the pod's address ${sourceAddress}, so the node sends the pod's replies into the tunnel`,
      fix: `Advertise a narrower route. Or ${shieldAdvice(podRangeOf(facts, goal))}.`,
    };
  },
};
