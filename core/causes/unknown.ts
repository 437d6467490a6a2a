// Where no cause matches: the last hop that was seen to work, and how to see further.
import type { Verdict } from "../doctor/model";
import { flowOf } from "../doctor/trace";
import { someOf } from "../helpers/text";
import type { Failure } from "./cause";

export function unknownCause(failure: Failure): Verdict {
  const { probe, trace, peer, router, via, address, port, onlyPods, blockedPods = [] } = failure;
  const leftNode = flowOf(probe, trace) !== undefined;
  if (onlyPods) {
    return {
      code: "pod-blocked",
      lastWorkingHop: leftNode ? "node" : "pod",
      found: `the node connects, but no pod that was tried does (${someOf(blockedPods)}). The cause is unknown. The last hop seen to work is ${leftNode ? "the node, which the pod's packet left" : "the pod's own route"}`,
      fix: `Run \`tcpdump -ni any host ${address}\` on the node during a test, to see where the packet stops.`,
    };
  }
  const silent = `${address} ${probe.unreachable ? "is reported unreachable" : `does not answer on port ${port}`}. The cause is unknown. The last hop seen to work is`;
  const code = "port-filtered";
  if (!peer?.answers) {
    const found = `${silent} the node, whose route ${probe.device ? `leaves by ${probe.device}` : "there is missing"}`;
    return {
      code,
      lastWorkingHop: "node",
      found,
      fix: "Look at the network beyond the node, and at the server.",
    };
  }
  const name = via?.name ?? router?.name ?? "the other end";
  const leftRouter = flowOf(probe, router?.trace) !== undefined;
  return {
    code,
    lastWorkingHop: leftRouter ? "router" : "tailscale",
    found: `${silent} ${leftRouter ? `${name}, which passed the packet on` : `Tailscale, which reaches ${name}`}`,
    fix: router
      ? `Run \`tcpdump -ni any host ${address}\` on ${name} during a test, to see where the packet stops.`
      : `Run doctor again with the login of ${name} as one more host, so that it can read its forwarding, SNAT and firewall.`,
  };
}
