// The nodes that a component is given, in a list or in an inventory.
import * as pulumi from "@pulumi/pulumi";
import { describeIgnored, type Ignored } from "../../../core/inventory/reading";
import { select } from "../../../core/nodes/rollout";
import { loadInventory } from "../../../operator/inventory";
import type { NodeArgs, NodeListArgs } from "../../k3s-node-network/args";
import { projectFolder } from "./logins";

export interface NodeList {
  /** Less those that are to be forgotten. */
  nodes: NodeArgs[];
  /** Those that the limit chooses. */
  chosen: NodeArgs[];
  ignored: Ignored[];
}

/** Several components may read one inventory. */
const alreadySaid = new Set<string>();

function readInventory(
  { inventory = "", ssh }: NodeListArgs,
  limited: boolean,
  component: pulumi.Resource,
): Omit<NodeList, "chosen"> {
  const { nodes, ignored, warnings } = loadInventory(inventory, { folder: projectFolder(), ssh, limited });
  const isNew = (text: string): boolean => !alreadySaid.has(text) && Boolean(alreadySaid.add(text));
  for (const warning of warnings.filter(isNew)) void pulumi.log.warn(warning, component);
  if (ignored.length > 0 && isNew(describeIgnored(ignored)))
    void pulumi.log.info(describeIgnored(ignored), component);
  return { nodes, ignored };
}

/** `field` names the limit in an error. */
export function listNodes(args: NodeListArgs, component: pulumi.Resource, field = "limit"): NodeList {
  const { limit = [], forget = [] } = args;
  const read = args.nodes
    ? { nodes: args.nodes, ignored: [] }
    : readInventory(args, limit.length > 0, component);
  const nodes = read.nodes.filter((node) => !forget.includes(node.name));
  return { nodes, chosen: select(nodes, limit, field), ignored: read.ignored };
}
