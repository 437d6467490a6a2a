import * as command from "@pulumi/command";
import * as pulumi from "@pulumi/pulumi";
import { batches } from "../../core/nodes/rollout";
import { type Task, taskCommand, taskInput } from "../../operator/nodes/task";
import { TaskRun } from "../../operator/task-run";
import { inputFor, type Script } from "../common/nodes/clients";
import { type Done, type MakeCommand, NodeCommands, ownerMark } from "../common/nodes/commands";
import { RolloutHooks } from "../common/nodes/hooks";
import { listNodes } from "../common/nodes/list";
import { Logins } from "../common/nodes/logins";
import { valueOf } from "../common/outputs";
import { maker } from "../common/transform";
import type { NodeArgs } from "../k3s-node-network/args";
import type { NodeTaskArgs, NodeTaskTransforms } from "./args";

/** The resources of a NodeTask. */
export class NodeTaskChildren {
  /** The command for each node, by name. With OpenSSH it runs nothing: see `opensshTasks`. */
  readonly tasks: Record<string, command.remote.Command>;
  /** With `ssh.client: openssh`, the command for each node. */
  readonly opensshTasks: Record<string, command.local.Command>;
  /** Resources that do nothing but end a batch. */
  readonly gates: command.local.Command[] = [];

  constructor(
    parent: pulumi.ComponentResource,
    name: string,
    args: NodeTaskArgs,
    transform: NodeTaskTransforms = {},
  ) {
    const { nodes, chosen } = listNodes(args, parent);
    const make = maker(parent, transform);
    const logins = new Logins(`NodeTask "${name}"`, args.ssh);
    const parts = { parent, name, logins, make: make as MakeCommand<"task"> };
    const rollout = new TaskRun();
    const reach = async (node: NodeArgs): Promise<Parameters<TaskRun["preflight"]>[0][number]> => ({
      node,
      login: await valueOf(logins.login(node)),
    });
    const hooks = new RolloutHooks<"task">({
      name: `${name}-task`,
      component: parent,
      nodes: nodes.map((node) => node.name),
      rollout,
      preflight: async () => rollout.preflight(await Promise.all(chosen.map(reach))),
    });
    const commands = new NodeCommands("task", parts, hooks);
    ({ remote: this.tasks, local: this.opensshTasks } = commands);

    const scriptFor = (node: NodeArgs): Script => ({
      create: taskCommand("apply"),
      delete: args.remove === undefined ? undefined : taskCommand("remove"),
      stdin: pulumi
        .all([taskOf(args), ownerMark(parts, node.name)])
        .apply(([task, owner]) =>
          inputFor(logins.login(node), (login) => taskInput(login, task, node, owner)),
        ),
    });
    let previous: Done[] = [];
    batches(nodes, (args.maxUnavailable as number | string | undefined) ?? 1).forEach((batch, index) => {
      const dependsOn = previous;
      const ran = batch.map((node) =>
        chosen.includes(node)
          ? commands.run(node, scriptFor(node), dependsOn)
          : commands.leave(node.name, { dependsOn }),
      );
      const gate =
        ran.length > 1 &&
        make("gate", command.local.Command, `${name}-batch-${index + 1}`, {}, { dependsOn: ran });
      if (gate) this.gates.push(gate);
      previous = gate ? [gate] : ran;
    });
    for (const gone of new Set(args.forget)) commands.forget(gone);
  }
}

function taskOf({ check, apply, remove, variables, secrets = {} }: NodeTaskArgs): pulumi.Output<Task> {
  const task = pulumi.output({ check, apply, remove, variables, secrets });
  return Object.keys(secrets).length > 0 ? pulumi.secret(task) : task;
}
