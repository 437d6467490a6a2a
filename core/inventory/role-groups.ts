// Which of an inventory's groups give a role. A name is judged beside the others: `servers` means K3s servers,
// unless there is a `k3s_server` too.
import { NodeRole } from "../nodes/node";
import { joinsAsServer, type Meaning, meaningOfGroup, Trust } from "./group-names";
import type { Host } from "./hosts";

interface KnownGroup extends Meaning {
  name: string;
  hosts: Host[];
  /** None of its hosts is in `k3s_cluster`, which has another group for the same role. */
  outsider?: boolean;
  /** A group of the other role has the same qualifier, as `pi_masters` has for `pi_workers`. */
  paired?: boolean;
  /** Its name only hints at a role, and variables give that role to other hosts. */
  overruled?: boolean;
}

/** What a host's groups say. */
export interface GroupVerdict {
  /** The groups that give it a role. */
  giving: KnownGroup[];
  /** A group whose name would give it a role, were there not a better one. */
  passedOver?: KnownGroup;
  /** Its group that stands for the whole cluster. */
  cluster?: string;
  /** It is in a group for some other job. */
  foreign: boolean;
}

/** What the inventory as a whole has for one role. */
interface RoleSummary {
  bestTrust: Trust;
  /** There is a group that names K3s or Kubernetes. */
  marked: boolean;
  /** There is a group, not a general one, with hosts in the cluster's group. */
  inCluster: boolean;
}

export class RoleGroups {
  readonly hasCluster: boolean;
  private readonly groups = new Map<string, KnownGroup>();
  private readonly summaries: Record<NodeRole, RoleSummary>;
  private readonly verdicts = new Map<string[], GroupVerdict>();

  /** `byVariable` has the hosts whose role a variable states. */
  constructor(hosts: Host[], byVariable: Map<Host, NodeRole>) {
    for (const host of hosts) {
      for (const name of host.groups) {
        const group = this.groups.get(name) ?? { ...meaningOfGroup(name), name, hosts: [] };
        if (group.role || group.roleIfPaired || group.cluster) group.hosts.push(host);
        this.groups.set(name, group);
      }
    }
    const all = [...this.groups.values()];
    for (const group of all.filter(({ name }) => joinsAsServer(name, this.groups)))
      Object.assign(group, { role: NodeRole.Server, trust: Trust.Sure, cluster: false });
    const variableRoles = new Set(byVariable.values());
    pairUp(all, variableRoles);
    for (const group of all.filter(({ role, trust, paired }) => role && trust !== Trust.Sure && !paired)) {
      const statedElsewhere = group.role !== undefined && variableRoles.has(group.role);
      group.overruled = statedElsewhere && !group.hosts.some((host) => byVariable.has(host));
    }
    preferK3s(all);
    dropUmbrellas(all);
    markOutsiders(all, new Set(this.groups.get("k3s_cluster")?.hosts));
    const members = new Set(all.flatMap((group) => (group.cluster ? group.hosts : [])));
    const summarise = (role: NodeRole): RoleSummary => {
      const own = all.filter((group) => group.role === role && !group.hosts.every(isController));
      return {
        bestTrust: own.reduce<Trust>((best, { trust }) => (trust < best ? trust : best), Trust.Possible),
        marked: own.some(({ mark, trust }) => mark && trust === Trust.Sure),
        inCluster: own.some(({ general, hosts }) => !general && hosts.some((host) => members.has(host))),
      };
    };
    this.hasCluster = members.size > 0;
    this.summaries = { server: summarise(NodeRole.Server), agent: summarise(NodeRole.Agent) };
  }

  verdictOn(host: Host): GroupVerdict {
    const verdict = this.verdicts.get(host.groups) ?? this.judge(host.groups);
    this.verdicts.set(host.groups, verdict);
    if (!isController(host)) return verdict;
    return { ...verdict, giving: verdict.giving.filter(({ trust }) => trust === Trust.Sure) };
  }

