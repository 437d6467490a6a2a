// With no stack to say what a node should have, it should have what was installed on it.
import { mtuIn } from "../facts/flannel-file";
import { clampSettingsIn, clusterClampIn } from "../facts/installed";
import { subnetIn } from "../facts/k3s";
import { network } from "../facts/network";
import { fileIn, type Sections } from "../facts/sections";
import { DROP_IN, FLANNEL_FILE, type Goal } from "./goal";
import { mtuBudget, TCP_OVERHEAD, VXLAN_OVERHEAD } from "./mtu";
import { RolloutMode } from "./rollout";

/** The parts of the goal that the user has stated. */
export interface Stated {
  mtu?: boolean;
  mode?: boolean;
}

export function asInstalled(goal: Goal, sections: Sections, stated: Stated = {}): Goal {
  const clamp = clampSettingsIn(sections) ?? clusterClampIn(sections);
  const tailscaleInterface = clamp?.device ?? goal.cluster.tailscaleInterface;
  const layout = network(sections, { ...goal, cluster: { ...goal.cluster, tailscaleInterface } });
  const managesFlannel = fileIn(sections, DROP_IN) !== undefined || sections.found !== undefined;
  const flannelMtu = managesFlannel ? mtuIn(fileIn(sections, FLANNEL_FILE)) : undefined;

  const pod = clamp ? clamp.mss + TCP_OVERHEAD : flannelMtu && flannelMtu - VXLAN_OVERHEAD;
  const tunnel = layout?.tunnelMtu ?? goal.mtu.tunnel;
  // What no longer fits the tunnel is not right merely because it was installed.
  const mtu = pod && pod <= tunnel && !stated.mtu ? mtuBudget({ tunnel, pod }) : goal.mtu;
  const mode = managesFlannel ? RolloutMode.Full : RolloutMode.ClampOnly;
  return {
    mtu,
    cluster: {
      ...goal.cluster,
      tailscaleInterface,
      cidr: subnetIn(sections)?.network ?? goal.cluster.cidr,
      vxlanPort: layout?.device?.port ?? goal.cluster.vxlanPort,
    },
    rollout: stated.mode ? goal.rollout : { ...goal.rollout, mode },
  };
}
