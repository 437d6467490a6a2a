// One run on a set of machines: survey, plan, stage, run, recap. It knows no Pulumi.
//
// `k3s-tailnet fix` runs each phase in the survey's own login, with `run`. In a stack, a Pulumi command runs the phase,
// between `begin` and `end`.
import type { Look, Seen } from "../core/facts/model";
import { UserError } from "../core/helpers/problems";
import { quote } from "../core/helpers/shell";
import type { Goal, Phase } from "../core/nodes/goal";
import type { Login } from "../core/nodes/node";
import type { Outcome } from "../core/nodes/recap";
import { describeFindings } from "../core/nodes/refusals";
import { changesIn, type NodePlan, type Plan, plan, type Request } from "../core/plan";
import type { RunKind } from "../core/steps/step";
import { CanaryTurns } from "./canary-turns";
import { phaseWords } from "./nodes/command";
import { confirmRoutes, NOT_CONFIRMED } from "./nodes/confirm-routes";
import { parseOutcome } from "./nodes/phases";
import { launchScript, stageScript } from "./nodes/program";
import { reasonFor, sshFailed } from "./ssh/failures";
import type { RootShell } from "./ssh/root-shell";
import { surveyAndStay } from "./survey";

const STAGE_SECONDS = 60;

/** A node has deadlines of its own, for the lock, a restart and a rollback. This one is for a node that misses them. */
const mostSeconds = ({ rollout }: Goal): number =>
  8 * rollout.timeoutSeconds + 2 * rollout.settleSeconds + 120;

/** One phase on one node, from its beginning to its end. */
class PhaseRun {
  end: (outcome: Outcome) => void = () => undefined;
  readonly ended = new Promise<Outcome>((resolve) => (this.end = resolve));
  isCanary = false;
}

/** A machine that was planned for. */
interface Member {
  login: Login;
  plan: NodePlan;
  /** The phases whose plan is on the node. */
  staged: Phase[];
  runs: Partial<Record<Phase, PhaseRun>>;
}

/** Gives the auth key with which a node logs in. */
export type KeySource = (node: string) => Promise<string>;

export const logsIn = (plan: NodePlan): boolean => needsNewLogin(plan, "join");

export class Rollout {
  private readonly shells = new Map<Login, RootShell>();
  private readonly members = new Map<string, Member>();
  private request: Request;
  private turns?: CanaryTurns;

  constructor(
    private readonly goal: Goal,
    kind: RunKind,
    private readonly keyFor?: KeySource,
  ) {
    this.request = { seen: [], goal, kind };
  }

  /** Reads a machine. Its login stays open until `close`, since a login costs more than the work that is done in it. */
  async survey(login: Login): Promise<Look> {
    const { look, shell } = await surveyAndStay(login, this.goal);
    if (shell) this.shells.set(login, shell);
    return look;
  }

  /** Decides for the surveyed machines that the run is about. Nothing has been written yet. */
  plan(machines: (Seen & { login: Login })[], context: Pick<Request, "listed" | "routes" | "stack">): Plan {
    this.request = { ...this.request, ...context, seen: machines };
    this.turns = new CanaryTurns(machines, this.goal);
    const result = plan(this.request);
    result.nodes.forEach((nodePlan, index) => {
      const { login } = machines[index] as { login: Login };
      this.members.set(nodePlan.seen.node.name, { login, plan: nodePlan, staged: [], runs: {} });
    });
    return result;
  }

  /** Sends each plan that has work in it, while the logins are open. An empty plan sends nothing. */
  async stageAll(): Promise<void> {
    const stageOne = async (member: Member): Promise<void> => {
      const { plan } = member;
      const phases = plan.phases.filter((phase) => plan.installsProgram || changesIn(plan, phase).length > 0);
      // A key is made only when its node's turn has come, once the policy is in place.
      if (logsIn(plan)) return;
      // If this fails, `begin` logs in again, and reports what it finds.
      if (phases.length > 0) await this.stage(member, phases).catch(() => undefined);
    };
    await Promise.all([...this.members.values()].map(stageOne));
  }

  close(): void {
    for (const login of this.shells.keys()) this.closeLogin(login);
  }

  /** Waits for the node's turn, and sees that its plan is on it. Throws if the phase must not run. */
  async begin(name: string, phase: Phase): Promise<void> {
    const member = this.member(name);
    const run = (member.runs[phase] = new PhaseRun());
    try {
      if (phase === "flannel") await this.takeTurn(member, run);
      if (!member.staged.includes(phase)) await this.stageNow(member, phase);
    } catch (error) {
      run.end({ status: "pending", notes: [] });
      throw error;
    }
    this.confirmLogin(member, phase);
  }

