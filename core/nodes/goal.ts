import { K3S } from "../facts/distributions";
import { withDefaults } from "../helpers/defaults";
import type { JoinGoal } from "./join";
import { type MtuArgs, type MtuBudget, mtuBudget } from "./mtu";
import { DEFAULT_ROLLOUT, type Rollout, type RolloutArgs, RolloutMode } from "./rollout";

export const FLANNEL_FILE = "/etc/rancher/k3s/flannel.json";
export const K3S_CONFIG = K3S.config;
export const DROP_IN = `${K3S_CONFIG}.d/50-k3s-tailnet.yaml`;
/** What only the Flannel phase writes to. flannel.json counts by itself when it is a link to another folder. */
export const FLANNEL_PATHS = ["/etc/rancher/k3s", `${K3S_CONFIG}.d`, FLANNEL_FILE];
export const SUBNET_ENV = "/run/flannel/subnet.env";
export const CLAMP_CONF = "/etc/k3s-tailnet/clamp.conf";
/** host/lib/paths.sh says what these three folders hold. */
export const STATE = "/var/lib/k3s-tailnet";
export const FOUND = `${STATE}/found`;
export const PROVEN = `${STATE}/proven`;
export const VNI = 1;

/** The steps run in phases, each of which is one of a stack's commands for a node. */
export type Phase = "join" | "clamp" | "flannel";

/** How the existing cluster's network is set up. Pre-flight refuses values that differ from the cluster's own. */
export interface ClusterArgs {
  /**
   * The pods' range: K3s's `cluster-cidr`.
   * @default 10.42.0.0/16
   */
  cidr?: string;
  /**
   * The services' range: K3s's `service-cidr`.
   * @default 10.43.0.0/16
   */
  serviceCidr?: string;
  /**
   * The UDP port of Flannel's VXLAN.
   * @default 8472
   */
  vxlanPort?: number;
  /**
   * The name of Tailscale's interface on the nodes.
   * @default tailscale0
   */
  tailscaleInterface?: string;
}

export const DEFAULT_CLUSTER: Required<ClusterArgs> = {
  cidr: "10.42.0.0/16",
  serviceCidr: "10.43.0.0/16",
  vxlanPort: 8472,
  tailscaleInterface: "tailscale0",
};

/** The state that every node should be in, with all defaults filled in. */
export interface Goal {
  mtu: MtuBudget;
  cluster: Required<ClusterArgs>;
  rollout: Rollout;
  /** A goal with this is about joining the tailnet, and nothing else. */
  join?: JoinGoal;
}

export function goalOf(args: { mtu?: MtuArgs; cluster?: ClusterArgs; rollout?: RolloutArgs }): Goal {
  return {
    mtu: mtuBudget(args.mtu),
    cluster: withDefaults(DEFAULT_CLUSTER, args.cluster),
    rollout: withDefaults(DEFAULT_ROLLOUT, args.rollout),
  };
}

export function clampOnly(goal: Goal): Goal {
  return { ...goal, rollout: { ...goal.rollout, mode: RolloutMode.ClampOnly } };
}

/** The text of flannel.json. K3s merges nothing into it, so it repeats what K3s would have generated. */
export function flannelJson({ mtu, cluster }: Goal, ipv6Network?: string): string {
  const backend = { Type: "vxlan", VNI, Port: cluster.vxlanPort, MTU: mtu.flannel };
  const ipv6 = { EnableIPv6: ipv6Network !== undefined, IPv6Network: ipv6Network };
  return JSON.stringify({ Network: cluster.cidr, EnableIPv4: true, ...ipv6, Backend: backend }, null, 2);
}
