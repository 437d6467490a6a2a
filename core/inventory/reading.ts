import { group } from "../helpers/group";
import { someOf } from "../helpers/text";
import type { Node } from "../nodes/node";

/** A host of the inventory that is no node. */
export interface Ignored {
  name: string;
  reason: string;
}

/** What an inventory says. */
export interface Reading {
  nodes: Node[];
  ignored: Ignored[];
  warnings: string[];
  /** The nodes whose role the inventory does not state. */
  unsure: string[];
}

/** A few of the names, and how many more there are. */
export function describeIgnored(ignored: Ignored[]): string {
  const most = 5;
  const byReason = [...group(ignored.map(({ name, reason }) => [reason, name] as const))];
  const lines = byReason.slice(0, most).map(([reason, names]) => `  ${someOf(names)}: ${reason}`);
  const rest = byReason.length > most ? ["  and others, which `k3s-tailnet nodes` lists"] : [];
  return ["Left out of the inventory's hosts:", ...lines, ...rest].join("\n");
}
