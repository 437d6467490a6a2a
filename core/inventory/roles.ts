// Which hosts are K3s nodes, and in which role. Pre-flight later holds each role against what the node runs.
import { someOf } from "../helpers/text";
import { show } from "../helpers/problems";
import { NodeRole } from "../nodes/node";
import { suggest } from "../schema/check";
import {
  type Meaning,
  namesAnyServer,
  namesK3s,
  namesK3sNode,
  namesOtherJob,
  roleInName,
  Trust,
} from "./group-names";
import type { Host, Hosts } from "./hosts";
import { SSH_CONNECTION } from "./login";
import type { Notes } from "./notes";

import { type GroupVerdict, isController, RoleGroups } from "./role-groups";
import {
  CONTROL_NODE,
  isFromServerFlag,
  isNamedAsServer,
  rolesStatedBy,
  type VariableVerdict,
  verdictOfVariables,
} from "./role-variables";
import { type RenamedGroups, type StandardRole, standardRoleOf, usesStandardGroups } from "./standard-groups";

const ROLES = Object.values(NodeRole);
const HOW_TO_SAY = "Put it in the group server or agent, or name its group in server_group or agent_group.";

/** What is decided about a host: a role, or the reason why it is left out. */
export interface Casting {
  host: Host;
  role?: NodeRole;
  /** The inventory does not state the role. */
  unsure?: boolean;
  /** A standard group gives it a role. */
  standard?: StandardRole;
  reason?: string;
}

interface Candidate extends Casting {
  groups: GroupVerdict;
  variables: VariableVerdict;
  renamed: RenamedGroups;
  /** The role that it would have, were there no standard groups. */
  setAside?: NodeRole;
}

/** With `askRoles`, a host that may be a node is kept with any role, for the caller to ask it. */
export function castRoles(hosts: Hosts, notes: Notes, askRoles = false): Casting[] {
  const all = [...hosts.byName.values()];
  const verdicts = new Map(all.map((host) => [host, verdictOfVariables(host)]));
  const groups = new RoleGroups(all, rolesStatedBy(verdicts));
  const candidates = [...verdicts].map(([host, variables]): Candidate => {
    const named = ROLES.map((role) => [role, notes.text(host, `${role}_group`)?.text] as const);
    const renamed = Object.fromEntries(named);
    return {
      host,
      renamed,
      variables,
      groups: groups.verdictOn(host),
      standard: standardRoleOf(host, renamed),
    };
  });

  const isStandard = usesStandardGroups(candidates);
  const unreadable = giveStatedRoles(candidates, groups.hasCluster);
  if (isStandard) holdToStandardGroups(candidates, notes);
  // Where the standard groups give both roles, no variable adds a host, so none has to be read.
  if (!isStandard || !ROLES.every((role) => has(candidates, role)))
    for (const { host, name } of unreadable) notes.text(host, name);
  checkRenamedGroups(candidates, hosts, notes);
  const assumed = assumedServers(candidates);
  if (askRoles) {
    for (const each of assumed) each.role = undefined;
    for (const each of [...assumed, ...candidatesLeft(candidates, groups.hasCluster)])
      Object.assign(each, { role: NodeRole.Agent, unsure: true });
  } else {
    const hinted = candidates.filter(hasRoleOnlyByHint);
    const open = isStandard ? [] : candidatesLeft(candidates, groups.hasCluster);
    guessRoles(open, candidates);
    ownUpToGuesses([...assumed, ...hinted, ...open.filter(({ role }) => role)], notes);
  }
  explainTheRest(candidates, notes);

  if (!askRoles && has(candidates, NodeRole.Agent) && !has(candidates, NodeRole.Server))
    notes.warn(
      "The inventory has agents but no server. Put the servers in the group server, or set server_group.",
    );
  return candidates;
}

const has = (candidates: Casting[], role: NodeRole): boolean => candidates.some((each) => each.role === role);

/** Returns the variables that could have given a role, had they been readable. */
function giveStatedRoles(candidates: Candidate[], hasCluster: boolean): { host: Host; name: string }[] {
  const byControlNode = candidates.some(
    ({ variables }) => variables.name === CONTROL_NODE && variables.role === NodeRole.Server,
  );
  for (const each of candidates) each.role = statedRole(each, byControlNode);

  // A variable that all hosts have, or that may be about something else, adds no host to a cluster that is marked out.
  const markedOut = hasCluster || candidates.some(({ groups }) => groups.giving.length > 0);
  const unreadable = [];
  for (const each of candidates.filter(({ role }) => !role)) {
    const { groups, variables, host } = each;
    const inside = markedOut ? groups.cluster !== undefined : !isController(host);
    const name = variables.unreadable?.name;
    if (name && (inside || !host.hasFromAll(name))) unreadable.push({ host, name });
    if (!inside || groups.foreign) continue;
    each.role = variables.role ?? (byControlNode && groups.cluster ? NodeRole.Agent : undefined);
  }
  return unreadable;
}

