import type * as kubernetes from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import type { Transform } from "../common/transform";

/** The domains that CoreDNS sends on, so that pods resolve their names. */
export interface DomainsArgs {
  /**
   * Domains for MagicDNS, such as your tailnet's `tail1234.ts.net`.
   * @default None.
   */
  tailnet?: string[];
  /**
   * Domains for the VPC's resolver, such as a private zone's.
   * @default None.
   */
  vpc?: string[];
  /**
   * The address of the VPC's resolver.
   * @default In a stack with a `vpc` section, the third address of its range.
   */
  resolver?: pulumi.Input<string>;
}

export interface PodDnsArgs extends DomainsArgs {
  /**
   * The text of a kubeconfig, or its path. Secret.
   * @default The provider in the component's options, which must be `K3sNodeNetwork.kubernetesProvider()`.
   */
  kubeconfig?: pulumi.Input<string>;
}

export interface PodDnsTransforms {
  zone?: Transform<kubernetes.core.v1.ConfigMapPatchArgs>;
  kubernetesProvider?: Transform<kubernetes.ProviderArgs>;
}
