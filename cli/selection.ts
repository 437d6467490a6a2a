// Which nodes a command is about: those of a stack, of an inventory, or named on the command line.
import { defined } from "../core/helpers/defaults";
import { someOf } from "../core/helpers/text";
import { describeIgnored, type Ignored } from "../core/inventory/reading";
import { type Goal, goalOf } from "../core/nodes/goal";
import {
  loginOf,
  type Machine,
  type Node,
  NodeRole,
  parseDestination,
  type Reachable,
  ROUTER,
} from "../core/nodes/node";
import { InputError } from "../core/helpers/problems";
import { RolloutMode, select } from "../core/nodes/rollout";
import { check } from "../core/schema/check";
import { linkSchema, type StackConfig } from "../core/schema/link";
import { loadInventory } from "../operator/inventory";
import { locate, withFilesFrom } from "../operator/paths";
import { refuse } from "./refuse";
import { readStack } from "../operator/stack-file";
import { wrap } from "./terminal";

export interface NodeOptions {
  stack?: string;
  inventory?: string;
  limit?: string;
  user?: string;
  key?: string;
  jump?: string;
  becomePassword?: string;
  tunnel?: number;
  margin?: number;
  clampOnly?: boolean;
}

export interface Selection {
  /** Every listed node, whatever the limit. */
  listed: Node[];
  chosen: Reachable[];
  /** The chosen ones of a stack's existing routers, for a command that serves them. */
  routers: Reachable<Machine>[];
  goal: Goal;
  config: StackConfig;
  folder: string;
  /** False for bare hosts, whose roles are not known until they are asked. */
  rolesGiven: boolean;
  /** The nodes whose role an inventory does not state. */
  unsure: string[];
  /** The hosts that were read but are not listed. */
  ignored: Ignored[];
}

export interface Needs {
  /** Keep an inventory's hosts that may be nodes but have no role. They are named in `unsure`. */
  askRoles?: boolean;
  /** The caller prints the ignored hosts. */
  listsIgnored?: boolean;
  /** The command serves existing routers too. */
  routers?: boolean;
  /** Where to look for the stack, if not in the current folder. */
  folder?: string;
}

const warn = (text: string): void => console.error(wrap(`Warning: ${text}`));

/** Says on standard error what could not be read, and which hosts were left out. */
export function selectNodes(hosts: string[], options: NodeOptions, needs: Needs = {}): Selection {
  const { config: given, folder } = source(hosts, options, needs);
  const flags = configInFlags(options);
  const config = {
    ...given,
    ssh: { ...given.ssh, ...flags.ssh },
    mtu: { ...given.mtu, ...flags.mtu },
    rollout: { ...given.rollout, ...flags.rollout },
  };
  // A stack's own config is already checked, and has holes where its secrets were.
  check("The command line", linkSchema, { ...(options.stack ? { inventory: "unused" } : given), ...flags });

  const goal = goalOf(config);
  const limited = limitPatterns(options).length > 0 || goal.rollout.limit.length > 0;
  const reading = config.inventory
    ? loadInventory(config.inventory, { folder, ssh: config.ssh, askRoles: needs.askRoles, limited })
    : { nodes: config.nodes ?? [], ignored: [], warnings: [], unsure: [] };
  for (const warning of reading.warnings) warn(warning);
  if (reading.ignored.length > 0 && !needs.listsIgnored)
    console.error(wrap(describeIgnored(reading.ignored)));

  const forget = new Set(goal.rollout.forget);
  const listed = reading.nodes.filter(({ name }) => !forget.has(name));
  const forgotten = reading.nodes.filter(({ name }) => forget.has(name));
  const ignored = [
    ...reading.ignored,
    ...forgotten.map(({ name }) => ({ name, reason: "in rollout.forget" })),
  ];

  const routers = (needs.routers ? (config.existingRouters ?? []) : [])
    .filter(({ name }) => !forget.has(name))
    .map((router): Machine => ({ ...router, role: ROUTER }));
  const wanted = new Set(select([...listed, ...routers], limitPatterns(options), "--limit"));
  const reach = <T extends Machine>(all: T[]): Reachable<T>[] =>
    all
      .filter((node) => wanted.has(node))
      .map((node) => ({ node, login: withFilesFrom(folder, loginOf(node, config.ssh)) }));
  return {
    listed,
    chosen: reach(listed),
    routers: reach(routers),
    goal,
    config,
    folder,
    rolesGiven: hosts.length === 0,
    unsure: reading.unsure,
    ignored,
  };
}

export const limitPatterns = ({ limit }: NodeOptions): string[] =>
  limit?.split(",").filter((term) => /[^!&]/.test(term)) ?? [];

function source(hosts: string[], options: NodeOptions, needs: Needs): Pick<Selection, "config" | "folder"> {
  const { stack, inventory } = options;
  const given = [stack && "--stack", inventory && "--inventory", hosts.length > 0 && "hosts"].filter(Boolean);
  if (given.length !== 1) {
    const found = given.length === 0 ? "none are given" : `${given.join(" and ")} are both given`;
    refuse("nodes", found, "Give one of --stack NAME, --inventory FILE, or hosts.");
  }
  if (!stack) {
    const nodes = [...new Set(hosts)].map(nodeAt);
    return { config: inventory ? { inventory } : { nodes }, folder: process.cwd() };
  }
  const { config, folder, unread } = readStack(stack, warn, needs.folder);
  warnOfSecrets(unread, options);
  if (config.nodes || config.inventory || (needs.routers && config.existingRouters))
    return { config, folder };
  const fix = "Use --inventory or hosts for a stack that lists its nodes in code, or in an ESC environment.";
  throw new InputError(`The stack "${stack}"`, { field: "nodes", found: "is missing", fix });
}

function warnOfSecrets(unread: string[], { user, key, becomePassword }: NodeOptions): void {
  const inFlags = (field: string): unknown =>
    ({ user, privateKey: key, privateKeyFile: key, becomePassword })[field.split(".").at(-1) ?? ""];
  const missed = unread.filter((field) => !inFlags(field));
  if (missed.length === 0) return;
  warn(
    `Only Pulumi can decrypt a secret, so these are not read: ${someOf(missed)}. A login can use the agent, your SSH config, --user, --key or --ask-become-pass in their place.`,
  );
}

function nodeAt(destination: string): Node {
  return { name: destination.replace(/^.*@/, ""), role: NodeRole.Agent, ...parseDestination(destination) };
}

function configInFlags(options: NodeOptions): StackConfig {
  const { user, key, jump, becomePassword, tunnel, margin, clampOnly } = options;
  return {
    ssh: defined({
      user,
      becomePassword,
      privateKeyFile: key && locate(key, "."),
      jump: jump === undefined ? undefined : parseDestination(jump),
    }),
    mtu: defined({ tunnel, margin }),
    rollout: clampOnly ? { mode: RolloutMode.ClampOnly } : {},
  };
}