/** A server is often in a group of agents or of all nodes too, so what says server comes first. */
function statedRole(
  { host, groups, variables, renamed }: Candidate,
  byControlNode: boolean,
): NodeRole | undefined {
  const byName = ROLES.find((role) => renamed[role] && host.groups.includes(renamed[role]));
  if (byName === NodeRole.Server) return byName;

  const giving = groups.giving.filter(({ role }) => role && !renamed[role]);
  const clear = giving.filter(({ general }) => !general);
  const inGroup = (list: typeof giving): NodeRole | undefined =>
    ROLES.find((role) => list.some((group) => group.role === role));
  if (inGroup(clear) === NodeRole.Server) return NodeRole.Server;
  if (variables.specific) return variables.role;

  const role = inGroup(giving);
  // In `servers` or `nodes`, the variables tell the roles apart.
  if (role === NodeRole.Server && byControlNode && !variables.role) return NodeRole.Agent;
  if (role === NodeRole.Agent && clear.length === 0 && !byName) return variables.role ?? role;
  return role ?? byName;
}

/**
 * Every host of a standard group is a node. Other names and variables only supply a role that those groups lack, as
 * `k3s_workers` does beside `k3s_server`, or tell the roles apart within `servers` and `nodes`.
 */
function holdToStandardGroups(candidates: Candidate[], notes: Notes): void {
  const standardRoles = new Set(candidates.map(({ standard }) => standard?.role));
  const doubtful: string[] = [];
  for (const each of candidates) {
    const { standard, role, host } = each;
    if (!standard) continue;
    if (!role) doubtful.push(`${host.name} (in ${standard.group})`);
    const suppliesRole = !standardRoles.has(role) && isStatedPlainly(each);
    if (!role || !(standard.general || suppliesRole)) each.role = standard.role;
  }

  const covered = new Set(candidates.filter(({ standard }) => standard).map(({ role }) => role));
  for (const each of candidates.filter(({ standard, role }) => role && !standard)) {
    if (!covered.has(each.role) && isStatedPlainly(each)) continue;
    each.setAside = each.role;
    each.role = undefined;
  }
  if (doubtful.length > 0)
    notes.warn(
      `These hosts are taken as nodes, though K3s also has groups of its own: ${someOf(doubtful)}. If one is not a node, name the cluster's groups in server_group and agent_group.`,
    );
}

/** By a variable that names K3s, or by a group whose name says the role and nothing else. */
function isStatedPlainly({ role, groups, variables }: Candidate): boolean {
  if (variables.specific && variables.role === role) return true;
  // A cluster needs a server, so `controllers` will do. It may have no agents, so `slaves` will not.
  const isPlain = ({ qualifier, trust }: Meaning): boolean =>
    qualifier === "" && (trust === Trust.Sure || role === NodeRole.Server);
  return groups.giving.some((group) => group.role === role && isPlain(group));
}

/** A lone `pi_workers` may be K3s's, and a lone `zabbix_agents` is not. Nothing but the name tells. */
function hasRoleOnlyByHint({ role, standard, groups, variables }: Candidate): boolean {
  if (!role || standard || variables.role || groups.cluster) return false;
  const { giving } = groups;
  return giving.length > 0 && giving.every(({ trust, paired }) => trust === Trust.Possible && !paired);
}

/** A slip in `server_group` would otherwise take every server off the list. */
function checkRenamedGroups(candidates: Candidate[], { inventory }: Hosts, notes: Notes): void {
  for (const role of ROLES) {
    const mayLoseHosts =
      (role === NodeRole.Server && !has(candidates, role)) ||
      candidates.some((each) => !each.role && each.groups.giving.some((group) => group.role === role));
    const unknown = candidates.find(({ renamed }) => renamed[role] && !inventory.groups.has(renamed[role]));
    const setting = unknown && notes.text(unknown.host, `${role}_group`);
    if (!setting) continue;
    const meant = suggest(setting.text, [...inventory.groups.keys()]);
    const found = `${role}_group is ${show(setting.text)}, which is no group`;
    if (mayLoseHosts || (meant && !has(candidates, role) && candidates.some((each) => !each.role)))
      notes.problem(
        setting.place,
        found,
        meant ? `Did you mean ${show(meant)}?` : "Name a group of the inventory.",
      );
    else notes.warn(`${found}.`, setting.place);
  }
}

/** With no word of K3s, of a cluster or of agents, `[servers]` may be any machines. */
function assumedServers(candidates: Candidate[]): Candidate[] {
  const isAssumed = ({ role, groups, variables, renamed }: Candidate): boolean =>
    role === NodeRole.Server &&
    !(groups.cluster ?? variables.role ?? renamed.server) &&
    groups.giving.every(({ general, mark }) => general && !mark);
  const stated = candidates.filter(({ role }) => role);
  return stated.every(isAssumed) ? stated : [];
}

/** Such as a Windows machine or a switch, which Ansible reaches in another way. */
function isOtherDevice(host: Host): boolean {
  const connection = host.read("ansible_connection")?.value;
  return typeof connection === "string" && !SSH_CONNECTION.test(connection);
}

