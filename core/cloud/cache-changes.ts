// Changes to a running cache that Pulumi would plan as updates, and that AWS would then refuse.
import { type Problem, show } from "../helpers/problems";

/** A resource's properties. In a preview, one that is not known yet may hold anything. */
export type Properties = Record<string, unknown>;

/** `olds` is what AWS last reported, and `news` is what is about to be asked for. */
export type ChangeRule = (olds: Properties, news: Properties) => Problem[];

const REBUILD = "give the cache a new id and set allowDataLoss: true, which makes a new and empty one";

const isTextList = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((each) => typeof each === "string");

export const idInUseProblem = (id: string, parameter: string): Problem => ({
  field: "id",
  found: `is ${show(id)}, which a cache of another name or stack has: the SSM parameter ${parameter} exists`,
  fix: "If you renamed the cache, restore its name, or in a program give it the old name in `aliases`. For a new cache, use another id.",
});

function clusterModeProblems(was: boolean, is: boolean): Problem[] {
  if (was === is) return [];
  return [
    {
      field: "shards",
      found: is
        ? "is set, but the cache runs without cluster mode, which one update cannot turn on"
        : "is missing, but the cache runs in cluster mode, which cannot be turned off",
      fix: `${is ? "Remove" : "Restore"} it. Or ${REBUILD}.`,
    },
  ];
}

export const subnetGroupProblems: ChangeRule = (olds, { subnetIds }) => {
  if (!isTextList(olds.subnetIds) || !isTextList(subnetIds)) return [];
  const dropped = olds.subnetIds.filter((id) => !subnetIds.includes(id));
  if (dropped.length === 0) return [];
  // A new VPC or id replaces the group, and never comes here, unless the state is still that of the first release.
  const upgrade =
    dropped.length === olds.subnetIds.length
      ? " If release 0.1.0 made the cache, first run `pulumi up` once with the VPC as it was."
      : "";
  return [
    {
      field: "subnetIds (vpc.privateSubnetIds)",
      found: `no longer has ${show(dropped)}, and AWS moves no node out of its subnet`,
      fix: `Keep every subnet in the list. Or ${REBUILD}.${upgrade}`,
    },
  ];
};

export const parameterGroupProblems: ChangeRule = (olds, { parameters = [] }) => {
  const isClustered = (all: Properties[]): boolean =>
    all.some(({ name, value }) => name === "cluster-enabled" && value === "yes");
  if (!Array.isArray(olds.parameters) || !Array.isArray(parameters)) return [];
  return clusterModeProblems(isClustered(olds.parameters), isClustered(parameters));
};

export const replicationGroupProblems: ChangeRule = (olds, news) => {
  const [was, is] = [olds.clusterMode === "enabled", news.clusterMode === "enabled"];
  // `compatible` is AWS's way into cluster mode, for those who take it with a transform.
  if (olds.clusterMode === "compatible") return [];
  if (!was || !is) return clusterModeProblems(was, is);
  return [...lastReplicaProblems(olds, news), ...firstSnapshotProblems(olds, news)];
};

/** In cluster mode, the provider removes replicas first and turns Multi-AZ off afterwards. */
const lastReplicaProblems: ChangeRule = (olds, news) => {
  if (olds.multiAzEnabled !== true || news.replicasPerNodeGroup !== 0) return [];
  return [
    {
      field: "replicas",
      found: "is 0, but with shards, Multi-AZ must go off in an update of its own",
      fix: "Keep the replicas, set multiAz: false, and run `pulumi up`. Then set replicas to 0.",
    },
  ];
};

/** To turn snapshots on, the provider names the node that takes them, which AWS refuses in cluster mode. */
const firstSnapshotProblems: ChangeRule = (olds, { snapshotRetentionLimit: days }) => {
  if (olds.snapshotRetentionLimit !== 0 || typeof days !== "number" || days === 0) return [];
  const flags = `--replication-group-id ${String(olds.replicationGroupId)} --snapshot-retention-limit ${days}`;
  return [
    {
      field: "snapshotRetentionDays",
      found: `is ${days}, but with shards, the AWS provider cannot turn snapshots on`,
      fix: `Run \`aws elasticache modify-replication-group ${flags} --apply-immediately\`, and then \`pulumi up --refresh\`.`,
    },
  ];
};
