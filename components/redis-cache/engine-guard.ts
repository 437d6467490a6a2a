import type * as aws from "@pulumi/aws";
import * as pulumi from "@pulumi/pulumi";
import type { Attempt } from "../../core/cloud/attempts";
import { engineRequest, reasonToKeepCache, type Running } from "../../core/cloud/engine";
import type { Problem } from "../../core/helpers/problems";
import { valueIfKnown } from "../common/outputs";
import { sdk } from "../common/sdk";
import { readStoredState } from "../common/stored-state";
import type { CacheContext, CacheRecords } from "./records";

const NOT_FOUND = /NotFound|couldn't find resource|no matching/;

/**
 * Stops a replacement that comes from a downgrade which the user did not ask for. A hook on the delete would make
 * every `pulumi destroy` need `--run-program`. So the replacement is told to create first, and its create is refused.
 */
export function guardEngine(
  group: aws.elasticache.ReplicationGroupArgs,
  opts: pulumi.CustomResourceOptions,
  context: CacheContext & { records: CacheRecords },
): Promise<Attempt> {
  const { parent, hooks, records } = context;
  const textOf = async (input?: pulumi.Input<string | undefined>): Promise<string> =>
    (await valueIfKnown(pulumi.output(input))) ?? "";
  const request = Promise.all([textOf(group.engine), textOf(group.engineVersion)]);
  const attempt = records.attempt(
    "engine",
    request.then(([engine, version]) => engineRequest(engine, version)),
  );
  const leavesVersionToAws = !group.engineVersion || opts.ignoreChanges?.includes("engineVersion");
  if (!hooks.supported || leavesVersionToAws) return attempt;

  async function findReason(): Promise<Problem | undefined> {
    const [id, version] = [await textOf(group.replicationGroupId), await textOf(group.engineVersion)];
    if (!id || !version || !(await records.mayHaveCache())) return undefined;
    const hasRecord = (await attempt).accepted !== undefined;
    const stored = hasRecord ? undefined : await readStoredEngine(id);
    const problem = reasonToKeepCache(await attempt, await readRunning(id, parent), stored);
    // For a protected cache, Pulumi's own error comes before any hook, and advises removing the protection.
    if (problem) {
      const text = `This update will not replace the cache, so leave its protection on: ${problem.field} ${problem.found}.`;
      await pulumi.log.warn(`${text}\nIf the update stops: ${problem.fix}`, parent);
    }
    return problem;
  }
  const reason = findReason();

  const createFirst: pulumi.ResourceTransform = async ({ props, opts: final }) =>
    (await reason) && { props, opts: { ...final, deleteBeforeReplace: false } };
  const refuse = hooks.refusing("replacement", async () => [(await reason) ?? []].flat());
  opts.transforms = [...(opts.transforms ?? []), createFirst];
  opts.hooks = { ...opts.hooks, beforeCreate: [...refuse, ...(opts.hooks?.beforeCreate ?? [])] };
  return attempt;
}

async function readStoredEngine(replicationGroupId: string): Promise<string | undefined> {
  const resources = Object.entries((await readStoredState()) ?? {});
  const groups = resources.filter(([urn]) => urn.includes(":ReplicationGroup::"));
  const outputs = groups.map(([, group]) => group?.outputs ?? {});
  const { engine, engineVersion } =
    outputs.find((each) => each.replicationGroupId === replicationGroupId) ?? {};
  if (typeof engine !== "string" || typeof engineVersion !== "string") return undefined;
  return engineRequest(engine, engineVersion);
}

/** Only a cache's members tell its engine. */
async function readRunning(replicationGroupId: string, parent: pulumi.Resource): Promise<Running> {
  let groupExists = false;
  try {
    const group = await sdk.aws.elasticache.getReplicationGroup({ replicationGroupId }, { parent });
    groupExists = true;
    const [clusterId = ""] = group.memberClusters;
    const member = await sdk.aws.elasticache.getCluster({ clusterId }, { parent });
    return { status: "found", engine: engineRequest(member.engine, member.engineVersion) };
  } catch (error) {
    const { message } = error as Error;
    if (!groupExists && NOT_FOUND.test(message)) return { status: "absent" };
    await pulumi.log.warn(`Could not read the engine of ${replicationGroupId}: ${message}`, parent);
    return { status: "unknown" };
  }
}
