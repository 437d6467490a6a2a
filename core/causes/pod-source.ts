import { flowOf } from "../doctor/trace";
import { contains } from "../helpers/cidr";
import { type Cause, type Failure, podRangeOf } from "./cause";

/** The pod's address, if its packet entered the tunnel with that address and no answer came. */
function unmasqueraded({ probe, trace, peer, onlyPods, throughTunnel }: Failure): string | undefined {
  if (!onlyPods || !throughTunnel) return undefined;
  const flow = flowOf(probe, trace);
  const isOwn = flow
    ? flow.leftAs === flow.source && !flow.answered
    : peer?.rejections.some(({ source }) => source === probe.sourceAddress);
  return isOwn ? probe.sourceAddress : undefined;
}

const isAdvertised = ({ facts }: Failure, address: string): boolean =>
  facts.tailscale?.advertises.some((route) => contains(route, address)) === true;

/** A peer takes from a node only its own addresses and its approved routes. */
export const notMasqueraded: Cause = {
  hop: "node",
  explains(failure) {
    const source = unmasqueraded(failure);
    if (!source || isAdvertised(failure, source)) return undefined;
    return {
      code: "not-masqueraded",
      found: `the pod's packets enter the tunnel from ${source}, which is neither the node's address nor in a route that it advertises, so the other end drops them`,
      fix: `Have the pod network masquerade what goes to ${failure.address}. Look for that range in its list of exceptions, such as ip-masq-agent's nonMasqueradeCIDRs or a Calico IP pool.`,
    };
  },
};

/** As under K3s's vpn-auth, where each node advertises its pods' range. */
export const podSourceNotGranted: Cause = {
  hop: "policy",
  explains(failure) {
    const source = unmasqueraded(failure);
    if (!source) return undefined;
    const range = podRangeOf(failure.facts, failure.goal);
    const isRejected = failure.peer?.rejections.some(
      (each) => each.source === source && each.reason === "acl",
    );
    const grant = `a grant in the tailnet's policy must have ${range} as a source`;
    return {
      code: "pod-source-not-granted",
      found: `pods keep their own addresses on the tailnet, and ${isRejected ? "its policy rejects" : "no answer comes to"} ${source}, though the node connects`,
      fix: isRejected
        ? `To let pods in, ${grant}.`
        : `The node's route for its pods must be approved, the other end must accept routes, and ${grant}.`,
    };
  },
};
