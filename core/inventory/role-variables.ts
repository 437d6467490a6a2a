// Roles that are given by a variable, as the usual Ansible roles for K3s take them.
import { NodeRole } from "../nodes/node";
import { roleInName } from "./group-names";
import type { Evaluated, Host } from "./hosts";
import { booleanIn } from "./jinja-values";
import { Unreadable } from "./model";

/** True for a server. With this one, it is also known that a host without it is an agent. */
export const CONTROL_NODE = "k3s_control_node";

const SERVER_FLAGS = [
  CONTROL_NODE,
  "k3s_master",
  "k3s_server",
  "k3s_control_plane",
  "k3s_is_server",
  "k3s_is_master",
];
const AGENT_FLAGS = ["k3s_agent", "k3s_worker"];
const ROLE_NAMES = ["k3s_role", "k3s_node_role", "k3s_type", "k3s_node_type", "k3s_mode"];
/** These may be about something else, so they count for less. */
const GENERAL_FLAGS = ["is_master", "is_server", "is_control_plane", "control_plane", "master"];
const GENERAL_NAMES = ["k8s_role", "kubernetes_role", "node_role", "node_type", "role"];

/** These may hold the name or the address of the first server. */
const SERVER_POINTERS = ["master", "server", "control_plane", "k3s_master", "k3s_server"].flatMap((name) =>
  ["", "_ip", "_host", "_node"].map((ending) => name + ending),
);

export interface VariableVerdict {
  role?: NodeRole;
  /** The variable that gave the role. */
  name?: string;
  /** It names K3s, and is not set for all hosts alike. */
  specific?: boolean;
  /** A variable that would have given the role, had it been readable. */
  unreadable?: Evaluated;
}

export function verdictOfVariables(host: Host): VariableVerdict {
  const read = (names: string[]): Evaluated[] => names.flatMap((name) => host.read(name) ?? []);
  const flag = (ifTrue: NodeRole, ifFalse?: NodeRole) => (variable: Evaluated) => {
    const set = booleanIn(variable.value);
    return { name: variable.name, role: set ? ifTrue : set === false ? ifFalse : undefined };
  };
  const worded = ({ name, value }: Evaluated): VariableVerdict => ({ name, role: roleInValue(value) });

  const [flags, roleNames] = [read(SERVER_FLAGS), read(ROLE_NAMES)];
  const forK3s = [
    ...roleNames.map(worded),
    ...flags.map(flag(NodeRole.Server, NodeRole.Agent)),
    ...read(AGENT_FLAGS).map(flag(NodeRole.Agent)),
  ].filter(({ role }) => role);
  const own = forK3s.filter(({ name = "" }) => !host.hasFromAll(name));
  const pick = (verdicts: VariableVerdict[]): VariableVerdict | undefined =>
    verdicts.find(({ role }) => role === NodeRole.Server) ?? verdicts.find(({ role }) => role);
  const verdict =
    pick(own) ??
    pick(forK3s) ??
    pick([
      ...read(GENERAL_NAMES).map(worded),
      ...read(GENERAL_FLAGS).map(flag(NodeRole.Server, NodeRole.Agent)),
    ]);

  // `k3s_server` and `k3s_master` are as often a map of settings, or an address.
  const decisive = [...roleNames, ...flags.filter(({ name }) => name === CONTROL_NODE)];
  const unreadable = decisive.find(({ value }) => value instanceof Unreadable);
  return { ...verdict, specific: own.length > 0, unreadable };
}

/** Whether the verdict comes from a flag for servers, such as `is_control_plane`. Agents often do not have it at all. */
export function isFromServerFlag({ name = "" }: VariableVerdict): boolean {
  return SERVER_FLAGS.includes(name) || GENERAL_FLAGS.includes(name);
}

/** The roles that variables leave no doubt about: one that names K3s, or any that tells servers from agents. */
export function rolesStatedBy(verdicts: Map<Host, VariableVerdict>): Map<Host, NodeRole> {
  const given = [...verdicts].flatMap(([host, { role, specific }]) => (role ? { host, role, specific } : []));
  const general = given.filter(({ specific }) => !specific);
  const tellsApart = new Set(general.map(({ role }) => role)).size > 1;
  return new Map(
    given.filter(({ specific }) => specific || tellsApart).map(({ host, role }) => [host, role]),
  );
}

/** Whether a variable such as `master_ip` points to this very host. */
export function isNamedAsServer(host: Host): boolean {
  const own = [host.name, host.read("ansible_host")?.value];
  return SERVER_POINTERS.some((name) => {
    const value = host.read(name)?.value;
    return typeof value === "string" && own.includes(value);
  });
}

function roleInValue(value: Evaluated["value"]): NodeRole | undefined {
  if (typeof value !== "string") return undefined;
  return value === "node" ? NodeRole.Agent : roleInName(value);
}
