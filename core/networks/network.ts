// What differs between the pod networks that are not K3s's own Flannel. Each has a file here.
import type { Sections } from "../facts/sections";

export interface PodNetwork {
  name: string;
  /** Whether a node with these links uses it. */
  isOn(links: string[]): boolean;
  /** How to give its pods this MTU. */
  setMtu(podMtu: number): string;
  /** Whether pods' packets skip the node's firewall. Undefined if that could not be read. */
  skipsFirewall?(sections: Sections): boolean | undefined;
}
