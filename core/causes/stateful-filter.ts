import type { Facts, Finding } from "../facts/model";
import type { StandingCause } from "./cause";

function standsOn({ tailscale }: Facts): Finding | undefined {
  if (!tailscale?.statefulFilter || !tailscale.managesFirewall) return undefined;
  return {
    code: "stateful-filter",
    found: "Tailscale's stateful filter is on, and drops the connections that pods start into the tunnel",
    fix: "Run `tailscale set --stateful-filtering=false` on the node.",
  };
}

export const statefulFilter: StandingCause = {
  hop: "node",
  standsOn,
  explains: ({ facts, onlyPods, throughTunnel }) => onlyPods && throughTunnel && standsOn(facts),
};
