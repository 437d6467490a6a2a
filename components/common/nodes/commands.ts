// The resources that run a script on a node, or hold its place.
//
// A node always has a remote.Command for each kind of work. With OpenSSH that one is emptied, and then a local.Command
// does the work. Deleting it instead would need the old login, which may be why the user is switching.
// On the way back the local one is deleted, after the remote one has run and put its own owner mark on the node.
// Emptying comes first so that this holds for a switch that failed half way, too.
import * as command from "@pulumi/command";
import * as pulumi from "@pulumi/pulumi";
import { valueIfKnown, valueOf } from "../outputs";
import { withShortTraces } from "../traces";
import type { Make, Transform } from "../transform";
import { builtinArgs, opensshArgs, QUIET, type Script } from "./clients";
import type { RolloutHooks } from "./hooks";
import type { Logins, MachineArgs } from "./logins";

/** What the next step waits for. */
export type Done = pulumi.Input<pulumi.Resource>;

/** Makes the command of one kind of work, or with OpenSSH the one that does it. */
export type MakeCommand<Kind extends string> = Make<
  Record<Kind, Transform<command.remote.CommandArgs>> & { openssh?: Transform<command.local.CommandArgs> }
>;

/** A command without scripts contacts no one. */
const IDLE = { connection: { host: "unused.invalid" }, ...QUIET };
/** The same, when a local.Command does the work. */
const OPENSSH_PLACEHOLDER = { ...IDLE, environment: { SENT_BY: "openssh" } };

interface Leaving {
  dependsOn?: Done[];
  retainOnDelete?: boolean;
}

export interface CommandParts<Kind extends string> {
  parent: pulumi.Resource;
  name: string;
  make: MakeCommand<Kind>;
  logins: Logins;
}

/** The commands of one kind of work, by node. */
export class NodeCommands<Kind extends string> {
  readonly remote: Record<string, command.remote.Command> = {};
  readonly local: Record<string, command.local.Command> = {};

  constructor(
    private readonly kind: Kind,
    private readonly parts: CommandParts<Kind>,
    private readonly hooks: RolloutHooks<Kind>,
  ) {}

  /** A refusal in `checked` stops the command, and is shown as it is. */
  run(
    node: MachineArgs,
    script: Script,
    dependsOn: Done[],
    checked?: pulumi.Output<unknown>,
  ): command.remote.Command | command.local.Command {
    const { logins } = this.parts;
    // In an argument, the SDK would add a stack trace to a refusal.
    // This stands apart from the real dependencies, which a preview must show even while the login is unknown.
    const unlessRefused = pulumi
      .unsecret(pulumi.all([logins.login(node), checked]))
      .apply(() => []) as unknown as Done;
    const after = (more: Done[]): pulumi.CustomResourceOptions => ({
      dependsOn: [...dependsOn, ...more, unlessRefused],
      hooks: this.hooks.binding,
      // On `pulumi up --replace`, a delete that came second would undo the create.
      deleteBeforeReplace: true,
    });
    if (!logins.usesOpenSsh) {
      const remote = this.makeRemote(node.name, builtinArgs(logins.builtin(node), script), after([]));
      this.hooks.follow(this.remoteName(node.name), node.name, this.kind, remote.stdout);
      return remote;
    }
    const emptied = this.makeRemote(node.name, OPENSSH_PLACEHOLDER, after([]));
    const local = this.makeLocal(node.name, opensshArgs(logins.asWritten(node), script), after([emptied]));
    this.hooks.follow(this.localName(node.name), node.name, this.kind, local.stdout);
    return local;
  }

  /** Keeps whatever the state holds for this node, whichever client it was last run with. */
  leave(node: string, { dependsOn = [], retainOnDelete }: Leaving = {}): Done {
    const options = { dependsOn, retainOnDelete, ignoreChanges: ["*"] };
    const remote = this.makeRemote(node, IDLE, options);
    const keepLocal = (): pulumi.Resource =>
      this.makeLocal(node, QUIET, { ...options, dependsOn: [...dependsOn, remote] });
    if (this.parts.logins.usesOpenSsh) return keepLocal();
    // Only the state knows whether there is a local one. In a preview, the SDK calls an output that the state lacks
    // unknown. That must not reach `dependsOn`, where it would hide the other dependencies from a saved plan.
    return valueIfKnown(remote.environment).then((stored) => (stored?.SENT_BY ? keepLocal() : remote));
  }

  /** The engine reads `retainOnDelete` from saved state, which is why forgetting takes an update of its own. */
  forget(node: string): void {
    this.leave(node, { retainOnDelete: true });
  }

  private makeRemote(
    node: string,
    args: command.remote.CommandArgs,
    options: pulumi.CustomResourceOptions,
  ): command.remote.Command {
    const make = this.parts.make as MakeCommand<"remote">;
    return (this.remote[node] = withShortTraces(() =>
      make(this.kind as "remote", command.remote.Command, this.remoteName(node), args, options),
    ));
  }

  private makeLocal(
    node: string,
    args: command.local.CommandArgs,
    options: pulumi.CustomResourceOptions,
  ): command.local.Command {
    const make = this.parts.make as MakeCommand<"remote">;
    return (this.local[node] = withShortTraces(() =>
      make("openssh", command.local.Command, this.localName(node), args, options),
    ));
  }

  private remoteName(node: string): string {
    return `${this.parts.name}-${node}-${this.kind}`;
  }

  private localName(node: string): string {
    return `${this.parts.name}-${node}-openssh-${this.kind}`;
  }
}

/** The mark that a component leaves on a node. No node's name has "::" in it. */
export async function ownerMark(
  { parent, logins }: Pick<CommandParts<string>, "parent" | "logins">,
  node: string,
): Promise<string> {
  return `${await valueOf(parent.urn)}/${node}${logins.usesOpenSsh ? "::openssh" : ""}`;
}
