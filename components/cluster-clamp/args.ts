import type * as kubernetes from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import type { MtuArgs } from "../../core/nodes/mtu";
import type { Transform } from "../common/transform";

/** The clamp as a DaemonSet. It covers every node, those that join later too, and needs no SSH. */
export interface DaemonSetArgs {
  /**
   * An image with `sh`, `grep`, `sed`, `find` and iptables in both backends.
   * @default ghcr.io/flannel-io/flannel:v0.28.9
   */
  image?: pulumi.Input<string>;
  /**
   * Where it runs. The namespace must exist, and allow pods with hostNetwork.
   * @default kube-system
   */
  namespace?: pulumi.Input<string>;
}

export interface ClusterClampArgs extends DaemonSetArgs {
  /**
   * The text of a kubeconfig, or its path. Secret.
   * @default The Kubernetes provider in the component's options.
   */
  kubeconfig?: pulumi.Input<string>;
  /** What the MSS is computed from. */
  mtu?: MtuArgs;
  /**
   * The name of Tailscale's interface on the nodes.
   * @default tailscale0
   */
  tailscaleInterface?: string;
}

export interface ClusterClampTransforms {
  configMap?: Transform<kubernetes.core.v1.ConfigMapArgs>;
  daemonSet?: Transform<kubernetes.apps.v1.DaemonSetArgs>;
  kubernetesProvider?: Transform<kubernetes.ProviderArgs>;
}
