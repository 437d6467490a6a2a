// The public API. docs/api.md lists all of it, and a test fails when the two differ.
export { DatabaseEngine } from "../core/bindings/database";
export { CacheEngine, TenantAccess } from "../core/cloud/cache";
export type { ClusterArgs } from "../core/nodes/goal";
export { type InstallArgs, InstallMethod } from "../core/nodes/join";
export type { MtuArgs } from "../core/nodes/mtu";
export { NodeRole, SshClient } from "../core/nodes/node";
export { PolicyMode } from "../core/policy/entries";
export {
  PodPolicy,
  RestartPolicy,
  Risk,
  type RolloutArgs,
  RolloutMode,
  type WorkloadArgs,
  WorkloadKind,
} from "../core/nodes/rollout";

export { CacheBinding } from "./cache-binding";
export type * from "./cache-binding/args";
export type { CacheBindingChildren } from "./cache-binding/children";
export { ClusterClamp } from "./cluster-clamp";
export type * from "./cluster-clamp/args";
export type { ClusterClampChildren } from "./cluster-clamp/children";
export { DatabaseBinding } from "./database-binding";
export type * from "./database-binding/args";
export { ExistingRouters } from "./existing-routers";
export type * from "./existing-routers/args";
export type { ExistingRoutersChildren } from "./existing-routers/children";
export { type CacheEndpoints, K3sAwsLink } from "./k3s-aws-link";
export type * from "./k3s-aws-link/args";
export type { K3sAwsLinkChildren } from "./k3s-aws-link/children";
export { K3sNodeNetwork } from "./k3s-node-network";
export type * from "./k3s-node-network/args";
export type { K3sNodeNetworkChildren } from "./k3s-node-network/children";
export { NodeTask } from "./node-task";
export type * from "./node-task/args";
export type { NodeTaskChildren } from "./node-task/children";
export { PodDns } from "./pod-dns";
export type * from "./pod-dns/args";
export type { PodDnsChildren } from "./pod-dns/children";
export { RedisCache } from "./redis-cache";
export type * from "./redis-cache/args";
export type { RedisCacheChildren } from "./redis-cache/children";
export type { TargetArgs } from "./common/target";
export type { OptionsWith, Transform } from "./common/transform";
export { readStackConfig, type StackConfigArgs } from "./stack-config";
export { SubnetRouter } from "./subnet-router";
export type * from "./subnet-router/args";
export type { SubnetRouterChildren } from "./subnet-router/children";
export { TailnetAccess } from "./tailnet-access";
export type * from "./tailnet-access/args";
export type { TailnetAccessChildren } from "./tailnet-access/children";
export { TailnetNodes } from "./tailnet-nodes";
export type * from "./tailnet-nodes/args";
export type { TailnetNodesChildren } from "./tailnet-nodes/children";
export { VpcNetwork } from "./vpc-network";
export type * from "./vpc-network/args";
export type { VpcNetworkChildren } from "./vpc-network/children";
