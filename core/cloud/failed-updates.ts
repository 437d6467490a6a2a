// A failed update leaves Pulumi's state with the old inputs, and with the outputs that were planned. The provider
// compares a program with the outputs, so it never sends that change again.
import { type Problem, show } from "../helpers/problems";
import type { Properties } from "./cache-changes";

const REFRESH = "Run `pulumi up --refresh`.";

/** Text that is equal for equal values. Lists are sets here, and what is empty counts as missing. */
function canonical(value: unknown): string {
  if (value === undefined || value === null) return "";
  if (typeof value !== "object") return String(value as string);
  const parts = Array.isArray(value)
    ? value.map(canonical)
    : Object.entries(value)
        .filter(([key, each]) => !key.startsWith("__") && canonical(each) !== "")
        .map(([key, each]) => `${key}=${canonical(each)}`);
  return parts.length === 0 ? "" : JSON.stringify(parts.sort());
}

const isSame = (a: unknown, b: unknown): boolean => canonical(a) === canonical(b);

/** A resource before and after an update. */
export interface Update {
  oldInputs: Properties;
  oldOutputs: Properties;
  newInputs: Properties;
  newOutputs: Properties;
}

/** They decide which calls the provider makes, and a refresh copies each of them into the inputs. */
const CACHE_SETTINGS = [
  "engine",
  "engineVersion",
  "nodeType",
  "numCacheClusters",
  "numNodeGroups",
  "replicasPerNodeGroup",
  "multiAzEnabled",
  "automaticFailoverEnabled",
  "snapshotRetentionLimit",
  "parameterGroupName",
];

/** Before an update of a replication group: the settings on which Pulumi's state contradicts itself. */
export function staleStateProblems({ oldInputs, oldOutputs }: Update): Problem[] {
  return CACHE_SETTINGS.filter((key) => key in oldInputs && key in oldOutputs)
    .filter((key) => canonical(oldInputs[key]).toLowerCase() !== canonical(oldOutputs[key]).toLowerCase())
    .map((key) => ({
      field: key,
      found: `is ${show(oldOutputs[key])} in Pulumi's state, but the last update that succeeded set ${show(oldInputs[key])}`,
      fix: REFRESH,
    }));
}

/**
 * After an update: the settings that the provider did not send, because the state had them, and that AWS lacks.
 * The provider ends each update by reading the resource, so the new outputs are AWS's own. Values may be secret.
 */
export function unsentProblems(resource: string, update: Update): Problem[] {
  const { oldInputs, oldOutputs, newInputs, newOutputs } = update;
  // Other tools add tags of their own, which is no reason to stop.
  const isOurs = (key: string): boolean => key !== "tags" || !isSame(oldInputs.tags, newInputs.tags);
  return Object.keys({ ...oldInputs, ...newInputs })
    .filter((key) => !key.startsWith("__") && isOurs(key))
    .filter((key) => isSame(newInputs[key], oldOutputs[key]) && !isSame(newInputs[key], newOutputs[key]))
    .map((key) => ({
      field: `${key} of ${resource}`,
      found: "differs in AWS, after a failed update or a change outside Pulumi",
      fix: REFRESH,
    }));
}

/** AWS's answer while a user, its group or its cache is still `modifying`. The provider does not try again. */
const BUSY = /Invalid(User|UserGroup|ReplicationGroup|CacheCluster)State/;

/**
 * Whether to try a failed step again. Pulumi repeats all of its calls, and AWS refuses to change shards or replicas to
 * the number that they already have. The provider changes shards, then replicas, then the rest, except that without
 * shards it removes replicas last.
 */
export function canRetry(error: string, olds: Properties, news: Properties): boolean {
  if (!BUSY.test(error)) return false;
  const change = (key: string): number =>
    key in olds && key in news ? Number(news[key]) - Number(olds[key]) : 0;
  if (/\bModifyReplicationGroupShardConfiguration\b/.test(error)) return true;
  if (change("numNodeGroups") !== 0) return false;
  if (/\b(In|De)creaseReplicaCount\b/.test(error)) return true;
  return change("replicasPerNodeGroup") === 0 && change("numCacheClusters") <= 0;
}
