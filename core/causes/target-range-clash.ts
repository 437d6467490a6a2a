import { contains, TAILSCALE_RANGE } from "../helpers/cidr";
import { flowOf } from "../doctor/trace";
import type { Cause } from "./cause";

export const targetRangeClash: Cause = {
  hop: "node",
  explains({ facts, probe, trace, address, throughTunnel, onlyPods }) {
    if (onlyPods || throughTunnel || !facts.tailscale?.managesFirewall) return undefined;
    if (!contains(TAILSCALE_RANGE, address)) return undefined;
    // Otherwise it may be a device of the tailnet that the node cannot see.
    const isNear =
      facts.localNetworks.some((range) => contains(range, address)) || flowOf(probe, trace)?.answered;
    return (
      isNear && {
        code: "target-range-clash",
        found: `${address} is in ${TAILSCALE_RANGE} but not on the tailnet, and Tailscale drops that range when it comes from ${probe.device}`,
        fix: `Give the server an address outside ${TAILSCALE_RANGE}, or give the nodes the attribute disable-linux-cgnat-drop-rule in the tailnet's policy.`,
      }
    );
  },
};
