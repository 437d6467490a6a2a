// The resources that run a phase on a node, or hold its place.
//
// A node always has a remote.Command for each phase. With OpenSSH that one is emptied, and then a local.Command does the
// work. Deleting it instead would need the old login, which may be why the user is switching.
// On the way back the local one is deleted, after the remote one has run and put its own owner mark on the node.
// Emptying comes first so that this holds for a switch that failed half way, too.
import * as command from "@pulumi/command";
import * as pulumi from "@pulumi/pulumi";
import type { Goal, Phase } from "../../core/nodes/goal";
import type { Login, Machine } from "../../core/nodes/node";
import { repairMark } from "../../core/nodes/repair-mark";
import { type Plan, planAlone } from "../../core/plan";
import { phaseCommand, phaseInput } from "../../operator/nodes/command";
import type { PhaseTarget } from "../../operator/nodes/phases";
import { Rollout } from "../../operator/rollout";
import { waitForBoot } from "../../operator/ssh/client";
import { valueOf } from "../common/outputs";
import { withShortTraces } from "../common/traces";
import type { Make } from "../common/transform";
import type { K3sNodeNetworkTransforms } from "./args";
import { builtinArgs, inputFor, opensshArgs, QUIET } from "./clients";
import { RolloutHooks } from "./hooks";
import type { Logins, MachineArgs } from "./logins";

/** What the next step waits for. */
export type Done = pulumi.Input<pulumi.Resource>;

/** A command without scripts contacts no one. */
const IDLE = { connection: { host: "unused.invalid" }, ...QUIET };
/** The same, when a local.Command does the work. */
const OPENSSH_PLACEHOLDER = { ...IDLE, environment: { SENT_BY: "openssh" } };

interface Leaving {
  dependsOn?: Done[];
  retainOnDelete?: boolean;
}

interface Parts {
  parent: pulumi.Resource;
  name: string;
  make: Make<Pick<K3sNodeNetworkTransforms, Phase | "openssh">>;
  goal: Goal;
  logins: Logins;
  /** Every listed machine, and those of them that the limit chooses. */
  all: MachineArgs[];
  chosen: MachineArgs[];
  /** Runs once before pre-flight, and gives the routes that the nodes are about to be offered. */
  beforePreflight?(): Promise<string[]>;
  /** The name of the first canary, if there is one. */
  canary?: string;
  /** Whether the stack brings subnet routes of its own. */
  bringsRoutes?: boolean;
}

export class PhaseCommands {
  readonly remote: Record<Phase, Record<string, command.remote.Command>> = { clamp: {}, flannel: {} };
  readonly local: Record<Phase, Record<string, command.local.Command>> = { clamp: {}, flannel: {} };
  private readonly urn: Promise<string>;
  private readonly hooks: RolloutHooks;

  constructor(private readonly parts: Parts) {
    const { parent, name, goal, all } = parts;
    const rollout = new Rollout(goal, "stack");
    this.urn = valueOf(parent.urn);
    this.hooks = new RolloutHooks({
      name,
      component: parent,
      nodes: all.map((node) => node.name),
      rollout,
      preflight: () => this.preflight(rollout),
    });
  }

