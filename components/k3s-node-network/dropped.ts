// Stops a run that would undo a node only because the inventory gives it no role.
//
// Pre-flight cannot do this. It runs before a create or an update, and here the only step may be a delete.
import * as pulumi from "@pulumi/pulumi";
import { UserError } from "../../core/helpers/problems";
import { type Dropped, refusalOfDropped } from "../../core/inventory/dropped";
import type { Ignored } from "../../core/inventory/reading";
import type { ClusterMember } from "../../core/facts/model";
import type { Goal } from "../../core/nodes/goal";
import { NodeRole } from "../../core/nodes/node";
import { survey } from "../../operator/survey";
import { parseKubernetesName } from "../../operator/nodes/phases";
import { valueIfKnown, valueOf } from "../common/outputs";
import { readStoredState, type StoredState } from "../common/stored-state";
import type { NodeArgs } from "./args";
import type { Logins } from "../common/nodes/logins";

const STATE_UNKNOWN =
  "This version of Pulumi does not let a program read the stack's state, so it is unknown whether a host that is left out was a node. Check the preview for deletes.";

interface Network {
  component: pulumi.Resource;
  name: string;
  goal: Goal;
  logins: Logins;
  nodes: NodeArgs[];
}

/** Contacts the servers only if the stack has set up one of the ignored hosts, and never contacts those hosts. */
export async function checkNoneDropped(ignored: Ignored[], network: Network): Promise<void> {
  const hosts = ignored.filter(({ name }) => !network.goal.rollout.forget.includes(name));
  if (hosts.length === 0) return;
  const state = await readStoredState();
  if (!state) return pulumi.log.warn(STATE_UNKNOWN, network.component);

  const dropped = await droppedAmong(hosts, state, network);
  if (dropped.length === 0) return;
  const refusal = refusalOfDropped(dropped, await listMembers(network));
  if (refusal) throw new UserError(refusal);
}

async function droppedAmong(hosts: Ignored[], state: StoredState, network: Network): Promise<Dropped[]> {
  const urnPrefix = (type: string): Promise<string> =>
    valueOf(pulumi.createUrn(`${network.name}-`, type, network.component));
  const remote = await urnPrefix("command:remote:Command");
  const local = await urnPrefix("command:local:Command");

  return hosts.flatMap((host) => {
    const clamps = [state[`${remote}${host.name}-clamp`], state[`${local}${host.name}-openssh-clamp`]];
    // A command with nothing to run on a delete only holds a place.
    const clamp = clamps.find((each) => each?.outputs?.delete);
    if (!clamp) return [];
    const stdout: unknown = pulumi.runtime.unwrapRpcSecret(clamp.outputs?.stdout);
    return { ...host, kubernetesName: parseKubernetesName(String(stdout)) };
  });
}

/** Undefined unless every server lists its cluster's nodes, since an inventory may hold more than one cluster. */
async function listMembers({ nodes, logins, goal }: Network): Promise<ClusterMember[] | undefined> {
  const askServer = async (server: NodeArgs): Promise<ClusterMember[]> => {
    const login = await valueIfKnown(logins.login(server));
    return (login && (await survey(login, goal)).facts?.members) ?? [];
  };
  const answers = await Promise.all(nodes.filter(({ role }) => role === NodeRole.Server).map(askServer));
  const isComplete = answers.length > 0 && answers.every((members) => members.length > 0);
  return isComplete ? answers.flat() : undefined;
}
