// The machines that `fix` is about, each looked at and still logged in to.
import { show } from "../../core/helpers/problems";
import type { Seen } from "../../core/nodes/facts";
import type { Goal } from "../../core/nodes/goal";
import { type Login, type Machine, NodeRole } from "../../core/nodes/node";
import { roleFound } from "../../core/nodes/roles";
import { select } from "../../core/nodes/rollout";
import { unlisted } from "../../core/nodes/unlisted";
import { Visit } from "../../operator/nodes/visit";
import { refuse } from "../refuse";
import type { Reachable, Selection } from "../selection";
import { track } from "../terminal";

export interface Visited extends Reachable<Machine> {
  visit: Visit;
}

export const seenAt = ({ node, visit }: Visited): Seen => ({ node, ...visit.look });

/** Stops unless the limit chooses a host that does not lead to others. One that was not read is refused later. */
function checkLimitOfLoneHost({ node, facts }: Seen, limit: string[]): void {
  if (!facts || limit.length === 0) return;
  const nodeName = facts.k3s?.settings.values["node-name"]?.value ?? facts.hostname.toLowerCase();
  try {
    select([{ name: node.name, role: node.role, groups: [nodeName] }], limit, "--limit");
  } catch (error) {
    if (node.role !== NodeRole.Server) throw error;
    refuse(
      "--limit",
      `is ${show(limit.join(","))}, but ${node.name} cannot list the cluster's nodes, so no other node is known`,
      "Give the nodes to change as hosts, or run this again when K3s's API answers on that server.",
    );
  }
}

/** Keeps every login that it opens, so that all of them can be ended. */
export class Visitor {
  private readonly visits: Visit[] = [];

  constructor(
    private readonly selection: Selection,
    private readonly goal: Goal,
  ) {}

  listed(): Promise<Visited[]> {
    const { chosen, routers, rolesGiven, unsure } = this.selection;
    return this.visitAll([...chosen, ...routers], ({ name }) => !rolesGiven || unsure.includes(name));
  }

  /** A lone server stands for its cluster. The others are reached the way that it was. */
  async withCluster([first]: Visited[], limit: string[]): Promise<{ all: Machine[]; chosen: Visited[] }> {
    const facts = first?.visit.look.facts;
    if (!first) return { all: [], chosen: [] };
    if (!facts?.members) {
      checkLimitOfLoneHost(seenAt(first), limit);
      return { all: [first.node], chosen: [first] };
    }
    const members = unlisted([seenAt(first)], []);
    const name = facts.members.find((member) => !members.includes(member))?.name ?? first.node.name;
    const server = { ...first, node: { ...first.node, name, role: NodeRole.Server } };

    // eslint-disable-next-line @typescript-eslint/no-require-imports -- Loaded only for a lone server.
    const { locate } = require("../init/cluster") as typeof import("../init/cluster");
    const others = await locate(members, { ...server, facts }, this.selection.config.ssh);
    const all = [server, ...others].map(({ node }) => node);
    const wanted = new Set(select(all, limit, "--limit"));
    const visited = await this.visitAll(
      others.filter(({ node }) => wanted.has(node)),
      () => false,
    );
    return { all, chosen: [...(wanted.has(server.node) ? [server] : []), ...visited] };
  }

  end(): void {
    for (const visit of this.visits) visit.end();
  }

  private visitAll(
    machines: Reachable<Machine>[],
    asksRole: (machine: Machine) => boolean,
  ): Promise<Visited[]> {
    const visitOne = async (node: Machine, login: Login): Promise<Visited> => {
      const visit = await Visit.begin(login, this.goal);
      this.visits.push(visit);
      const role = (asksRole(node) && roleFound(visit.look.facts)) || node.role;
      return { node: { ...node, role }, login, visit };
    };
    return Promise.all(
      track(
        "Reading",
        machines.map(({ node, login }) => visitOne(node, login)),
      ),
    );
  }
}
