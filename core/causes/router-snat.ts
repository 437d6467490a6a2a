import { flowOf } from "../doctor/trace";
import { TAILSCALE_RANGE } from "../helpers/cidr";
import type { Cause } from "./cause";

export const routerSnatOff: Cause = {
  hop: "router",
  explains({ router, address, probe, onlyPods }) {
    if (onlyPods || probe.tcp !== "timeout" || router?.path?.tcp !== "connected") return undefined;
    if (router.facts.addresses.includes(address)) return undefined;
    const { snat, managesFirewall } = router.facts.tailscale ?? {};
    const forwarded = flowOf(probe, router.trace);
    const keepsSource = forwarded
      ? forwarded.leftAs === forwarded.source
      : snat === false || managesFirewall === false || router.trace?.hasSnatRule === false;
    if (!keepsSource) return undefined;
    const masquerade =
      snat === false
        ? "Or, if nothing behind it relies on seeing tailnet addresses, run `tailscale set --snat-subnet-routes=true` there."
        : "Or get its masquerade rule back: tailscaled sets one as it starts, under --netfilter-mode=on.";
    return {
      code: "router-snat-off",
      found: `the router ${router.name} reaches ${address} itself, but does no SNAT, and no reply comes back to the node's tailnet address`,
      fix: `Give the target's network a route back to ${TAILSCALE_RANGE} through the router, and allow that range in. ${masquerade}`,
    };
  },
};
