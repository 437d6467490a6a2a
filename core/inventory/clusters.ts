// Finds an inventory that holds more than one cluster. A stack or a command is about one.
import { group } from "../helpers/group";
import { type Node, NodeRole } from "../nodes/node";
import { type Meaning, meaningOfGroup } from "./group-names";

/** Enough to find two, and few enough to compare each with each. */
const MAX_COMPARED = 50;

/** The nodes of the groups whose names share a qualifier, such as `barn_servers` and `barn_agents`. */
interface Part {
  groups: string[];
  nodes: Set<Node>;
  calledCluster: boolean;
}

/** The groups of two clusters that share no node, each with a server of its own, if there are such. */
export function twoClustersIn(nodes: Node[]): [string[], string[]] | undefined {
  const members = group(nodes.flatMap((node) => (node.groups ?? []).map((name) => [name, node] as const)));
  const aboutK3s = [...members.keys()].map((name) => ({ name, ...meaningOfGroup(name) })).filter(isAboutK3s);
  const byQualifier = group(aboutK3s.map((each) => [each.qualifier, each] as const));
  const unqualified = (byQualifier.get("") ?? []).map(({ name }) => name);
  byQualifier.delete("");

  const parts = [...byQualifier.values()].map((groups): Part => ({
    groups: groups.map(({ name }) => name),
    nodes: new Set(groups.flatMap(({ name }) => members.get(name) ?? [])),
    calledCluster: groups.some(({ calledCluster }) => calledCluster),
  }));
  const clusters = parts.filter(couldBeCluster).slice(0, MAX_COMPARED);
  for (const [index, first] of clusters.entries()) {
    const second = clusters.slice(index + 1).find((other) => areSeparate(first, other, unqualified));
    if (second) return [first.groups, second.groups];
  }
  return undefined;
}

function isAboutK3s({ foreign, mark, role, roleIfPaired, calledCluster }: Meaning): boolean {
  return !foreign && (calledCluster || (mark ?? role ?? roleIfPaired) !== undefined);
}

function couldBeCluster({ nodes, calledCluster }: Part): boolean {
  const roles = new Set([...nodes].map(({ role }) => role));
  return roles.has(NodeRole.Server) && (calledCluster || roles.has(NodeRole.Agent));
}

/** `k3s_arm` and `k3s_x86` are parts of one cluster if a group such as `k3s` or `masters` has hosts of both. */
function areSeparate(first: Part, second: Part, unqualified: string[]): boolean {
  if ([...first.nodes].some((node) => second.nodes.has(node))) return false;
  const joining = first.calledCluster && second.calledCluster ? ["k3s_cluster"] : unqualified;
  const hasHostIn = ({ nodes }: Part, name: string): boolean =>
    [...nodes].some(({ groups }) => groups?.includes(name));
  return !joining.some((name) => hasHostIn(first, name) && hasHostIn(second, name));
}