/** The hosts without a role that may well be nodes. */
function candidatesLeft(candidates: Candidate[], hasCluster: boolean): Candidate[] {
  const noServer = !has(candidates, NodeRole.Server);
  // With a flag such as k3s_control_node, the other hosts of a server's group are its agents.
  const besideServer = new Set(
    candidates.flatMap(({ host, variables }) => (isFromServerFlag(variables) ? [host.groups] : [])),
  );
  const isOpen = ({ host, role, groups }: Candidate): boolean => {
    if (role) return noServer && groups.giving.length > 0 && groups.giving.every((g) => g.general && g.mark);
    if (groups.foreign || isOtherDevice(host)) return false;
    if (namesK3sNode(host.name) || (candidates.length === 1 && namesK3s(host.name))) return true;
    if (hasCluster) return groups.cluster !== undefined;
    return !isController(host) && (noServer || besideServer.has(host.groups));
  };
  return candidates.filter(isOpen);
}

/** Takes roles from the hosts' names, and from what is left: a cluster has a server, and the rest are agents. */
function guessRoles(open: Candidate[], candidates: Candidate[]): void {
  // `k3s_nodes` with no server beside it is the whole cluster.
  const inWhole = new Set(open.filter(({ role }) => role));
  for (const each of inWhole) each.role = undefined;
  const stated = candidates.filter(({ role }) => role);
  const isMember = (each: Candidate): boolean => each.groups.cluster !== undefined || inWhole.has(each);

  // Outside any group for the cluster, a host is taken only where nothing else marks the cluster out.
  const unmarked = stated.length === 0 && inWhole.size === 0;
  const mayBeMissingServer = open.length === 1 && !has(stated, NodeRole.Server);
  const considered = open.filter((each) => isMember(each) || unmarked || mayBeMissingServer);
  for (const each of considered) each.role = hintedRole(each.host);
  const [only] = considered;
  if (only && considered.length === 1 && stated.length === 0) {
    const isAlone = candidates.every((each) => each === only || isController(each.host));
    if (isAlone || isMember(only)) only.role ??= NodeRole.Server;
  }

  const hasServer = has(candidates, NodeRole.Server);
  // Where the inventory states both roles, a host with neither was left out on purpose.
  if (hasServer && !ROLES.every((role) => has(stated, role))) {
    const known = candidates.filter(
      ({ role, variables, host }) => role && (variables.role || !namesAnyServer(host.name)),
    );
    const theirGroups = new Set(known.map(({ host }) => host.groups));
    const rest = open.filter((each) => isMember(each) || theirGroups.has(each.host.groups));
    for (const each of rest.filter(({ host }) => !namesOtherJob(host.name))) each.role ??= NodeRole.Agent;
  }
  // A guess that finds no server has failed.
  if (!hasServer) for (const each of open) each.role = undefined;
}

function ownUpToGuesses(guessed: Candidate[], notes: Notes): void {
  for (const each of guessed) each.unsure = true;
  const list = someOf(guessed.map(({ host, role }) => `${host.name} (${role})`));
  if (guessed.length > 0)
    notes.warn(
      `The inventory states no role for these hosts, so it was guessed: ${list}. To state it, use the groups server and agent.`,
    );
}

function hintedRole(host: Host): NodeRole | undefined {
  return isNamedAsServer(host) ? NodeRole.Server : roleInName(host.name.split(".")[0] ?? "");
}

function explainTheRest(candidates: Candidate[], notes: Notes): void {
  const doubtful: string[] = [];
  for (const each of candidates.filter(({ role }) => !role)) {
    const { cluster, foreign, giving } = each.groups;
    const passedOver = each.groups.passedOver ?? giving.find(({ role }) => role === each.setAside);
    if (cluster === "k3s_cluster" && !foreign)
      notes.problem(each.host.place, `${show(each.host.name)} is in k3s_cluster but has no role`, HOW_TO_SAY);
    const outranked = giving.find(({ role }) => role && each.renamed[role]);
    if (outranked) each.reason = `${outranked.role}_group names another group than ${outranked.name}`;
    else if (passedOver)
      each.reason = `the group ${passedOver.name} is not taken for K3s, which has groups of its own`;
    else if (each.setAside)
      each.reason = `${each.variables.name ?? CONTROL_NODE} is not used beside groups such as server and agent`;
    else if (cluster) each.reason = `in ${cluster}, but no group or variable gives it a role`;
    else each.reason = "no group or variable gives it a K3s role";
    const looksLikeNode = !foreign && (cluster !== undefined || namesK3sNode(each.host.name));
    // Naming the role's group settles the doubt.
    const hintedRole = each.setAside ?? passedOver?.role;
    const isHinted = hintedRole !== undefined && !each.renamed[hintedRole];
    if ((isHinted || looksLikeNode) && !isController(each.host)) doubtful.push(each.host.name);
  }
  if (doubtful.length > 0)
    notes.warn(
      `These hosts may be nodes, but are left out: ${someOf(doubtful)}. If one is a node, put it in a group such as k3s_server or k3s_agent.`,
    );
}
