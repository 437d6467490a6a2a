import * as path from "node:path";
import * as pulumi from "@pulumi/pulumi";
import type { Facts, Finding } from "../../../core/facts/model";
import { InputError, UserError } from "../../../core/helpers/problems";
import type { Goal } from "../../../core/nodes/goal";
import {
  type Login,
  loginOf,
  type Machine,
  type Role,
  SshClient,
  type SshDefaults,
} from "../../../core/nodes/node";
import { describeRefusals, type Refusal } from "../../../core/nodes/refusals";
import { withFilesFrom } from "../../../operator/paths";
import type { BuiltinLogin } from "../../../operator/ssh/arguments";
import { waitForBoot } from "../../../operator/ssh/client";
import { LoginResolver } from "../../../operator/ssh/resolve";
import { survey } from "../../../operator/survey";
import type { NodeArgs, SshArgs } from "../../k3s-node-network/args";

/** A node or an existing router. */
export type MachineArgs = Omit<NodeArgs, "role"> & { role: Role };

/** Behind `pulumi package add` the SDK gives a placeholder, and the engine starts us in the project's folder. */
export function projectFolder(): string {
  const root = pulumi.runtime.getRootDirectory();
  return root && path.isAbsolute(root) ? root : process.cwd();
}

const located = (login: Login): Login => withFilesFrom(projectFolder(), login);

function once<T>(made: Map<string, T>, key: string, make: () => T): T {
  const value = made.get(key) ?? make();
  made.set(key, value);
  return value;
}

/** The machines' logins, from arguments that may be Outputs. */
export class Logins {
  private readonly resolver = new LoginResolver();
  private readonly written = new Map<string, pulumi.Output<Login>>();
  private readonly resolved = new Map<string, pulumi.Output<BuiltinLogin>>();
  private readonly surveys = new Map<string, Promise<Facts>>();
  private readonly inquiries: Promise<Refusal | undefined>[] = [];
  private refusal?: Promise<never>;

  /** `subject` names the component in an error. */
  constructor(
    private readonly subject: string,
    private readonly ssh: SshArgs = {},
  ) {}

  get usesOpenSsh(): boolean {
    return this.ssh.client === SshClient.OpenSsh;
  }

  /** A node's login with its paths as the user wrote them, and nothing looked up. */
  asWritten(node: MachineArgs): pulumi.Output<Login> {
    return once(this.written, node.name, () =>
      pulumi.output({ node, ssh: this.ssh }).apply((known) => {
        this.checkClientIsPlain(known.ssh.client);
        return loginOf(known.node as Machine, known.ssh as SshDefaults);
      }),
    );
  }

  builtin(node: MachineArgs): pulumi.Output<BuiltinLogin> {
    return once(this.resolved, node.name, () =>
      this.asWritten(node).apply((login) => this.orRefuse(node.name, this.resolver.resolve(located(login)))),
    );
  }

  /** The login that the node's commands will make, so that one which passes pre-flight does not fail after it. */
  login(node: MachineArgs): pulumi.Output<Login> {
    return this.usesOpenSsh ? this.asWritten(node).apply(located) : this.builtin(node);
  }

  /** The name or address behind a `Host` of the SSH config. */
  address(node: MachineArgs): pulumi.Output<string> {
    return this.login(node).apply(async (login) => {
      if (!this.usesOpenSsh) return login.host;
      return (await this.orRefuse(node.name, this.resolver.config(login))).target.host;
    });
  }

  /** Reads a node once, while the program runs, for `rollout.detectDrift`. What it reads is never stored. */
  facts(name: string, login: Login, goal: Goal): Promise<Facts> {
    const read = async (): Promise<Facts | Finding> => {
      await waitForBoot(login);
      const look = await survey(login, goal);
      return look.facts ?? look.obstacle;
    };
    return once(this.surveys, name, () => this.orRefuse(name, read()));
  }

  private checkClientIsPlain(client?: SshClient): void {
    if ((client === SshClient.OpenSsh) === this.usesOpenSsh) return;
    throw new InputError(this.subject, {
      field: "ssh.client",
      found: "is an Output or a Promise, but it decides which resources exist",
      fix: "Give it as a plain value.",
    });
  }

  /** On a finding, waits for the other nodes' answers too, so that one error names them all. */
  private async orRefuse<T extends object>(node: string, inquiry: Promise<T | Finding>): Promise<T> {
    const isFinding = (answer: T | Finding): answer is Finding => "fix" in answer;
    this.inquiries.push(inquiry.then((answer) => (isFinding(answer) ? { node, ...answer } : undefined)));
    const answer = await inquiry;
    if (!isFinding(answer)) return answer;
    this.refusal ??= Promise.all(this.inquiries).then((answers) => {
      const byNode = new Map(answers.flatMap((each) => (each ? [[each.node, each]] : [])));
      throw new UserError(describeRefusals([...byNode.values()]));
    });
    // Pulumi runs programs under V8's debugger, which on a throw follows every path through the promises that wait,
    // until it meets a handler. Through a stack's Outputs that takes many seconds.
    this.refusal.catch(() => undefined);
    return this.refusal;
  }
}
