import { flowOf } from "../doctor/trace";
import type { Cause, Failure } from "./cause";

/** A firewall's mark can choose the route too. The address that the packet was masqueraded to then shows where it left. */
function otherWay({ facts, trace, peer, probe, node }: Failure): string | undefined {
  if (trace?.forwardDevice && trace.forwardDevice !== peer?.device) return `out of ${trace.forwardDevice}`;
  const leftAs = flowOf(probe, trace)?.leftAs ?? "";
  const isOtherInterface = facts.addresses.includes(leftAs) && leftAs !== node.sourceAddress;
  return isOtherInterface ? `out of the interface that has ${leftAs}` : undefined;
}

export const podsRoutedElsewhere: Cause = {
  hop: "node",
  explains(failure) {
    const { address, onlyPods, throughTunnel, probe } = failure;
    const way = onlyPods && throughTunnel && address === probe.address ? otherWay(failure) : undefined;
    if (!way) return undefined;
    return {
      code: "pods-routed-elsewhere",
      found: `the node reaches ${address} through the tunnel, but sends its pods' packets ${way}`,
      fix: "Read `ip rule` on the node. Either a rule for the pods comes before Tailscale's at priority 5270, or the pod network gives packets the mark 0x80000, which Tailscale keeps out of the tunnel. Calico's iptablesMarkMask moves its marks.",
    };
  },
};
