import type * as kubernetes from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import type { Transform } from "../common/transform";

/** How to connect to a cache over TLS. `RedisCache.connection()` gives one. */
export interface CacheConnectionArgs {
  /** The primary endpoint. */
  host: pulumi.Input<string>;
  /**
   * The reader endpoint.
   * @default `host`
   */
  readerHost?: pulumi.Input<string>;
  /** The TCP port. */
  port: pulumi.Input<number>;
  /**
   * The Redis user.
   * @default default
   */
  username?: pulumi.Input<string>;
  /** Its password. Secret. */
  password: pulumi.Input<string>;
  /**
   * The start of the user's keys.
   * @default None.
   */
  keyPrefix?: pulumi.Input<string>;
  /**
   * Whether the cache is in cluster mode.
   * @default false
   */
  clusterMode?: pulumi.Input<boolean>;
}

/** The Jobs that prove that a large reply reaches a pod on each node. */
export interface ProbeArgs {
  /**
   * Whether to run them.
   * @default true
   */
  enabled?: boolean;
  /**
   * An image with `sh`, `nc`, `timeout`, CA certificates and a `redis-cli` built with TLS.
   * @default public.ecr.aws/docker/library/redis:7.2-alpine
   */
  image?: pulumi.Input<string>;
  /**
   * How long to keep trying. A new router needs a few minutes.
   * @default 360
   */
  timeoutSeconds?: number;
}

/** A Secret for `envFrom`. */
export interface SecretArgs {
  /**
   * The namespace, which must exist.
   * @change Moves the Secret.
   */
  namespace: pulumi.Input<string>;
  /**
   * The Secret's name.
   * @default The binding's name.
   * @change Deletes the old Secret.
   */
  secretName?: pulumi.Input<string>;
  /**
   * Put before every key, such as `SESSIONS_`, so that several Secrets can feed one application.
   * @default None.
   */
  envPrefix?: string;
  /** The probe. */
  probe?: ProbeArgs;
}

export interface CacheBindingArgs extends SecretArgs {
  /** The cache. */
  connection: CacheConnectionArgs;
  /**
   * The nodes to probe from: a label of your choice, and the node's name in Kubernetes.
   * @default One probe, on any node.
   */
  nodes?: Record<string, pulumi.Input<string>>;
  /**
   * Anything that the path depends on. The probe runs again when one of these changes.
   * @default None.
   */
  path?: pulumi.Input<string>[];
  /**
   * The text or path of a kubeconfig. Secret.
   * @default The Kubernetes provider in the resource options.
   */
  kubeconfig?: pulumi.Input<string>;
}

export interface CacheBindingTransforms {
  secret?: Transform<kubernetes.core.v1.SecretArgs>;
  probe?: Transform<kubernetes.batch.v1.JobArgs>;
  kubernetesProvider?: Transform<kubernetes.ProviderArgs>;
}
