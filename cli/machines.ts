// The machines that a command is about, once they have been asked what they are.
import type { Look, Seen } from "../core/facts/model";
import { show } from "../core/helpers/problems";
import { type Login, type Machine, NodeRole, type Reachable } from "../core/nodes/node";
import { roleFound } from "../core/nodes/roles";
import { select } from "../core/nodes/rollout";
import { nameInCluster, unlisted } from "../core/nodes/unlisted";
import { refuse } from "./refuse";
import type { Selection } from "./selection";
import { track } from "./terminal";

export type Surveyed = Reachable<Machine> & Look;
export type Survey = (login: Login) => Promise<Look>;

/** The machines that the command line names. One whose role is not given is asked for it. */
export function surveyEach(selection: Selection, survey: Survey): Promise<Surveyed>[] {
  const { chosen, routers, rolesGiven, unsure } = selection;
  return [...chosen, ...routers].map(async ({ node, login }) => {
    const look = await survey(login);
    const role = !rolesGiven || unsure.includes(node.name) ? roleFound(look.facts) : undefined;
    return { node: { ...node, role: role ?? node.role }, login, ...look };
  });
}

export const surveyGiven = (selection: Selection, survey: Survey): Promise<Surveyed[]> =>
  Promise.all(track("Reading", surveyEach(selection, survey)));

/**
 * A lone server stands for its cluster. The others are reached the way that it was.
 * With `keepsName` the server goes by the name that the user gave, which JSON and metrics have always had.
 */
export async function withCluster(
  first: Surveyed,
  limit: string[],
  { config }: Pick<Selection, "config">,
  survey: Survey,
  { keepsName = false } = {},
): Promise<{ all: Machine[]; chosen: Surveyed[] }> {
  if (!first.facts?.members) {
    checkLimitOfLoneHost(first, limit);
    return { all: [first.node], chosen: [first] };
  }
  const inCluster = { ...first, node: { ...first.node, name: nameInCluster(first), role: NodeRole.Server } };
  const names = [first.node.name, inCluster.node.name];
  const server = {
    ...first,
    node: { ...inCluster.node, name: keepsName ? first.node.name : inCluster.node.name, groups: names },
  };
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- Loaded only for a lone server.
  const { locate } = require("../operator/cluster") as typeof import("../operator/cluster");
  const others = await locate(unlisted([first], []), inCluster, config.ssh);

  const all = [server, ...others].map(({ node }) => node);
  const wanted = new Set(select(all, limit, "--limit"));
  const surveyed = await surveyAll(
    others.filter(({ node }) => wanted.has(node)),
    survey,
  );
  return { all, chosen: [...(wanted.has(server.node) ? [server] : []), ...surveyed] };
}

export function surveyAll(machines: Reachable<Machine>[], survey: Survey): Promise<Surveyed[]> {
  const surveyed = machines.map(async (machine) => ({ ...machine, ...(await survey(machine.login)) }));
  return Promise.all(track("Reading", surveyed));
}

/** Stops unless the limit chooses a host that does not lead to others. One that was not read is refused later. */
function checkLimitOfLoneHost({ node, facts }: Seen, limit: string[]): void {
  if (!facts || limit.length === 0) return;
  const nodeName = facts.k3s?.nodeName ?? facts.hostname.toLowerCase();
  try {
    select([{ name: node.name, role: node.role, groups: [nodeName] }], limit, "--limit");
  } catch (error) {
    if (node.role !== NodeRole.Server) throw error;
    refuse(
      "--limit",
      `is ${show(limit.join(","))}, but ${node.name} cannot list the cluster's nodes, so no other node is known`,
      "Give the nodes as hosts, or run this again when K3s's API answers on that server.",
    );
  }
}
