import type * as kubernetes from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { sdk } from "./sdk";
import { type Transform, transformed } from "./transform";

/**
 * A provider for the cluster in a kubeconfig. Its fixed identifier tells Pulumi that this stays the same cluster,
 * so a kubeconfig that has changed, or is unknown in a preview, replaces nothing.
 */
export function clusterProvider(
  name: string,
  kubeconfig: pulumi.Input<string>,
  parent: pulumi.Resource,
  transform?: Transform<kubernetes.ProviderArgs>,
): kubernetes.Provider {
  // Without `enableSecretMutable`, a new password would delete the Secret before making it again.
  const args = {
    kubeconfig: pulumi.secret(kubeconfig),
    clusterIdentifier: "k3s-tailnet",
    enableSecretMutable: true,
  };
  return new sdk.kubernetes.Provider(...transformed(transform, name, args, { parent }));
}
