import type { PodNetwork } from "./network";

export const hasCalicoLinks = (links: string[]): boolean =>
  links.some((link) => /^cali|\.calico$/.test(link));

export const calico: PodNetwork = {
  name: "Calico",
  isOn: hasCalicoLinks,
  setMtu: (podMtu) =>
    `set spec.calicoNetwork.mtu in Calico's Installation, or veth_mtu in the ConfigMap calico-config, to ${podMtu}`,
};
