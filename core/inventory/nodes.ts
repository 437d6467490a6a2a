// From Ansible's groups and variables to K3s nodes.
import { someOf } from "../helpers/text";
import { InputError } from "../helpers/problems";
import { GARBLED } from "../helpers/text";
import type { Node } from "../nodes/node";
import { twoClustersIn } from "./clusters";
import { Hosts, type Surroundings } from "./hosts";
import { HostLogin, type LoginContext } from "./login";
import { type Inventory, type Place, problemAt } from "./model";
import { Notes } from "./notes";
import { type Reading } from "./reading";
import { castRoles } from "./roles";
import { usesStandardGroups } from "./standard-groups";

const MAX_NOTES = 50;

export interface Context extends Surroundings, LoginContext {
  /** What a message about the inventory as a whole points to. */
  place: Place;
  /** The sentence that says how to have Ansible read this inventory. */
  useAnsible: string;
  /** Keep the hosts that may be nodes but have no role, for the caller to ask them. */
  askRoles?: boolean;
  /** A limit chooses among the nodes, so they may be of several clusters. */
  limited?: boolean;
  /** Has Ansible work out some variables of some hosts, and puts them into the inventory. */
  resolve?: (variables: Map<string, string[]>) => void;
}

export function nodesOf(inventory: Inventory, context: Context): Reading {
  let [reading, notes] = attempt(inventory, context);
  // First the roles may be unknown, and then the logins of the hosts that turn out to be nodes.
  for (let round = 0; round < 2 && context.resolve && notes.unresolved.size > 0; round++) {
    context.resolve(notes.unresolved);
    [reading, notes] = attempt(inventory, context);
  }
  if (notes.problems.length > 0) throw new InputError("The inventory", notes.problems.slice(0, MAX_NOTES));

  const warnings = [...inventory.warnings, ...notes.warnings];
  if (reading.nodes.length === 0) refuseAsEmpty(inventory, context.place);
  const more = warnings.length > MAX_NOTES ? [`There are ${warnings.length - MAX_NOTES} more warnings.`] : [];
  return { ...reading, warnings: [...warnings.slice(0, MAX_NOTES), ...more] };
}

function attempt(inventory: Inventory, context: Context): [Omit<Reading, "warnings">, Notes] {
  const notes = new Notes(context.useAnsible);
  const castings = castRoles(new Hosts(inventory, context), notes, context.askRoles);
  const groupNames = new Map<string[], string[]>();

  const nodes = castings.flatMap(({ host, role }): Node[] => {
    if (!role) return [];
    const groups =
      groupNames.get(host.groups) ?? host.groups.filter((name) => !/^(all|ungrouped)$/.test(name));
    if (host.name.includes(GARBLED) || (!groupNames.has(host.groups) && groups.join().includes(GARBLED)))
      notes.problem(
        host.place,
        "a name is not UTF-8, and may be in a legacy code page",
        "Save the file as UTF-8.",
      );
    groupNames.set(host.groups, groups);
    return [{ ...new HostLogin(host, context, notes).toNode(role), groups }];
  });
  checkOneCluster(nodes, context.limited || usesStandardGroups(castings), context.place, notes);
  const ignored = castings.flatMap(({ host, reason }) => (reason ? [{ name: host.name, reason }] : []));
  const unsure = castings.filter((each) => each.unsure).map(({ host }) => host.name);
  return [{ nodes, ignored, unsure }, notes];
}

function checkOneCluster(nodes: Node[], onlyWarn: boolean, place: Place, notes: Notes): void {
  const [first, second] = twoClustersIn(nodes)?.map((groups) => someOf(groups)) ?? [];
  if (!first) return;
  const found = `it seems to hold two clusters, each with its own server: one in ${first}, and one in ${second}`;
  const fix =
    "Give each cluster an inventory of its own, or choose one for a command with --limit. If they are one cluster, make these groups children of k3s_cluster.";
  if (onlyWarn) notes.warn(`${found}. ${fix}`, place);
  else notes.problem(place, found, fix);
}

function refuseAsEmpty({ groups, hosts, warnings }: Inventory, place: Place): never {
  const filled = [...groups].filter(([, group]) => group.hosts.size > 0).map(([name]) => name);
  const seen = hosts.size === 0 ? "there are no hosts" : `the groups are ${someOf(filled, 10)}`;
  const found = [`no host is in a group named server or agent: ${seen}.`, ...[...warnings].slice(0, 3)];
  const fix =
    "Use those names, or set server_group and agent_group. Or let `k3s-tailnet init --inventory` ask the hosts.";
  throw new InputError("The inventory", problemAt(place, found.join(" "), fix));
}
