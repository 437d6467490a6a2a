import type { Cause } from "./cause";

export const routerDown: Cause = {
  hop: "router",
  explains({ via, peer, router, throughTunnel, onlyPods, probe }) {
    if (onlyPods || !throughTunnel || probe.tcp !== "timeout" || peer?.answers) return undefined;
    const name = via?.name ?? router?.name;
    const isRunning = router !== undefined || via?.online;
    return {
      code: "router-down",
      found: `the router${name ? ` ${name}` : ""} does not answer Tailscale's ping`,
      fix: isRunning
        ? "It may have only just stopped. If it runs, neither UDP nor a relay connects the two: run `tailscale netcheck` on both."
        : "Start it or replace it, and read its console log.",
    };
  },
};
