// A node that leaves a stack's list is undone. Our reading of an inventory's roles must never be the cause of that.
import type { ClusterMember } from "../facts/model";
import type { Ignored } from "./reading";

const MAX_NAMED = 20;

/** A host that the stack has set up, and that the inventory still has, but without a role. */
export interface Dropped extends Ignored {
  /** As the node reported it in the last update. */
  kubernetesName?: string;
}

/**
 * The message that stops the run, unless each of the hosts is known to have left the cluster.
 * `members` is undefined if the cluster's nodes could not be listed.
 */
export function refusalOfDropped(dropped: Dropped[], members?: ClusterMember[]): string | undefined {
  const names = new Set(members?.map(({ name }) => name));
  const hasLeft = ({ kubernetesName }: Dropped): boolean =>
    members !== undefined && kubernetesName !== undefined && !names.has(kubernetesName);
  const remaining = dropped.filter((host) => !hasLeft(host));
  if (remaining.length === 0) return undefined;

  const lines = remaining.slice(0, MAX_NAMED).map(({ name, kubernetesName, reason }) => {
    const isMember = names.has(kubernetesName ?? name);
    const state = isMember ? "It is still in the cluster." : "Whether it is still in the cluster is unknown.";
    return `  ${name}: ${reason}. ${state}`;
  });
  const more = remaining.length > MAX_NAMED ? [`  and ${remaining.length - MAX_NAMED} more`] : [];
  return [
    "This run would undo nodes that are still in the inventory, because they have no role there. No node was changed.",
    ...lines,
    ...more,
    "Fix: To keep a node, put it in the group k3s_server or k3s_agent, or in the one that server_group or agent_group names. " +
      "To undo a node, take it out of the inventory. For a machine that is gone, use rollout.forget.",
  ].join("\n");
}
