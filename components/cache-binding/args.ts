import type * as kubernetes from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import type { Transform } from "../common/transform";

/** How to connect to a cache. `RedisCache.connection()` gives one. */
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
  /** Its password, or `""` if the cache asks for none. Secret. */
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
  /**
   * Whether the cache speaks TLS.
   * @default true
   */
  tls?: pulumi.Input<boolean>;
}

/** The Jobs that prove that a large reply reaches a pod on each node. */
export interface ProbeArgs {
  /**
   * Whether to run them.
   * @default true
   */
  enabled?: boolean;
  /**
   * An image with `sh`, `awk`, `timeout` and the client: `mariadb` and `bash`; `psql` and `nc`; or `redis-cli` with TLS, CA certificates and `nc`.
   * @default `mariadb:10.11`, `postgres:17-alpine` or `redis:7.2-alpine`, from `public.ecr.aws/docker/library`.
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
   * @change Renames every key of the Secret, so the application must change with it.
   */
  envPrefix?: string;
  /** The probe. */
  probe?: ProbeArgs;
}

/** A Secret, its cluster, and where and when it is probed. */
export interface ProbedSecretArgs extends SecretArgs {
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

export interface CacheBindingArgs extends ProbedSecretArgs {
  /** The cache. */
  connection: CacheConnectionArgs;
  /**
   * Whether Spring's `@Cacheable` and sessions put their keys under `connection.keyPrefix`.
   * @default false
   * @change Overrides the application's own prefix and namespace, so what it has stored is no longer found.
   */
  springPrefix?: boolean;
}

export interface CacheBindingTransforms {
  secret?: Transform<kubernetes.core.v1.SecretArgs>;
  probe?: Transform<kubernetes.batch.v1.JobArgs>;
  kubernetesProvider?: Transform<kubernetes.ProviderArgs>;
}
