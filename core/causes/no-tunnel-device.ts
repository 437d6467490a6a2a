import type { Facts, Finding } from "../facts/model";
import type { Goal } from "../nodes/goal";
import type { StandingCause } from "./cause";

function standsOn({ tunnelMtu }: Facts, { cluster }: Goal): Finding | false {
  return (
    tunnelMtu === undefined && {
      code: "no-tailscale",
      found: `there is no interface ${cluster.tailscaleInterface}`,
      fix: "Run tailscaled with a kernel interface, not userspace networking, or set cluster.tailscaleInterface.",
    }
  );
}

export const noTunnelDevice: StandingCause = {
  hop: "tailscale",
  standsOn,
  explains: ({ facts, goal, needsTailnet, onlyPods }) => needsTailnet && !onlyPods && standsOn(facts, goal),
};
