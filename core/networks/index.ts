import type { Facts, Finding } from "../facts/model";
import type { Sections } from "../facts/sections";
import { calico } from "./calico";
import { canal } from "./canal";
import { cilium } from "./cilium";
import type { PodNetwork } from "./network";

/** The first that fits is the node's. */
const NETWORKS: PodNetwork[] = [cilium, canal, calico];

export function podNetworkIn(sections: Sections, links: string[]): Facts["podNetwork"] {
  const network = NETWORKS.find((each) => each.isOn(links));
  return (
    network && {
      name: network.name,
      skipsFirewall: network.skipsFirewall ? network.skipsFirewall(sections) : false,
    }
  );
}

/** How to make the pods fit a path, in their network's own settings. */
export function mtuAdvice({ podNetwork }: Facts, podMtu: number): string {
  const network = NETWORKS.find(({ name }) => name === podNetwork?.name);
  return `${network?.setMtu(podMtu) ?? `set the pod network's own MTU to ${podMtu}`}, and restart the pods`;
}

/** What does cure a node on which the clamp does nothing. */
export const bypassAdvice = (facts: Facts, pathMtu: number): string =>
  `Clamp the subnet router instead: run \`k3s-tailnet fix\` on it, or list it in existingRouters. Or ${mtuAdvice(facts, pathMtu)}.`;

/** Pods that fit the tunnel need no clamp, so it does not matter that they skip it. */
export function clampBypassed(facts: Facts): Finding | undefined {
  const { podNetwork, pods, tunnelMtu } = facts;
  if (!podNetwork?.skipsFirewall || !tunnelMtu || !pods.some(({ mtu }) => mtu > tunnelMtu)) return undefined;
  return {
    code: "clamp-bypassed",
    found: `${podNetwork.name} routes pods in eBPF, past iptables, so the node's clamp does nothing for them`,
    fix: bypassAdvice(facts, tunnelMtu),
  };
}
