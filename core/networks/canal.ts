import { VXLAN_OVERHEAD } from "../nodes/mtu";
import { hasCalicoLinks } from "./calico";
import type { PodNetwork } from "./network";

/** Calico's plugin makes the pods' links, and Flannel carries them between nodes. RKE2 uses it by default. */
export const canal: PodNetwork = {
  name: "Canal",
  isOn: (links) => hasCalicoLinks(links) && links.includes("flannel.1"),
  setMtu: (podMtu) =>
    `set the Canal chart's values calico.vethuMTU to ${podMtu} and flannel.mtu to ${podMtu + VXLAN_OVERHEAD}`,
};