  private judge(names: string[]): GroupVerdict {
    const groups = names.flatMap((name) => this.groups.get(name) ?? []);
    const clusters = groups.filter(({ cluster }) => cluster).map(({ name }) => name);
    const cluster = clusters.includes("k3s_cluster") ? "k3s_cluster" : clusters[0];
    const named = groups.filter(({ role }) => role);
    const best = named.filter((group) => this.counts(group, cluster !== undefined));
    // Inside the cluster, a lesser name is better than none.
    const giving = best.length === 0 && cluster ? named : best;
    const passedOver = giving.length === 0 ? named[0] : undefined;
    return { giving, passedOver, cluster, foreign: groups.some(({ foreign }) => foreign) };
  }

  private counts(group: KnownGroup, isMember: boolean): boolean {
    const { role = NodeRole.Agent, trust, mark, general, outsider } = group;
    const { bestTrust, marked, inCluster } = this.summaries[role];
    if (trust > bestTrust || group.overruled) return false;
    if (isMember || (mark && trust === Trust.Sure)) return true;
    // A host outside the cluster's group, where the cluster has groups of its own for this role.
    if (trust !== Trust.Sure) return !this.hasCluster;
    return general ? !marked && !inCluster : !(marked && inCluster) && !outsider;
  }
}

/** `[controller]` often holds the machine that Ansible runs on. */
export function isController(host: Host): boolean {
  return /^(localhost|127\.0\.0\.1)$/.test(host.name) || host.read("ansible_connection")?.value === "local";
}

/** Marks the groups that have a partner. `attic_servers` gets its role from `attic_agents`, if nothing else gives that role. */
function pairUp(groups: KnownGroup[], variableRoles: Set<NodeRole>): void {
  const given = new Set([...variableRoles, ...groups.flatMap(({ role }) => role ?? [])]);
  const qualified = groups.filter(({ qualifier }) => qualifier !== "");
  const byName = new Map(
    qualified.filter(({ role }) => role).map((group) => [`${group.role} ${group.qualifier}`, group]),
  );
  for (const group of qualified) {
    const role = group.role ?? group.roleIfPaired;
    const other = role === NodeRole.Server ? NodeRole.Agent : NodeRole.Server;
    const partner = byName.get(`${other} ${group.qualifier}`);
    if (!role || !partner || (!group.role && given.has(role))) continue;
    group.role = role;
    group.paired = partner.paired = true;
  }
}

/** Beside groups that name K3s, those that name Kubernetes may be another cluster. `cluster` gives way to both. */
function preferK3s(groups: KnownGroup[]): void {
  const rank = ({ mark }: Meaning): number => (mark === "k3s" ? 2 : mark ? 1 : 0);
  const best = groups.reduce(
    (most, each) => (each.role || each.cluster ? Math.max(most, rank(each)) : most),
    0,
  );
  for (const group of groups.filter((each) => rank(each) < best)) {
    group.cluster = false;
    if (group.mark) group.trust = Trust.Likely;
  }
}

/** An `[agent]` that `k3s_cluster` passes over for `[workers]` is more likely a build agent. */
function markOutsiders(groups: KnownGroup[], members: Set<Host>): void {
  const inside = new Set(groups.filter(({ hosts }) => hosts.some((host) => members.has(host))));
  const rolesInside = new Set([...inside].flatMap(({ role, general }) => (role && !general ? role : [])));
  for (const group of groups)
    group.outsider = !inside.has(group) && group.role && rolesInside.has(group.role);
}

/** A `servers` that holds the hosts of both roles stands for all machines, and gives no role. */
function dropUmbrellas(groups: KnownGroup[]): void {
  const hostsAs = (role: NodeRole): Set<Host> =>
    new Set(
      groups
        .filter((group) => group.role === role && !group.general && group.trust !== Trust.Possible)
        .flatMap(({ hosts }) => hosts),
    );
  const [servers, agents] = [hostsAs(NodeRole.Server), hostsAs(NodeRole.Agent)];
  for (const group of groups.filter(({ general, role }) => general && role === NodeRole.Server)) {
    const holdsServer = group.hosts.some((host) => servers.has(host));
    const holdsAgent = group.hosts.some((host) => agents.has(host) && !servers.has(host));
    if (holdsServer && holdsAgent)
      Object.assign(group, { role: undefined, cluster: group.mark !== undefined });
  }
}
