// The old and new values of a cache's size, snapshots and access.
import { byName, identify, type State, type Step, UNKNOWN } from "./read";

export interface CacheChange {
  /** The name of the RedisCache. */
  cache: string;
  setting: string;
  /** Null where the setting has no value, as in a cache that is new. */
  before: string | null;
  after: string | null;
}

/** What Pulumi puts in a preview in place of a value that it does not know yet. */
const PULUMI_UNKNOWN = "04da6b54-80e4-46f7-96ec-b56ff0331ba9";

const CACHE = /:RedisCache\$aws:elasticache\/replicationGroup:ReplicationGroup::/;
const USER = /:RedisCache\$aws:elasticache\/user:User::/;
const INGRESS_RULE = /:RedisCache\$aws:vpc\/securityGroupIngressRule:SecurityGroupIngressRule::/;
const TCP_RULE_ENDING = /-[^-]+-tcp-\d+$/;
const SNAPSHOT_DAYS = "snapshotRetentionDays";

type Inputs = NonNullable<State["inputs"]>;
type Settings = Record<string, unknown>;

function cacheSettings(inputs: Inputs): Settings {
  const { numCacheClusters: nodes } = inputs;
  const replicasWithoutShards = typeof nodes === "number" ? nodes - 1 : nodes;
  return {
    engine: inputs.engine,
    version: inputs.engineVersion,
    nodeType: inputs.nodeType,
    shards: inputs.numNodeGroups,
    replicas: inputs.replicasPerNodeGroup ?? replicasWithoutShards,
    multiAz: inputs.multiAzEnabled,
    [SNAPSHOT_DAYS]: inputs.snapshotRetentionLimit,
  };
}

function ruleSettings({ cidrIpv4, referencedSecurityGroupId, fromPort }: Inputs): Settings {
  return { [`port ${text(fromPort)} is open to`]: cidrIpv4 ?? referencedSecurityGroupId };
}

function userSettings({ userName, accessString }: Inputs): Settings {
  return { [`access of user ${text(userName)}`]: accessString };
}

function text(value: unknown): string | null {
  if (value === undefined || value === null) return null;
  if (value === PULUMI_UNKNOWN) return UNKNOWN;
  return typeof value === "object" ? "[secret]" : String(value);
}

function compare(cache: string, step: Step, settingsOf: (inputs: Inputs) => Settings): CacheChange[] {
  const before = step.op === "create" ? {} : settingsOf(step.oldState?.inputs ?? {});
  const after = step.op === "delete" ? {} : settingsOf(step.newState?.inputs ?? {});
  return Object.keys({ ...before, ...after })
    .map((setting) => ({ cache, setting, before: text(before[setting]), after: text(after[setting]) }))
    .filter((change) => change.before !== change.after);
}

function changesOf(step: Step): CacheChange[] {
  const { name } = identify(step);
  if (step.op === "delete" && step.oldState?.retainOnDelete) return [];
  if (CACHE.test(step.urn)) return compare(name, step, cacheSettings);
  if (INGRESS_RULE.test(step.urn) && TCP_RULE_ENDING.test(name))
    return compare(name.replace(TCP_RULE_ENDING, ""), step, ruleSettings);
  if (!USER.test(step.urn)) return [];
  const userName = String((step.oldState ?? step.newState)?.inputs?.userName);
  return compare(name.slice(0, -userName.length - 1), step, userSettings);
}

export function cacheChanges(steps: Step[]): CacheChange[] {
  const order = ({ cache, setting, before, after }: CacheChange): string =>
    [cache, setting, before, after].join("\n");
  return steps.flatMap(changesOf).sort((a, b) => byName(order(a), order(b)));
}

export function turnsSnapshotsOff(changes: CacheChange[]): boolean {
  return changes.some(
    ({ setting, before, after }) => setting === SNAPSHOT_DAYS && before !== null && after === "0",
  );
}
