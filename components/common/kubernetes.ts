import type * as kubernetes from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import type { Requirement } from "../../core/cluster/requirements";
import { type ClusterAccess, ClusterApi } from "./cluster-api";
import { beforeWrite } from "./hooks";
import { valueOf } from "./outputs";
import { sdk } from "./sdk";
import type { Make, Transform } from "./transform";

const apis = new WeakMap<pulumi.ProviderResource, ClusterApi>();

/** The API behind a provider that `clusterProvider` made, unless a transform has pointed it elsewhere. */
export const apiOf = (provider?: pulumi.ProviderResource): ClusterApi | undefined =>
  provider && apis.get(provider);

/** For `checkedClass`: an object needs its namespace. */
export const namespaceOf = ({
  metadata,
}: Pick<kubernetes.core.v1.SecretArgs, "metadata"> = {}): pulumi.Output<Requirement> =>
  pulumi
    .output(metadata)
    .apply(({ namespace = "default" } = {}): Requirement => ({ kind: "Namespace", name: namespace }));

type ResourceClass<Args> = new (
  name: string,
  args: Args,
  opts: pulumi.CustomResourceOptions,
) => pulumi.CustomResource;

/**
 * A resource class whose namespace or workload is checked in pre-flight, and again before each write. As a subclass,
 * it sees the arguments and the provider that are left after the caller's transform.
 */
export function checkedClass<Args, Class extends ResourceClass<Args>>(
  Resource: Class & ResourceClass<Args>,
  requirementOf: (args: Args) => pulumi.Output<Requirement>,
): Class {
  return class extends (Resource as ResourceClass<Args>) {
    constructor(name: string, args: Args, opts: pulumi.CustomResourceOptions) {
      const api = apiOf(opts.provider ?? opts.parent?.getProvider("kubernetes:core/v1:Secret"));
      const required = requirementOf(args);
      api?.require(required);
      const hooks = api && beforeWrite("cluster-check", async () => api.requireNow(await valueOf(required)));
      super(name, args, { ...opts, ...pulumi.mergeOptions({ hooks }, { hooks: opts.hooks }) });
    }
  } as Class;
}

/**
 * A provider for the cluster in a kubeconfig. Its fixed identifier tells Pulumi that this stays the same cluster,
 * so a kubeconfig that has changed, or is unknown in a preview, replaces nothing.
 */
export function clusterProvider(
  make: Make<{ kubernetesProvider?: Transform<kubernetes.ProviderArgs> }>,
  name: string,
  access: ClusterAccess,
): kubernetes.Provider {
  const kubeconfig = pulumi.secret(access.kubeconfig);
  class Provider extends sdk.kubernetes.Provider {
    constructor(name: string, args: kubernetes.ProviderArgs, opts: pulumi.ResourceOptions) {
      super(name, args, opts);
      const redirected =
        args.kubeconfig !== kubeconfig || args.context || args.cluster || args.renderYamlToDirectory;
      if (!redirected) apis.set(this, new ClusterApi(access));
    }
  }
  // Without `enableSecretMutable`, a new password would delete the Secret before making it again.
  const args = { kubeconfig, clusterIdentifier: "k3s-tailnet", enableSecretMutable: true };
  return make("kubernetesProvider", Provider, `${name}-cluster`, args);
}
