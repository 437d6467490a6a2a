// A rollout's phases, as commands on nodes.
import type * as command from "@pulumi/command";
import * as pulumi from "@pulumi/pulumi";
import type { Goal, Phase } from "../../../core/nodes/goal";
import type { Login, Machine } from "../../../core/nodes/node";
import { repairMark } from "../../../core/nodes/repair-mark";
import { type Plan, planAlone } from "../../../core/plan";
import { phaseCommand, phaseInput } from "../../../operator/nodes/command";
import type { PhaseTarget } from "../../../operator/nodes/phases";
import { type KeySource, Rollout } from "../../../operator/rollout";
import { waitForBoot } from "../../../operator/ssh/client";
import { valueOf } from "../outputs";
import { inputFor } from "./clients";
import { type CommandParts, type Done, NodeCommands, ownerMark } from "./commands";
import { type Checked, RolloutHooks } from "./hooks";
import type { MachineArgs } from "./logins";

interface Parts<Own extends Phase> extends CommandParts<Own> {
  goal: Goal;
  /** Every listed machine, and those of them that the limit chooses. */
  all: MachineArgs[];
  chosen: MachineArgs[];
  /** Runs once before pre-flight, and gives the routes that the nodes are about to be offered. */
  beforePreflight?(): Promise<string[]>;
  /** More findings for the same report. */
  alsoCheck?(plan: Plan): Promise<Checked["refusals"]>;
  /** The name of the first canary, if there is one. */
  canary?: string;
  /** Whether the stack brings subnet routes of its own. */
  bringsRoutes?: boolean;
  authKey?: KeySource;
}

export class PhaseCommands<Own extends Phase> {
  readonly hooks: RolloutHooks<Own>;
  private readonly commands = new Map<Own, NodeCommands<Own>>();

  constructor(private readonly parts: Parts<Own>) {
    const { parent, name, goal, all, authKey } = parts;
    const rollout = new Rollout(goal, "stack", authKey);
    this.hooks = new RolloutHooks<Own>({
      name,
      component: parent,
      nodes: all.map((node) => node.name),
      rollout,
      preflight: () => this.preflight(rollout),
    });
  }

  of(phase: Own): NodeCommands<Own> {
    const commands = this.commands.get(phase) ?? new NodeCommands(phase, this.parts, this.hooks);
    this.commands.set(phase, commands);
    return commands;
  }

  run(phase: Own, node: MachineArgs, dependsOn: Done[]): command.remote.Command | command.local.Command {
    const { logins, goal } = this.parts;
    const login = logins.login(node);
    const target = this.repairMark(phase, node, login).apply((repair) => this.target(node, repair));
    const script = {
      create: target.apply((known) => phaseCommand(phase, "apply", known, goal)),
      delete: target.apply((known) => phaseCommand(phase, "remove", known, goal)),
      stdin: inputFor(login, phaseInput),
      showsErrors: true,
    };
    return this.of(phase).run(node, script, dependsOn, target);
  }

  /** What pre-flight would say now. Nothing is sent to a node, and the real one reads them again. */
  async checkAhead(): Promise<Plan> {
    const rollout = new Rollout(this.parts.goal, "stack");
    return this.preflight(rollout).finally(() => rollout.close());
  }

  /** Nothing else in a command needs the login. So a preview shows the command even while the host is unknown. */
  private repairMark(
    phase: Phase,
    node: MachineArgs,
    login: pulumi.Output<Login>,
  ): pulumi.Output<string | undefined> {
    const { logins, goal } = this.parts;
    if (!goal.rollout.detectDrift) return pulumi.output(undefined);
    const { name, role } = node;
    const mark = login.apply(async (known) => {
      const facts = await logins.facts(name, known, goal);
      return repairMark(planAlone({ node: { name, role }, facts }, goal), phase, new Date());
    });
    // The commands hold no secret, though the login may. People review them in previews.
    return pulumi.unsecret(mark);
  }

  private async target({ name, role }: MachineArgs, repair?: string): Promise<PhaseTarget> {
    const { canary, bringsRoutes } = this.parts;
    return {
      name,
      role,
      canary: name === canary,
      bringsRoutes,
      owner: await ownerMark(this.parts, name),
      repair,
    };
  }

  private async preflight(rollout: Rollout): Promise<Plan & Checked> {
    const { goal, logins, all, chosen, beforePreflight, alsoCheck } = this.parts;
    const routes = (await beforePreflight?.()) ?? [];
    const machines = await Promise.all(
      chosen.map(async (machine) => {
        const { name, role } = machine;
        const login = await valueOf(logins.login(machine));
        await waitForBoot(login);
        return {
          node: { name, role },
          login,
          owner: await ownerMark(this.parts, name),
          ...(await rollout.survey(login)),
        };
      }),
    );
    const listed = await valueOf(
      all.map(({ name, role, host }) => ({ name, role, host })) as pulumi.Input<Machine[]>,
    );
    const stack = `urn:pulumi:${pulumi.getStack()}::${pulumi.getProject()}::`;
    const plan = rollout.plan(machines, { listed, routes, stack });
    const podsHaveMtu = machines.every(({ facts }) => (facts?.subnet?.mtu ?? Infinity) <= goal.mtu.pod);
    return { ...plan, podsHaveMtu, refusals: [...plan.refusals, ...((await alsoCheck?.(plan)) ?? [])] };
  }
}
