// With `restart: canary`: the first node of an unproven K3s version to begin restarts, and the rest of that version wait.
import type { Seen } from "../core/facts/model";
import { firstCanary, unprovenGroups } from "../core/nodes/canaries";
import type { Goal } from "../core/nodes/goal";

export type Turn = "restart" | "live" | "stop";

export class CanaryTurns {
  private readonly first?: string;
  /** Each unproven version's nodes, and whether its canary succeeded, once it has one. */
  private readonly versions: { nodes: string[]; proof?: Promise<boolean> }[];
  /** Canaries restart one at a time, since two of them may be members of etcd. */
  private lastProof = Promise.resolve(true);

  constructor(seen: Seen[], goal: Goal) {
    const nodes = seen.map(({ node }) => node);
    this.first = firstCanary(nodes, goal)?.name;
    const groups = this.first === undefined ? [] : unprovenGroups(seen, goal);
    this.versions = groups.map((alike) => ({ nodes: alike.map(({ name }) => name) }));
  }

  /** Waits until the node may go on. `succeeded` tells how its own run ends. */
  async take(node: string, succeeded: Promise<boolean>): Promise<Turn> {
    const version = this.versions.find(({ nodes }) => nodes.includes(node));
    if (node !== this.first && !version) return "live";
    if (node !== this.first && version?.proof) return (await version.proof) ? "live" : "stop";

    const earlier = this.lastProof;
    this.lastProof = succeeded;
    if (version) version.proof = succeeded;
    return (await earlier) ? "restart" : "stop";
  }
}
