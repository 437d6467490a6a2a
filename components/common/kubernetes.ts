import type * as kubernetes from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { sdk } from "./sdk";
import type { Make, Transform } from "./transform";

/**
 * A provider for the cluster in a kubeconfig. Its fixed identifier tells Pulumi that this stays the same cluster,
 * so a kubeconfig that has changed, or is unknown in a preview, replaces nothing.
 */
export function clusterProvider(
  make: Make<{ kubernetesProvider?: Transform<kubernetes.ProviderArgs> }>,
  name: string,
  kubeconfig: pulumi.Input<string>,
): kubernetes.Provider {
  // Without `enableSecretMutable`, a new password would delete the Secret before making it again.
  const args = {
    kubeconfig: pulumi.secret(kubeconfig),
    clusterIdentifier: "k3s-tailnet",
    enableSecretMutable: true,
  };
  return make("kubernetesProvider", sdk.kubernetes.Provider, `${name}-cluster`, args);
}
