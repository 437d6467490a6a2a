// ElastiCache's resources, as the AWS stand-in plays them.
import { changed, type StandIn } from "../providers/serve";
import type { Account } from "./account";
import {
  parameterGroups,
  replicationGroupCalls,
  replicationGroups,
  subnetGroups,
  userGroups,
  users,
} from "./cache-changes";
import { makeCall } from "./calls";
import { applyParameters, endpointsOf, reloadUsers, startCache, stopCache, updateCache } from "./elasticache";
import type { Resource } from "./resource";

const olderThan = (a: string, b: string) => a.localeCompare(b, "en", { numeric: true }) < 0;
const LOSES_DATA = [
  "replicationGroupId",
  "port",
  "subnetGroupName",
  "networkType",
  "atRestEncryptionEnabled",
  "kmsKeyId",
  "dataTieringEnabled",
  "snapshotName",
];

export const cacheResources = (account: Account): Record<string, Resource> => ({
  "elasticache/subnetGroup:SubnetGroup": { named: "name", refine: subnetGroups(account) },
  "elasticache/parameterGroup:ParameterGroup": {
    named: "name",
    replaces: ["name", "family"],
    refine: parameterGroups(account),
    async effect({ id }, event) {
      const groups = account.all("ReplicationGroup").filter((group) => group.parameterGroupName === id);
      if (event === "updated") for (const group of groups) await applyParameters(account, group);
    },
  },
  "elasticache/user:User": {
    named: "userId",
    replaces: ["userId", "userName"],
    writeOnly: ["passwords"],
    refine: users(account),
    effect: () => reloadUsers(account),
  },
  "elasticache/userGroup:UserGroup": {
    named: "userGroupId",
    refine: userGroups(account),
    effect: () => reloadUsers(account),
  },
  "elasticache/replicationGroup:ReplicationGroup": {
    named: "replicationGroupId",
    replaces: (olds, news) =>
      changed(olds, news).filter(
        (key) =>
          LOSES_DATA.includes(key) ||
          (key === "engine" && news.engine !== "valkey") ||
          (key === "engineVersion" && olderThan(news[key], olds[key])),
      ),
    calls: replicationGroupCalls,
    refine: replicationGroups(account),
    outputs: (group) => ({
      ...endpointsOf(group),
      memberClusters: Array.from(
        { length: group.numCacheClusters ?? group.numNodeGroups * (group.replicasPerNodeGroup + 1) },
        (_, i) => `${group.id}-00${i + 1}`,
      ),
    }),
    async effect(group, event) {
      await { created: startCache, updated: updateCache, deleted: stopCache }[event](account, group);
      await account.enforceSecurityGroups();
    },
  },
});

export const cacheFunctions = (account: Account): StandIn["functions"] => ({
  "aws:elasticache/getUser:getUser": ({ userId }) => {
    const { id, userName, accessString } = account.get("User", userId);
    return { id, userId, userName, accessString };
  },
  "aws:elasticache/getReplicationGroup:getReplicationGroup": ({ replicationGroupId }) => {
    makeCall(account.lab, "DescribeReplicationGroups");
    return { memberClusters: account.get("ReplicationGroup", replicationGroupId).memberClusters };
  },
  "aws:elasticache/getCluster:getCluster": ({ clusterId }) => {
    const { engine, engineVersion } = account.get("ReplicationGroup", clusterId.replace(/-\d+$/, ""));
    return { engine, engineVersion: `${engineVersion}.0` };
  },
  "aws:ssm/getParametersByPath:getParametersByPath": ({ path }) => {
    makeCall(account.lab, "GetParametersByPath");
    const found = account.all("Parameter").filter(({ name }) => name.startsWith(`${path}/`));
    return { names: found.map(({ name }) => name), values: found.map(({ value }) => value) };
  },
});