  /** For a node that has found its plan out of date: reads it again, and sends a new one. */
  async beginAgain(name: string, phase: Phase): Promise<void> {
    const member = this.member(name);
    await this.stageNow(member, phase);
    this.confirmLogin(member, phase);
  }

  end(name: string, phase: Phase, outcome: Outcome): void {
    this.members.get(name)?.runs[phase]?.end(outcome);
  }

  /** Waits for every phase that has begun. */
  async settled(): Promise<void> {
    const runs = [...this.members.values()].flatMap((member) => Object.values(member.runs));
    await Promise.all(runs.map(({ ended }) => ended));
  }

  /** Runs a phase from this process, in the login that is open. */
  async run(name: string, phase: Phase): Promise<Outcome> {
    const outcome = await this.begin(name, phase).then(
      () => this.launch(this.member(name), phase),
      (error: Error): Outcome => ({ status: "failed", notes: [error.message] }),
    );
    this.end(name, phase, outcome);
    return outcome;
  }

  private async launch(member: Member, phase: Phase): Promise<Outcome> {
    const words = phaseWords(phase, "apply", member.plan.seen.node, this.goal);
    const command = `printf %s ${quote(launchScript())} | ${words}`;
    const result = await this.shellOf(member).run(command, mostSeconds(this.goal));
    const outcome = result.code === 0 ? parseOutcome(result.stdout) : undefined;
    if (outcome) return outcome;
    const failure = result.stderr.trim() || "The connection ended before the node had answered.";
    const wasCutOff = sshFailed(result) && needsNewLogin(member.plan, phase);
    return { status: "failed", notes: wasCutOff ? [failure, NOT_CONFIRMED] : [failure] };
  }

  private async takeTurn(member: Member, run: PhaseRun): Promise<void> {
    const succeeded = run.ended.then(({ status }) => status !== "failed" && status !== "pending");
    const turn = await this.turns?.take(member.plan.seen.node.name, succeeded);
    if (turn === "stop")
      throw new UserError(`${member.plan.seen.node.name} was left as it is, because a canary failed.`);
    run.isCanary = turn === "restart";
    // Pre-flight may have expected another node to be the canary.
    if (run.isCanary !== member.plan.isCanary) member.staged = [];
  }

  /** With the survey's login closed, the new one reads the node first, so that the plan is as fresh as it can be. */
  private async stageNow(member: Member, phase: Phase): Promise<void> {
    if (this.shells.has(member.login)) return this.stage(member, [phase]);
    try {
      await this.planAgain(member, phase);
      await this.stage(member, [phase]);
    } finally {
      this.closeLogin(member.login);
    }
  }

  private async planAgain(member: Member, phase: Phase): Promise<void> {
    const { node, owner, needsRoutes } = member.plan.seen;
    const fresh: Seen = { node, owner, needsRoutes, ...(await this.survey(member.login)) };
    const canaries = member.runs[phase]?.isCanary ? [node.name] : [];
    const others = this.request.seen.filter((each) => each.node.name !== node.name);
    const only = node.name;
    member.plan = plan({ ...this.request, seen: [fresh, ...others], canaries, only }).nodes[0] as NodePlan;
    member.staged = [];
    // What stands in the way of a change does not matter where there is none to make.
    const { refusals } = member.plan;
    if (refusals.length > 0 && (fresh.obstacle || changesIn(member.plan, phase).length > 0))
      throw new UserError(
        `This node has changed since pre-flight, and was left as it is.\n${describeFindings(refusals)}`,
      );
  }

  private async stage(member: Member, phases: Phase[]): Promise<void> {
    const key = logsIn(member.plan) ? await this.keyFor?.(member.plan.seen.node.name) : undefined;
    const result = await this.shellOf(member).run(stageScript(member.plan, phases, key), STAGE_SECONDS);
    if (result.code !== 0)
      throw new UserError(
        `${member.plan.seen.node.name}: its plan could not be sent (${reasonFor(result)}).`,
      );
    member.staged = [...member.staged, ...phases];
  }

  /** While the phase runs, makes the new login that it waits for. */
  private confirmLogin({ login, plan, runs }: Member, phase: Phase): void {
    const run = runs[phase];
    if (run && needsNewLogin(plan, phase)) void confirmRoutes(login, run.ended);
  }

  private member(name: string): Member {
    const member = this.members.get(name);
    if (!member) throw new Error(`There is no plan for ${name}.`);
    return member;
  }

  private shellOf({ login, plan }: Member): RootShell {
    const shell = this.shells.get(login);
    if (!shell) throw new Error(`There is no open login to ${plan.seen.node.name}.`);
    return shell;
  }

  private closeLogin(login: Login): void {
    this.shells.get(login)?.close();
    this.shells.delete(login);
  }
}

const needsNewLogin = (plan: NodePlan, phase: Phase): boolean =>
  changesIn(plan, phase).some(({ disturbs }) => disturbs === "login");
