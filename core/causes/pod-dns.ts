import { someOf } from "../helpers/text";
import type { Cause } from "./cause";

/** CoreDNS forwards to the servers that the node had when K3s started, and knows nothing of Tailscale's. */
export const podDns: Cause = {
  hop: "dns",
  explains({ probe, names, target }) {
    const [onNode] = names?.node.addresses ?? [];
    if (probe.tcp !== "no-address" || !onNode) return undefined;
    const asks = names?.pod?.nameservers.length ? `, which asks ${someOf(names.pod.nameservers)},` : "";
    return {
      code: "pod-dns",
      found: `the node resolves ${target.host} to ${onNode}, but the pod ${probe.pod}${asks} does not`,
      fix: "If pods resolve other names, list this domain in podDns, which has CoreDNS forward it: to 100.100.100.100 for a MagicDNS name, or to the VPC's resolver for a private zone. If they resolve none, check that CoreDNS runs and that pods reach it.",
    };
  },
};
