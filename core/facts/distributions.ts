// All that differs between K3s and RKE2, which is built on it. Elsewhere, "K3s" stands for both.
import type { Sections } from "./sections";

export interface Distribution {
  name: "K3s" | "RKE2";
  config: string;
  dataDir: string;
  kubeconfig: string;
  /** How its variables begin. */
  prefix: string;
}

export const K3S: Distribution = {
  name: "K3s",
  config: "/etc/rancher/k3s/config.yaml",
  dataDir: "/var/lib/rancher/k3s",
  kubeconfig: "/etc/rancher/k3s/k3s.yaml",
  prefix: "K3S_",
};

export const RKE2: Distribution = {
  name: "RKE2",
  config: "/etc/rancher/rke2/config.yaml",
  dataDir: "/var/lib/rancher/rke2",
  kubeconfig: "/etc/rancher/rke2/rke2.yaml",
  prefix: "RKE2_",
};

/** By the program that host/lib/k3s.sh has found. */
export function distributionIn(sections: Sections): Distribution {
  const program = sections.k3s?.split("\n")[3] ?? "";
  return /(^|\/)rke2$/.test(program) ? RKE2 : K3S;
}
