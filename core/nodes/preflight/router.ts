// What the clamp needs of a subnet router that someone else made.
import { doesNotForward } from "../../causes/not-forwarding";
import { MACHINE_RULES } from "./clamp";
import type { MachineRule } from "./rule";

const advertises: MachineRule = ({ facts: { tailscale } }) =>
  tailscale?.acceptsRoutes !== undefined &&
  tailscale.advertises.length === 0 && {
    code: "not-a-router",
    found: "it advertises no subnet route, so a clamp there would have no effect",
    fix: "Give the machine that advertises the target's range. `tailscale status --json` on a node has it, under PrimaryRoutes.",
  };

const forwards: MachineRule = ({ facts }) =>
  Boolean(facts.tailscale?.advertises.length) &&
  doesNotForward(facts, "it advertises routes, but its kernel");

/** Both would own the same files, and removing either would take the other's clamp. */
const notANode: MachineRule = ({ facts: { owner } }) =>
  owner?.includes(":K3sNodeNetwork::") === true && {
    code: "already-a-node",
    found: "it is set up as a node, and that clamp covers what it routes too",
    fix: "Take it out of existingRouters.",
  };

export const ROUTER_RULES = [...MACHINE_RULES, advertises, forwards, notANode];
