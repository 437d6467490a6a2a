// Which nodes a command is about: those of a stack, of an inventory, or named on the command line.
import { type Goal, goalOf } from "../core/goal";
import { type Login, loginOf, type Node, NodeRole, parseDestination } from "../core/nodes";
import { InputError } from "../core/problems";
import { RolloutMode, select } from "../core/rollout";
import { check } from "../core/schema/check";
import { linkSchema, type StackConfig } from "../core/schema/link";
import { readInventory } from "../host/inventory";
import { locate, withFilesFrom } from "../host/run";
import { readStack } from "./stack-file";

export interface NodeOptions {
  stack?: string;
  inventory?: string;
  limit?: string;
  user?: string;
  key?: string;
  jump?: string;
  tunnel?: number;
  margin?: number;
  clampOnly?: boolean;
}

export interface Reachable {
  node: Node;
  login: Login;
}

export interface Selection {
  /** Every listed node, whatever the limit. */
  listed: Node[];
  chosen: Reachable[];
  goal: Goal;
  config: StackConfig;
  folder: string;
  /** False for bare hosts, whose roles are not known until they are asked. */
  rolesGiven: boolean;
}

const defined = <T extends object>(values: T): T => JSON.parse(JSON.stringify(values)) as T;

export function selectNodes(hosts: string[], options: NodeOptions): Selection {
  const sources = [
    options.stack && "--stack",
    options.inventory && "--inventory",
    hosts.length > 0 && "hosts",
  ].filter(Boolean);
  if (sources.length !== 1) {
    const found = sources.length === 0 ? "none are given" : `${sources.join(" and ")} are both given`;
    throw new InputError("The command line", [
      { field: "nodes", found, fix: "Give one of --stack NAME, --inventory FILE, or hosts." },
    ]);
  }
  const stack = options.stack ? readStack(options.stack) : { config: {}, folder: process.cwd() };
  const named = [...new Set(hosts)].map((text) => ({
    name: text.replace(/^.*@/, ""),
    role: NodeRole.Agent,
    ...parseDestination(text),
  }));
  const base: StackConfig = options.stack
    ? stack.config
    : hosts.length > 0
      ? { nodes: named }
      : { inventory: options.inventory };

  const flags = check("The command line", linkSchema, {
    ...(options.stack ? { inventory: "unused" } : base),
    ssh: defined({
      user: options.user,
      privateKeyFile: options.key && locate(options.key, "."),
      jump: options.jump && parseDestination(options.jump),
    }),
    mtu: defined({ tunnel: options.tunnel, margin: options.margin }),
    rollout: options.clampOnly ? { mode: RolloutMode.ClampOnly } : {},
  });
  const config = {
    ...base,
    ssh: { ...base.ssh, ...flags.ssh },
    mtu: { ...base.mtu, ...flags.mtu },
    rollout: { ...base.rollout, ...flags.rollout },
  };
  if (!config.nodes && !config.inventory) {
    throw new InputError(`The stack "${options.stack}"`, [
      {
        field: "nodes",
        found: "is missing",
        fix: "Use --inventory or hosts for a stack that lists its nodes in code.",
      },
    ]);
  }

  const goal = goalOf(config);
  const all = config.nodes ?? readInventory(locate(config.inventory ?? "", stack.folder));
  const listed = all.filter(({ name }) => !goal.rollout.forget.includes(name));
  const chosen = select(
    listed,
    options.limit?.split(",").filter((term) => /[^!&]/.test(term)) ?? [],
    "--limit",
  );
  return {
    listed,
    chosen: chosen.map((node) => ({ node, login: withFilesFrom(stack.folder, loginOf(node, config.ssh)) })),
    goal,
    config,
    folder: stack.folder,
    rolesGiven: hosts.length === 0,
  };
}
