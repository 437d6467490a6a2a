// The group names that always give a role. Stacks rely on them since release 0.1.0, so no other rule takes a host of
// theirs off the list, and no guess adds a host beside them.
import { NodeRole } from "../nodes/node";
import type { Host } from "./hosts";

const STANDARD_GROUPS: Record<NodeRole, string[]> = {
  server: ["server", "servers", "master", "masters", "k3s_server", "k3s_servers", "control_plane"],
  agent: ["agent", "agents", "node", "nodes", "worker", "workers", "k3s_agent", "k3s_agents"],
};

/** These are also words for any machines, so they may hold hosts of both roles. */
const GENERAL_GROUPS = ["servers", "nodes"];

/** The groups that `server_group` and `agent_group` name, in place of the standard ones. */
export type RenamedGroups = Partial<Record<NodeRole, string>>;

export interface StandardRole {
  role: NodeRole;
  group: string;
  /** Only `servers` or `nodes` gives it. */
  general: boolean;
}

/** A server is often in a group of agents or of all nodes too, so server comes first. */
export function standardRoleOf(host: Host, renamed: RenamedGroups): StandardRole | undefined {
  for (const role of [NodeRole.Server, NodeRole.Agent]) {
    const named = renamed[role];
    const groups = (named ? [named] : STANDARD_GROUPS[role]).filter((name) => host.groups.includes(name));
    const [group] = groups;
    if (group)
      return { role, group, general: !named && groups.every((name) => GENERAL_GROUPS.includes(name)) };
  }
  return undefined;
}

/** Whether the standard groups describe the cluster: they have a host, and leave out none of `k3s_cluster`. */
export function usesStandardGroups(hosts: { host: Host; standard?: StandardRole }[]): boolean {
  const isMissed = ({ host, standard }: (typeof hosts)[number]): boolean =>
    !standard && host.groups.includes("k3s_cluster");
  return hosts.some(({ standard }) => standard) && !hosts.some(isMissed);
}
