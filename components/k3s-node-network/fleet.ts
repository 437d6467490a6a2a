import * as path from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { type RoutesRequest, routesRequestFor } from "../../core/nodes/accept-routes";
import { differences, type Phase } from "../../core/nodes/drift";
import type { Finding, Look, Seen } from "../../core/nodes/facts";
import type { Goal } from "../../core/nodes/goal";
import {
  type Login,
  loginOf,
  type Machine,
  type Role,
  SshClient,
  type SshDefaults,
} from "../../core/nodes/node";
import { describeRefusals, type Refusal } from "../../core/nodes/preflight";
import { type Preflight, verdictOf } from "../../core/nodes/preflight/verdict";
import { InputError, UserError } from "../../core/helpers/problems";
import { confirmRoutes } from "../../operator/nodes/confirm-routes";
import { lookAt } from "../../operator/nodes/facts";
import { stageScript, unstageScript } from "../../operator/nodes/program";
import { withFilesFrom } from "../../operator/paths";
import type { BuiltinLogin } from "../../operator/ssh/arguments";
import { runScript, waitForBoot } from "../../operator/ssh/client";
import { LoginResolver } from "../../operator/ssh/resolve";
import { valueOf } from "../common/outputs";
import type { NodeArgs, SshArgs } from "./args";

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

/** The nodes as the program itself sees them, through the system's OpenSSH. What it reads is never stored. */
export class Fleet {
  private readonly resolver = new LoginResolver();
  private readonly written = new Map<string, pulumi.Output<Login>>();
  private readonly resolved = new Map<string, pulumi.Output<BuiltinLogin>>();
  private readonly looks = new Map<string, Promise<Look>>();
  private readonly deliveries = new Map<string, Promise<unknown>>();
  private readonly routesRequests = new Map<string, RoutesRequest>();
  private readonly inquiries: Promise<Refusal | undefined>[] = [];
  private refusal?: Promise<never>;

  constructor(
    private readonly goal: Goal,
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

  /**
   * The mark that a phase is run with. The node keeps the last one, so it stays the same, and the phase shows
   * no change, until the node drifts.
   */
  async repair({ name, role }: MachineArgs, login: Login, phase: Phase): Promise<string | undefined> {
    const facts = await this.orRefuse(
      name,
      this.look(name, login).then((look) => look.facts ?? look.obstacle),
    );
    const drift = differences(facts, this.goal, role).filter((difference) => difference.phase === phase);
    if (drift.length === 0) return facts.repairs[phase];
    return [...drift.map(({ found }) => found), `seen ${new Date().toISOString()}`].join("\n");
  }

  /** Looks at the chosen nodes, and says what stands in the way of changing them. */
  async preflight(
    chosen: MachineArgs[],
    all: MachineArgs[],
    routes: string[],
    begun?: string,
  ): Promise<Preflight> {
    const seen = await Promise.all(
      chosen.map(async (node) => ({
        node: { name: node.name, role: node.role },
        needsRoutes: routes.length > 0 || undefined,
        ...(await this.lookAndDeliver(node.name, await valueOf(this.login(node)))),
      })),
    );
    const listed = await valueOf(
      all.map(({ name, role, host }) => ({ name, role, host })) as pulumi.Input<Machine[]>,
    );
    const stack = `urn:pulumi:${pulumi.getStack()}::${pulumi.getProject()}::`;
    const verdict = verdictOf({ seen, listed, goal: this.goal, routes, stack, begun });
    if (verdict.refused) await Promise.all(chosen.map((node) => this.takeBack(node)));
    else for (const each of seen) this.requestRoutes(each);
    return verdict;
  }

  /** While the node's clamp phase runs, makes the new login that it waits for if it turns on --accept-routes. */
  async confirmRoutes(node: MachineArgs, ended: Promise<void>): Promise<void> {
    if (this.routesRequests.get(node.name)?.accept)
      await confirmRoutes(await valueOf(this.login(node)), ended);
  }

  /** Makes sure that the node has the program that its commands start. If that fails, the command says so. */
  async deliver(node: MachineArgs, { again = false } = {}): Promise<void> {
    if (again) this.deliveries.delete(node.name);
    const login = await valueOf(this.login(node));
    const stage = stageScript(this.routesRequests.get(node.name));
    await once(this.deliveries, node.name, () => runScript(login, stage));
  }

  /** The request goes to the node with the program, so that must be delivered once more. */
  private requestRoutes(seen: Seen): void {
    const request = routesRequestFor(seen);
    if (!request) return;
    this.routesRequests.set(seen.node.name, request);
    this.deliveries.delete(seen.node.name);
  }

  private async takeBack(node: MachineArgs): Promise<void> {
    const reached = this.deliveries.has(node.name) && (await this.looks.get(node.name))?.facts;
    if (reached) await runScript(await valueOf(this.login(node)), unstageScript());
  }

  /** A login costs more than all else that a run does on a node, so pre-flight's own brings the program. */
  private lookAndDeliver(name: string, login: Login): Promise<Look> {
    if (!this.looks.has(name)) this.deliveries.set(name, this.look(name, login, stageScript()));
    return this.look(name, login);
  }

  private look(name: string, login: Login, follows?: string): Promise<Look> {
    return once(this.looks, name, () => waitForBoot(login).then(() => lookAt(login, this.goal, follows)));
  }

  private checkClientIsPlain(client?: SshClient): void {
    if ((client === SshClient.OpenSsh) === this.usesOpenSsh) return;
    throw new InputError("K3sNodeNetwork", {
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