  run(phase: Phase, node: MachineArgs, dependsOn: Done[]): command.remote.Command | command.local.Command {
    const { logins, goal } = this.parts;
    const login = logins.login(node);
    const target = this.repairMark(phase, node, login).apply((repair) => this.target(node, repair));
    const script = {
      create: target.apply((known) => phaseCommand(phase, "apply", known, goal)),
      delete: target.apply((known) => phaseCommand(phase, "remove", known, goal)),
      stdin: inputFor(login, phaseInput),
      showsErrors: true,
    };
    // A refusal that surfaces in dependsOn is shown as it is. In an argument, the SDK would add a stack trace to it.
    // This stands apart from the real dependencies, which a preview must show even while the login is unknown.
    const unlessRefused = pulumi.unsecret(pulumi.all([login, target])).apply(() => []) as unknown as Done;
    const after = (more: Done[]): pulumi.CustomResourceOptions => ({
      dependsOn: [...dependsOn, ...more, unlessRefused],
      hooks: this.hooks.binding,
      // On `pulumi up --replace`, a delete that came second would undo the create.
      deleteBeforeReplace: true,
    });
    if (!logins.usesOpenSsh) {
      const remote = this.makeRemote(phase, node.name, builtinArgs(logins.builtin(node), script), after([]));
      this.hooks.follow(this.remoteName(phase, node.name), node.name, phase, remote.stdout);
      return remote;
    }
    const emptied = this.makeRemote(phase, node.name, OPENSSH_PLACEHOLDER, after([]));
    const local = this.makeLocal(
      phase,
      node.name,
      opensshArgs(logins.asWritten(node), script),
      after([emptied]),
    );
    this.hooks.follow(this.localName(phase, node.name), node.name, phase, local.stdout);
    return local;
  }

  /** Keeps whatever the state holds for this node, whichever client it was last run with. */
  leave(phase: Phase, node: string, { dependsOn = [], retainOnDelete }: Leaving = {}): Done {
    const options = { dependsOn, retainOnDelete, ignoreChanges: ["*"] };
    const remote = this.makeRemote(phase, node, IDLE, options);
    const keepLocal = (): pulumi.Resource =>
      this.makeLocal(phase, node, QUIET, { ...options, dependsOn: [...dependsOn, remote] });
    if (this.parts.logins.usesOpenSsh) return keepLocal();
    // Only the state knows whether there is a local one. It is known in a preview too, as the remote one is unchanged.
    return remote.environment.apply((stored) => (stored?.SENT_BY ? keepLocal() : remote));
  }

  /** The engine reads `retainOnDelete` from saved state, which is why forgetting takes an update of its own. */
  forget(phase: Phase, node: string): void {
    this.leave(phase, node, { retainOnDelete: true });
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
    return { name, role, canary: name === canary, bringsRoutes, owner: await this.owner(name), repair };
  }

  /** No node's name has "::" in it. */
  private async owner(node: string): Promise<string> {
    return `${await this.urn}/${node}${this.parts.logins.usesOpenSsh ? "::openssh" : ""}`;
  }

  private async preflight(rollout: Rollout): Promise<Plan> {
    const { logins, all, chosen, beforePreflight } = this.parts;
    const routes = (await beforePreflight?.()) ?? [];
    const machines = await Promise.all(
      chosen.map(async (machine) => {
        const { name, role } = machine;
        const login = await valueOf(logins.login(machine));
        await waitForBoot(login);
        return {
          node: { name, role },
          login,
          owner: await this.owner(name),
          ...(await rollout.survey(login)),
        };
      }),
    );
    const listed = await valueOf(
      all.map(({ name, role, host }) => ({ name, role, host })) as pulumi.Input<Machine[]>,
    );
    const stack = `urn:pulumi:${pulumi.getStack()}::${pulumi.getProject()}::`;
    return rollout.plan(machines, { listed, routes, stack });
  }

  private makeRemote(
    phase: Phase,
    node: string,
    args: command.remote.CommandArgs,
    options: pulumi.CustomResourceOptions,
  ): command.remote.Command {
    return (this.remote[phase][node] = withShortTraces(() =>
      this.parts.make(phase, command.remote.Command, this.remoteName(phase, node), args, options),
    ));
  }

  private makeLocal(
    phase: Phase,
    node: string,
    args: command.local.CommandArgs,
    options: pulumi.CustomResourceOptions,
  ): command.local.Command {
    return (this.local[phase][node] = withShortTraces(() =>
      this.parts.make("openssh", command.local.Command, this.localName(phase, node), args, options),
    ));
  }

  private remoteName(phase: Phase, node: string): string {
    return `${this.parts.name}-${node}-${phase}`;
  }

  private localName(phase: Phase, node: string): string {
    return `${this.parts.name}-${node}-openssh-${phase}`;
  }
}
