import type * as pulumi from "@pulumi/pulumi";
import type { CacheBindingTransforms, CacheConnectionArgs, SecretArgs } from "../cache-binding/args";
import type { ClusterClampTransforms } from "../cluster-clamp/args";
import type { DatabaseConnectionArgs } from "../database-binding/args";
import type { ExistingRouterArgs, ExistingRoutersTransforms } from "../existing-routers/args";
import type { ClusterNodesArgs, K3sNodeNetworkTransforms } from "../k3s-node-network/args";
import type { DomainsArgs, PodDnsTransforms } from "../pod-dns/args";
import type { CacheArgs, RedisCacheTransforms } from "../redis-cache/args";
import type { TargetArgs } from "../common/target";
import type { RouterArgs, SubnetRouterTransforms } from "../subnet-router/args";
import type { TailnetAccessTransforms, TailnetArgs } from "../tailnet-access/args";
import type { JoinArgs, TailnetNodesTransforms } from "../tailnet-nodes/args";
import type { VpcArgs, VpcNetworkTransforms } from "../vpc-network/args";

/** A Secret for one of three: `cache`, `existingCache` or `database`. */
export interface BindingArgs extends SecretArgs {
  /**
   * The cache's name in `caches`.
   * @default None.
   */
  cache?: string;
  /**
   * One of that cache's tenants.
   * @default The user `owner`, which may touch every key.
   */
  tenant?: string;
  /** A cache that is not managed here. */
  existingCache?: CacheConnectionArgs;
  /** A database, which is not managed here. */
  database?: DatabaseConnectionArgs;
  /**
   * Whether Spring's `@Cacheable` and sessions put their keys under the tenant's prefix, or `existingCache.keyPrefix`.
   * @default false
   * @change Overrides the application's own prefix and namespace, so what it has stored is no longer found.
   */
  springPrefix?: boolean;
}

/** The whole link. These are also the keys of a stack's config. A section that is left out makes nothing. */
export interface K3sAwsLinkArgs extends ClusterNodesArgs {
  /**
   * Installs Tailscale on the nodes that lack it, and logs them in.
   * @change Removing it logs out the nodes that it logged in, and uninstalls what it installed.
   */
  join?: JoinArgs;
  /** The domains that pods resolve through the tailnet or the VPC. It needs `kubeconfig` or a listed server. */
  podDns?: DomainsArgs;
  /**
   * The clamp as a DaemonSet, which also covers nodes that are not listed. It needs `kubeconfig` or a listed server.
   * @default false
   * @change Removing it takes the clamp off every node that has no unit of its own.
   * @accepts boolean or DaemonSetArgs
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- Pulumi's schema analyzer refuses a union.
  clusterClamp?: any;
  /** The VPC. Caches, router and tailnet need it. */
  vpc?: VpcArgs;
  /**
   * Caches, by name.
   * @default None.
   * @change Renaming or removing one loses its data.
   */
  caches?: Record<string, CacheArgs>;
  /**
   * Existing services in the VPC that the cluster may reach, by name.
   * @default None.
   */
  targets?: Record<string, TargetArgs>;
  /** The subnet router. `{}` gives the defaults. */
  router?: RouterArgs;
  /**
   * Subnet routers that someone else made. Each gets the clamp, over SSH, with the settings in `ssh`.
   * @default None.
   * @change Removing one takes its clamp off.
   */
  existingRouters?: ExistingRouterArgs[];
  /** The tailnet's policy, and the router's credential. */
  tailnet?: TailnetArgs;
  /**
   * Kubernetes Secrets, by name.
   * @default None.
   * @change Removing one deletes its Secret.
   */
  bindings?: Record<string, BindingArgs>;
  /**
   * Tags for every AWS resource.
   * @default None.
   * @change Replaces the routers, the new before the old.
   */
  tags?: Record<string, pulumi.Input<string>>;
}

export interface K3sAwsLinkTransforms {
  nodes?: K3sNodeNetworkTransforms;
  join?: TailnetNodesTransforms;
  podDns?: PodDnsTransforms;
  clusterClamp?: ClusterClampTransforms;
  vpc?: VpcNetworkTransforms;
  caches?: RedisCacheTransforms;
  router?: SubnetRouterTransforms;
  existingRouters?: ExistingRoutersTransforms;
  tailnet?: TailnetAccessTransforms;
  bindings?: CacheBindingTransforms;
}
