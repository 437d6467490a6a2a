import type { Facts, Finding } from "../facts/model";
import { overlaps, TAILSCALE_RANGE } from "../helpers/cidr";
import { podRangeOf, type StandingCause } from "./cause";

function clash({ tailscale }: Facts, range: string): Finding | false {
  return (
    tailscale?.managesFirewall === true &&
    overlaps(TAILSCALE_RANGE, range) && {
      code: "pod-range-clash",
      found: `pods have addresses in ${TAILSCALE_RANGE} (${range}), and Tailscale drops that range when it comes from any other interface`,
      fix: `Move the cluster to a pod range outside ${TAILSCALE_RANGE}, or give the nodes the attribute disable-linux-cgnat-drop-rule in the tailnet's policy.`,
    }
  );
}

export const podRangeClash: StandingCause = {
  hop: "node",
  standsOn: (facts, goal) => clash(facts, podRangeOf(facts, goal)),
  explains: ({ facts, probe: { sourceAddress }, onlyPods, throughTunnel }) =>
    onlyPods && throughTunnel && sourceAddress !== undefined && clash(facts, sourceAddress),
};
