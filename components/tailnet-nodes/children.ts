import * as command from "@pulumi/command";
import * as pulumi from "@pulumi/pulumi";
import { digest } from "../../core/helpers/names";
import { goalOf } from "../../core/nodes/goal";
import type { Refusal } from "../../core/nodes/refusals";
import { RolloutMode } from "../../core/nodes/rollout";
import type { Done, MakeCommand } from "../common/nodes/commands";
import { listNodes } from "../common/nodes/list";
import { Logins } from "../common/nodes/logins";
import { PhaseCommands } from "../common/nodes/phases";
import { maker } from "../common/transform";
import type { TailnetNodesArgs, TailnetNodesTransforms } from "./args";
import { Keys } from "./keys";

/** How a K3sAwsLink fits the join between its own parts. They are made after it, so each of these is asked late. */
export interface Surroundings {
  /** What the rest of the stack would refuse. */
  check(): Promise<Refusal[]>;
  /** What the logins wait for. */
  policy(): pulumi.Resource[];
  /** What the policy is made from. Pre-flight runs before a change to it. */
  policyInputs: unknown;
}

/** The resources of a TailnetNodes. */
export class TailnetNodesChildren {
  /** The command that joins each node, by name. With OpenSSH it runs nothing: see `opensshJoins`. */
  readonly joins: Record<string, command.remote.Command>;
  /** With `ssh.client: openssh`, the command that joins each node. */
  readonly opensshJoins: Record<string, command.local.Command>;
  /** Resources that do nothing. The first follows pre-flight, and the second follows every node's join. */
  readonly gates: [checked: command.local.Command, joined: command.local.Command];
  /** @internal */
  surroundings?: Surroundings;

  constructor(
    parent: pulumi.ComponentResource,
    name: string,
    args: TailnetNodesArgs,
    transform: TailnetNodesTransforms = {},
  ) {
    const { tags, loginServer, acceptDns, install, detectDrift, tailscaleInterface } = args;
    const { nodes, chosen } = listNodes(args, parent);
    const make = maker(parent, transform);
    const keys = new Keys(args, parent);
    const join = { tags, loginServer, acceptDns, install };
    const rollout = { mode: RolloutMode.ClampOnly, detectDrift };
    const phases = new PhaseCommands<"join">({
      parent,
      name,
      make: make as MakeCommand<"join">,
      goal: { ...goalOf({ rollout, cluster: { tailscaleInterface } }), join },
      logins: new Logins(`TailnetNodes "${name}"`, args.ssh),
      all: nodes,
      chosen,
      authKey: (node) => keys.keyFor(node),
      alsoCheck: async (plan) => {
        const others = plan.refusals.length > 0 ? [] : await this.surroundings?.check();
        return [...(await keys.refusals(plan)), ...(others ?? [])];
      },
    });
    const commands = phases.of("join");
    ({ remote: this.joins, local: this.opensshJoins } = commands);

    const later = Promise.resolve().then(() => this.surroundings);
    const inputs = pulumi.jsonStringify([
      join,
      chosen.map((node) => node.name),
      later.then((each) => each?.policyInputs),
    ]);
    const environment = { CHECKED: pulumi.unsecret(inputs.apply((text) => digest(text, 16))) };
    const { beforeCreate, beforeUpdate } = phases.hooks.binding ?? {};
    const checked = make(
      "gate",
      command.local.Command,
      `${name}-checked`,
      { environment },
      { hooks: { beforeCreate, beforeUpdate } },
    );

    const policy = later.then((each) => each?.policy() ?? []) as unknown as Done;
    const dependsOn = nodes.map((node) =>
      chosen.includes(node) ? phases.run("join", node, [checked, policy]) : commands.leave(node.name),
    );
    this.gates = [checked, make("gate", command.local.Command, `${name}-joined`, {}, { dependsOn })];
    for (const gone of new Set(args.forget)) commands.forget(gone);
  }
}
