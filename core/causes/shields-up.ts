import type { Cause } from "./cause";

export const shieldsUp: Cause = {
  hop: "router",
  explains({ peer, router, via, onlyPods }) {
    const isUp =
      router?.facts.tailscale?.shieldsUp || peer?.rejections.some(({ reason }) => reason === "shields");
    return (
      !onlyPods &&
      isUp && {
        code: "shields-up",
        found: `${via?.name ?? router?.name ?? "the other end"} has Tailscale's shields up, and takes no connection`,
        fix: "If it is meant to serve the tailnet, run `tailscale set --shields-up=false` there.",
      }
    );
  },
};
