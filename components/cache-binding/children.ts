import type * as kubernetes from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { OUR_LABEL } from "../../core/cluster/objects";
import { digest, safeName } from "../../core/helpers/names";
import type { ClusterApi } from "../common/cluster-api";
import { beforeWrite, isMocked } from "../common/hooks";
import { apiOf, checkedClass, clusterProvider, namespaceOf } from "../common/kubernetes";
import { valueOf } from "../common/outputs";
import { sdk } from "../common/sdk";
import { type Make, maker } from "../common/transform";
import type { CacheBindingTransforms, ProbedSecretArgs } from "./args";
import { type ProbeClient, probeJob } from "./probe";
import { ProbeHooks } from "./probe-hooks";

/** What a binding is for. */
export interface Service {
  client: ProbeClient;
  /** The Secret's content, before `envPrefix`. */
  environment: pulumi.Output<Record<string, string>>;
}

/** The resources of a CacheBinding or a DatabaseBinding. */
export class CacheBindingChildren {
  readonly secret: kubernetes.core.v1.Secret;
  /** By the labels in `nodes`. */
  readonly probes: Record<string, kubernetes.batch.v1.Job> = {};
  /** The provider that was made from `kubeconfig`. */
  readonly kubernetesProvider?: kubernetes.Provider;

  readonly #name: string;
  readonly #args: ProbedSecretArgs;
  readonly #make: Make<CacheBindingTransforms>;
  /** Unknown with a provider that the caller made. */
  readonly #api?: ClusterApi;
  /** Whether this run creates or updates the Secret. Set before the Secret's outputs resolve. */
  #secretChanges = false;

  constructor(
    parent: pulumi.ComponentResource,
    name: string,
    args: ProbedSecretArgs,
    service: Service,
    transform: CacheBindingTransforms = {},
  ) {
    this.#name = name;
    this.#args = args;
    this.#make = maker(parent, transform);

    if (args.kubeconfig)
      this.kubernetesProvider = clusterProvider(this.#make, name, { kubeconfig: args.kubeconfig });
    this.#api = apiOf(this.kubernetesProvider ?? parent.getProvider("kubernetes:core/v1:Secret"));
    // A transform may rename the Secret, or import it.
    if (!transform.secret) this.#claimName();
    const checked = valueOf(parent.urn).then(() => this.#api?.preflight());
    this.secret = this.#createSecret(service, checked);
    if (args.probe?.enabled !== false) this.#createProbes(parent, service);
  }

  /** A name that is an Output may not be known until the run is well under way. */
  #claimName(): void {
    const { secretName: name, namespace } = this.#args;
    if (typeof name === "string" && typeof namespace === "string") this.#api?.expect({ namespace, name });
  }

  #createSecret({ environment }: Service, checked: Promise<void>): kubernetes.core.v1.Secret {
    const { secretName = this.#name, namespace, envPrefix = "" } = this.#args;
    const stringData = pulumi.secret(
      environment.apply((variables) =>
        Object.fromEntries(Object.entries(variables).map(([key, value]) => [envPrefix + key, value])),
      ),
    );
    const args = { metadata: { name: secretName, namespace, labels: OUR_LABEL }, stringData };
    return this.#make("secret", checkedClass(sdk.kubernetes.core.v1.Secret, namespaceOf), this.#name, args, {
      hooks: beforeWrite("secret-changes", () => void (this.#secretChanges = true), { onDryRun: true }),
      provider: this.kubernetesProvider,
      dependsOn: checked.then<pulumi.Resource[]>(() => []),
    });
  }

  /** A preview's dry run leaves the version as it is, or has none, so it cannot stand for the one that is to come. */
  #secretVersion(): pulumi.Output<unknown> {
    return this.secret.metadata.apply((metadata) =>
      this.#secretChanges && pulumi.runtime.isDryRun() ? pulumi.unknown : metadata?.resourceVersion,
    );
  }

  #createProbes(parent: pulumi.Resource, { client }: Service): void {
    const secretName = this.secret.metadata.name;
    const pathDigest = pulumi
      .jsonStringify([this.#secretVersion(), this.#args.path])
      .apply((path) => digest(path, 16));
    // A probe is replaced whenever the path changes, and its spec would bury the rest of the preview.
    const options = {
      provider: this.kubernetesProvider,
      hideDiffs: ["spec"],
      hooks: this.#api && !isMocked() ? new ProbeHooks(this.#api, parent).hooks : undefined,
    };
    for (const [label, presumed] of Object.entries(this.#args.nodes ?? { any: undefined })) {
      const nodeName = presumed && (this.#api?.nodeName(label, presumed) ?? presumed);
      // Pulumi adds nine characters to make the Job's name, which may have 63.
      const name = safeName(`${this.#name}-probe-${label}`, 54);
      const job = probeJob(this.#args, { client, secretName, nodeName, pathDigest });
      this.probes[label] = this.#make("probe", sdk.kubernetes.batch.v1.Job, name, job, options);
    }
  }
}
