// A look at a machine and then its clamp, in one login: `k3s-tailnet fix`.
import { quote } from "../../core/helpers/shell";
import type { RoutesRequest } from "../../core/nodes/accept-routes";
import type { Look } from "../../core/nodes/facts";
import type { Goal } from "../../core/nodes/goal";
import type { Login } from "../../core/nodes/node";
import type { Outcome } from "../../core/nodes/recap";
import { failureFinding, sshFailed } from "../ssh/failures";
import { RootShell } from "../ssh/root-shell";
import { phaseWords } from "./command";
import { confirmRoutes, NOT_CONFIRMED } from "./confirm-routes";
import { factsScript, parseFacts } from "./facts";
import type { PhaseTarget } from "./phases";
import { launchScript, stageScript } from "./program";
import { mostSeconds, outcomeOf } from "./run";

const LOOK_SECONDS = 60;

export class Visit {
  private constructor(
    private readonly login: Login,
    readonly look: Look,
    private readonly shell?: RootShell,
  ) {}

  /** Changes nothing. The login stays open until `end`. */
  static async begin(login: Login, goal: Goal): Promise<Visit> {
    const shell = await RootShell.open(login);
    if ("fix" in shell) return new Visit(login, { obstacle: shell });
    const answer = await shell.run(factsScript(goal), LOOK_SECONDS);
    const look =
      answer.code === 0 ? parseFacts(answer.stdout, goal) : { obstacle: failureFinding(login, answer) };
    return new Visit(login, look, shell);
  }

  async clamp(
    action: "fix" | "unfix",
    target: PhaseTarget,
    goal: Goal,
    routes?: RoutesRequest,
  ): Promise<Outcome> {
    if (!this.shell) return { status: "failed", notes: ["It was not reached."] };
    const launch = `printf %s ${quote(launchScript())} | ${phaseWords("clamp", action, target, goal)}`;
    const running = this.shell.run(stageScript(routes) + launch, mostSeconds(goal));
    if (routes?.accept) void confirmRoutes(this.login, running);
    const finished = await running;
    const outcome = outcomeOf(finished);
    const wasCutOff = routes?.accept && sshFailed(finished);
    return wasCutOff ? { ...outcome, notes: [...outcome.notes, NOT_CONFIRMED] } : outcome;
  }

  end(): void {
    this.shell?.close();
  }
}
