import type { Cause } from "./cause";

export const nameNotResolved: Cause = {
  hop: "dns",
  explains({ probe, pod, target }) {
    if (probe.tcp !== "no-address") return undefined;
    const who = pod ? `for the node or for the pod ${pod.pod}` : "for the node, which has no pod to ask from";
    return {
      code: "name-not-resolved",
      found: `${target.host} does not resolve ${who}`,
      fix: "Check its spelling. A Service's name needs its namespace, as in NAME.NAMESPACE. For a MagicDNS name or a private zone of the VPC, list the domain in podDns.",
    };
  },
};
