// A NodeTask on a node. Its scripts, variables and secrets all travel on standard input, which no log or error quotes.
import { digest } from "../../core/helpers/names";
import { assignments } from "../../core/helpers/shell";
import type { Machine } from "../../core/nodes/node";
import { script } from "../script";
import { type Become, rootCommand, rootInput } from "../ssh/become";
import type { Action } from "./phases";

export interface Task {
  check?: string;
  apply: string;
  remove?: string;
  variables?: Record<string, string>;
  secrets?: Record<string, string>;
}

/** A scope of its own lets the script outlive the SSH session. */
export const taskCommand = (action: Action): string =>
  rootCommand(`systemd-run --scope --quiet sh -s ${action}`);

export function taskScript(task: Task, node: Pick<Machine, "name" | "role">, owner: string): string {
  const { check = "", apply, remove = "", variables = {}, secrets = {} } = task;
  const exported = assignments({ NODE_NAME: node.name, NODE_ROLE: node.role, ...variables, ...secrets });
  const identity = [owner.split("::", 2), remove, Object.entries(variables).sort()];
  return script(["task/task.sh"], {
    TASK_NODE: node.name,
    TASK_OWNER: owner,
    TASK_ID: digest(JSON.stringify(identity), 32),
    TASK_CHECK: check,
    TASK_APPLY: apply,
    TASK_REMOVE: remove,
    TASK_EXPORTS: exported.map((assignment) => `export ${assignment}`).join("\n"),
    TASK_SECRETS: Object.values(secrets).join("\n"),
  });
}

export const taskInput = (become: Become, ...parts: Parameters<typeof taskScript>): string =>
  rootInput(become, taskScript(...parts));
