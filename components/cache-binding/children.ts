import type * as kubernetes from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { cacheEnvironment } from "../../core/cache";
import { digest, safeName } from "../../core/names";
import { clusterProvider } from "../common/kubernetes";
import { sdk } from "../common/sdk";
import { transformed } from "../common/transform";
import type { CacheBindingArgs, CacheBindingTransforms } from "./args";
import { probeJob } from "./probe";

/** The resources of a CacheBinding. */
export class CacheBindingChildren {
  readonly secret: kubernetes.core.v1.Secret;
  /** By the labels in `nodes`. */
  readonly probes: Record<string, kubernetes.batch.v1.Job> = {};
  /** The provider that was made from `kubeconfig`. */
  readonly kubernetesProvider?: kubernetes.Provider;

  constructor(
    parent: pulumi.ComponentResource,
    name: string,
    args: CacheBindingArgs,
    transform: CacheBindingTransforms = {},
  ) {
    const { secretName = name, namespace, kubeconfig } = args;
    if (kubeconfig)
      this.kubernetesProvider = clusterProvider(
        `${name}-cluster`,
        kubeconfig,
        parent,
        transform.kubernetesProvider,
      );
    const child = { parent, provider: this.kubernetesProvider };

    const stringData = pulumi.secret(
      pulumi.output(args.connection).apply((cache) => cacheEnvironment(cache, args.envPrefix)),
    );
    const secretArgs = { metadata: { name: secretName, namespace }, stringData };
    this.secret = new sdk.kubernetes.core.v1.Secret(
      ...transformed(transform.secret, name, secretArgs, child),
    );

    const pathDigest = pulumi
      .jsonStringify([this.secret.metadata.resourceVersion, args.path])
      .apply((path) => digest(path, 16));
    const nodes = args.probe?.enabled === false ? {} : (args.nodes ?? { any: undefined });
    // A probe is replaced whenever the path changes, and its spec would bury the rest of the preview.
    const options = { ...child, hideDiffs: ["spec"] };
    for (const [label, nodeName] of Object.entries(nodes)) {
      const job = probeJob(args, { secretName: this.secret.metadata.name, nodeName, pathDigest });
      // Pulumi adds nine characters to make the Job's name, which may have 63.
      this.probes[label] = new sdk.kubernetes.batch.v1.Job(
        ...transformed(transform.probe, safeName(`${name}-probe-${label}`, 54), job, options),
      );
    }
  }
}
