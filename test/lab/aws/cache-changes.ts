// What ElastiCache and its provider refuse once a cache is running. Nothing here waits: a slow change fails if its
// time limit is too short for the minutes that users have reported.
import { sleep } from "../process";
import { type Kind, type Props, refuseUnless as need } from "../providers/serve";
import type { Account } from "./account";
import { isClustered, replicasOf, respelled, shardsOf } from "./elasticache";
import type { Call } from "./resource";

const MINUTES = { user: { takes: 6, byDefault: 5 }, resharding: { takes: 45, byDefault: 40 } };

function takeTime({ takes, byDefault }: { takes: number; byDefault: number }, seconds?: number) {
  const limit = seconds ? seconds / 60 : byDefault;
  need(takes <= limit, `timeout while waiting for state (last state: 'modifying', timeout: ${limit}m0s)`);
}

const cachesWith = (account: Account, field: string, id: string) =>
  account.all("ReplicationGroup").filter((group) => [group[field]].flat().includes(id));

/** It cannot be deleted while a replication group names it in that field. */
const heldBy = (account: Account, field: string, fault: string, plain: Kind): Kind => ({
  ...plain,
  remove(state) {
    need(cachesWith(account, field, state.id).length === 0, `${fault}: ${state.id} is in use`);
    return plain.remove!(state);
  },
});

export const subnetGroups = (account: Account) => (plain: Kind) =>
  heldBy(account, "subnetGroupName", "CacheSubnetGroupInUse", {
    ...plain,
    async put(inputs, olds) {
      const vpcs = new Set(inputs.subnetIds.map((id: string) => account.get("Subnet", id).vpcId));
      const [vpcId] = vpcs;
      need(vpcs.size === 1 && vpcId === (olds?.vpcId ?? vpcId), "InvalidSubnet: not in the group's VPC");
      if (olds && cachesWith(account, "subnetGroupName", olds.id).length > 0) {
        const isKept = (id: string) => inputs.subnetIds.includes(id);
        need(olds.subnetIds.every(isKept), "SubnetInUse: a node is in a subnet that was left out");
      }
      return { ...(await plain.put(inputs, olds)), vpcId };
    },
  });

export const parameterGroups = (account: Account) => (plain: Kind) =>
  heldBy(account, "parameterGroupName", "InvalidCacheParameterGroupState", {
    ...plain,
    async put(inputs, olds) {
      const clustered = ({ parameters }: Props) =>
        parameters.some(({ name }: Props) => name === "cluster-enabled");
      if (olds && cachesWith(account, "parameterGroupName", olds.id).length > 0)
        need(
          clustered(olds) === clustered(inputs),
          "InvalidParameterValue: cluster-enabled cannot be modified",
        );
      const parameters = inputs.parameters.map((each: Props) => ({ ...each, name: each.name.toLowerCase() }));
      return { ...(await plain.put({ ...inputs, parameters }, olds)), parameters };
    },
  });

export const userGroups = (account: Account) => (plain: Kind) =>
  heldBy(account, "userGroupIds", "InvalidUserGroupState", { ...plain, fixedName: undefined });

export function users(account: Account) {
  const modifying = new Set<string>();

  /** A user's change puts its whole group in `modifying`. */
  async function modify(userId: string, seconds: number | undefined, change: () => Promise<Props> | Props) {
    const group = account.all("UserGroup").find(({ userIds }) => userIds.includes(userId));
    if (!group) return change();
    need(
      !modifying.has(group.id),
      `InvalidUserState: User ${userId} has status modifying. Only active users can be modified.`,
    );
    takeTime(MINUTES.user, seconds);
    modifying.add(group.id);
    try {
      await sleep(100);
      return await change();
    } finally {
      modifying.delete(group.id);
    }
  }

  return (plain: Kind): Kind => ({
    ...plain,
    fixedName: undefined,
    put(inputs, olds, seconds) {
      const change = async () => {
        const unchanged = olds?.accessString === inputs.accessString;
        const accessString = unchanged ? inputs.accessString : await respelled(account, inputs.accessString);
        return { ...(await plain.put({ ...inputs, accessString }, olds)), accessString };
      };
      return olds ? modify(olds.id, seconds, change) : change();
    },
  });
}

/** In the provider's order: shards, replicas and then the rest, except that without shards it removes replicas last. */
export function replicationGroupCalls(changes: Props, state: Props): Call[] {
  const { numNodeGroups, replicasPerNodeGroup, numCacheClusters, ...rest } = changes;
  const resize = (name: string, key: string, count?: number): Call => ({
    name,
    sent: count === undefined ? {} : { [key]: count },
    check: (live) =>
      need(live[key] !== count, `operation error: ${name}, NoOperationFault: no changes were required`),
  });
  const replicaCall = (key: string, count?: number) =>
    resize(count! > state[key] ? "IncreaseReplicaCount" : "DecreaseReplicaCount", key, count);

  const settings = { name: "ModifyReplicationGroup", sent: rest };
  const members = replicaCall("numCacheClusters", numCacheClusters);
  return [
    resize("ModifyReplicationGroupShardConfiguration", "numNodeGroups", numNodeGroups),
    replicaCall("replicasPerNodeGroup", replicasPerNodeGroup),
    ...(members.name === "IncreaseReplicaCount" ? [members, settings] : [settings, members]),
  ];
}

function checkUpdate(olds: Props, news: Props, seconds?: number) {
  const combination = (holds: unknown, message: string) =>
    need(holds, `InvalidParameterCombination: ${message}`);
  combination(isClustered(olds) === isClustered(news), "cluster mode changes only by way of compatible");
  combination(
    Boolean(olds.dataTieringEnabled) === news.nodeType.includes(".r6gd."),
    "data tiering is for r6gd nodes, which need it",
  );
  if (!isClustered(news)) return;
  if (shardsOf(olds) !== shardsOf(news)) takeTime(MINUTES.resharding, seconds);
  combination(replicasOf(news) > 0 || !olds.multiAzEnabled, "Multi-AZ needs a replica in each shard");
  combination(
    olds.snapshotRetentionLimit > 0 || news.snapshotRetentionLimit === 0,
    "Cannot set snapshotting cluster for cluster mode enabled replication group",
  );
}

export const replicationGroups =
  (account: Account) =>
  (plain: Kind): Kind => ({
    ...plain,
    // The provider reads data tiering back, and sees no change in it when it is left out.
    baseline: ({ dataTieringEnabled = false, ...olds }, _, news) =>
      "dataTieringEnabled" in news ? { ...olds, dataTieringEnabled } : olds,
    put(inputs, olds, seconds) {
      const [subnet] = account.get("SubnetGroup", inputs.subnetGroupName).subnetIds;
      const { vpcId } = account.get("Subnet", subnet);
      need(
        inputs.securityGroupIds.every((id: string) => account.get("SecurityGroup", id).vpcId === vpcId),
        "InvalidParameterCombination: a security group is in another VPC than the subnets",
      );
      if (olds) checkUpdate(olds, inputs, seconds);
      return plain.put(inputs, olds);
    },
  });
