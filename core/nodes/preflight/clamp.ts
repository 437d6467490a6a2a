// What the clamp needs of a node, in any mode.
import { noTunnelDevice } from "../../causes/no-tunnel-device";
import { tailscaleDown } from "../../causes/tailscale-down";
import { FLANNEL_PATHS } from "../goal";
import { describeBudget } from "../mtu";
import type { MachineRule, Rule } from "./rule";

const role: Rule = ({ node, k3s }) =>
  k3s.role !== undefined &&
  k3s.role !== node.role && {
    code: "wrong-role",
    found: `is listed as ${node.role}, but runs as ${k3s.role}`,
    fix: `Give it the role ${k3s.role}.`,
  };

const tailscale: MachineRule = ({ facts, goal }) => {
  const { tunnelMtu } = facts;
  const device = goal.cluster.tailscaleInterface;
  const down = tailscaleDown.standsOn(facts, goal);
  if (down) return down;
  if (facts.tailscale?.acceptsRoutes === undefined) {
    return {
      code: "no-tailscale",
      found: "Tailscale's settings cannot be read",
      fix: "Check that `tailscale debug prefs` works as root.",
    };
  }
  if (tunnelMtu === undefined) return noTunnelDevice.standsOn(facts, goal);
  return (
    tunnelMtu < goal.mtu.tunnel && {
      code: "tunnel-too-small",
      found: `${device} has MTU ${tunnelMtu}, less than the budget: ${describeBudget(goal.mtu)}`,
      fix: `Set mtu.tunnel to ${tunnelMtu}.`,
    }
  );
};

const iptables: MachineRule = ({ facts }) =>
  facts.clamp.rules === "unavailable" && {
    code: "no-iptables",
    found: "there is no iptables, on the host or bundled with K3s, and no nft",
    fix: "Install the iptables or nftables package, or leave the node to clusterClamp.",
  };

const listable: MachineRule = ({ facts }) =>
  facts.clamp.rules === "unreadable" && {
    code: "clamp-unreadable",
    found: "iptables cannot list the chain FORWARD of the mangle table, so the clamp's state is unknown",
    fix: "Run `iptables -t mangle -S FORWARD`. If it is incompatible, move your own nftables rules from that chain to a table of another name.",
  };

const writable: MachineRule = ({ facts }) => {
  const folders = facts.readOnly.filter((folder) => !FLANNEL_PATHS.includes(folder));
  return (
    folders.length > 0 && {
      code: "read-only",
      found: `the clamp cannot be installed, because these are read-only: ${folders.join(", ")}`,
      fix: "Make them writable. Or, as on NixOS, leave the node out and set clusterClamp: true, which needs no file on a node.",
    }
  );
};

export const MACHINE_RULES = [tailscale, iptables, listable, writable];
export const CLAMP_RULES = [role, ...MACHINE_RULES];
