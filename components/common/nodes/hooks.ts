// Joins a rollout to Pulumi's engine, which runs the commands and calls these hooks around each.
//
// Pre-flight is a hook and not a resource because a resource's answer is stored: a refusal would outlive its cause,
// and a pass would be trusted months later. A hook reads the nodes afresh, and only if something is about to change.
import * as pulumi from "@pulumi/pulumi";
import { UserError } from "../../../core/helpers/problems";
import { variablesIn } from "../../../core/helpers/shell";
import { QUIC_COST, QUIC_GO_MTU } from "../../../core/nodes/mtu";
import { combine, describeRecap, type Outcome } from "../../../core/nodes/recap";
import { describeRefusals } from "../../../core/nodes/refusals";
import type { Plan } from "../../../core/plan";
import { parseOutcome } from "../../../operator/nodes/phases";
import { PLAN_OUT_OF_DATE } from "../../../operator/nodes/program";
import { isMocked } from "../hooks";
import { adviseOnFailedDelete } from "./failed-delete";

/** A command that runs a phase. */
interface Command<Phase> {
  node: string;
  phase: Phase;
  outcome?: Outcome;
  wasPlannedAgain?: boolean;
}

/** What the hooks ask of a run. One that sends no plan ahead has only the first three. */
interface Run<Phase> {
  begin(node: string, phase: Phase): Promise<void>;
  end(node: string, phase: Phase, outcome: Outcome): void;
  settled(): Promise<void>;
  beginAgain?(node: string, phase: Phase): Promise<void>;
  stageAll?(): Promise<void>;
  close?(): void;
}

export interface Checked extends Pick<Plan, "refusals" | "warnings"> {
  /** No node gives its pods more than the goal's MTU now. */
  podsHaveMtu?: boolean;
}

interface Parts<Phase> {
  name: string;
  component: pulumi.Resource;
  /** Every listed machine, for the recap. */
  nodes: string[];
  rollout: Run<Phase>;
  preflight(): Promise<Checked>;
}

const UNTOUCHED: Outcome = { status: "untouched", notes: [] };

/** Both of the provider's commands begin their error with the exit status. */
const OUT_OF_DATE = new RegExp(`status ${PLAN_OUT_OF_DATE}: running`);

function lowersPodMtu({ oldInputs, newInputs }: pulumi.ResourceHookArgs): boolean {
  const podMtu = (inputs?: Record<string, unknown>): number =>
    Number(variablesIn(String(inputs?.create)).POD_MTU ?? Infinity);
  return podMtu(newInputs) < Math.min(podMtu(oldInputs), QUIC_GO_MTU);
}

/** Hook names must be unique in a stack, and two components may share a name under different parents. */
const namesInUse = new Map<string, number>();

export class RolloutHooks<Phase extends string> {
  readonly binding?: pulumi.ResourceHookBinding;
  private readonly commands = new Map<string, Command<Phase>>();
  private passed?: Promise<boolean>;
  private awaited = 0;
  private recapPrinted = false;
  private podsHaveMtu?: boolean;
  private costStated = false;

  constructor(private readonly parts: Parts<Phase>) {
    if (isMocked()) return;
    const count = (namesInUse.get(parts.name) ?? 0) + 1;
    namesInUse.set(parts.name, count);
    const prefix = count === 1 ? parts.name : `${parts.name}-${count}`;
    const before = new pulumi.ResourceHook(`${prefix}-preflight`, (step) => this.before(step), {
      onDryRun: true,
    });
    const after = new pulumi.ResourceHook(`${prefix}-done`, ({ name, newOutputs }) =>
      this.end(name, parseOutcome(String(newOutputs?.stdout)) ?? UNTOUCHED),
    );
    this.binding = {
      beforeCreate: [before],
      beforeUpdate: [before],
      afterCreate: [after],
      afterUpdate: [after],
      onError: [new pulumi.ErrorHook(`${prefix}-failed`, (step) => this.onError(step))],
    };
  }

  /** Follows the command of that name. The recap is printed once all have their output. */
  follow(name: string, node: string, phase: Phase, stdout: pulumi.Output<string>): void {
    if (pulumi.runtime.isDryRun()) return;
    const command: Command<Phase> = { node, phase };
    this.commands.set(name, command);
    this.awaited++;
    stdout.apply((text) => {
      // A command that did not run now still holds the output of the last time that it did.
      const last = parseOutcome(text ?? "");
      command.outcome ??= last?.status === "pending" ? { status: "pending", notes: last.notes } : UNTOUCHED;
      return --this.awaited === 0 ? this.printRecap() : undefined;
    });
  }

  /**
   * In an update, pre-flight knows whether a new command is only a new name for a node that has the MTU. A preview does
   * not. Asking the engine for the state would hang it, because all of its workers may be waiting in these hooks.
   */
  private async warnOfQuic(step: pulumi.ResourceHookArgs): Promise<void> {
    if (this.costStated || this.podsHaveMtu || !lowersPodMtu(step)) return;
    this.costStated = true;
    await pulumi.log.warn(QUIC_COST, this.parts.component);
  }

  private async before(step: pulumi.ResourceHookArgs): Promise<void> {
    if (pulumi.runtime.isDryRun()) return this.warnOfQuic(step);

    this.passed ??= this.preflight();
    const command = this.commands.get(step.name);
    const mayRun =
      (await this.passed) &&
      (!command || (await this.succeeds(this.parts.rollout.begin(command.node, command.phase))));
    if (!mayRun) throw new Error("not started");
    await this.warnOfQuic(step);
  }

  private async preflight(): Promise<boolean> {
    const { rollout, component } = this.parts;
    try {
      const { refusals, warnings, podsHaveMtu } = await this.parts.preflight();
      this.podsHaveMtu = podsHaveMtu;
      for (const warning of warnings) await pulumi.log.warn(warning, component);
      if (refusals.length > 0) await pulumi.log.error(describeRefusals(refusals), component);
      else await rollout.stageAll?.();
      return refusals.length === 0;
    } finally {
      rollout.close?.();
    }
  }

  /** Prints a message for the user as it is. Thrown from a hook, it would come with the engine's own words around it. */
  private async succeeds(work: Promise<void>): Promise<boolean> {
    try {
      await work;
      return true;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      await pulumi.log.error(error.message, this.parts.component);
      return false;
    }
  }

  private end(name: string, outcome: Outcome): void {
    const command = this.commands.get(name);
    if (!command) return;
    command.outcome = outcome;
    this.parts.rollout.end(command.node, command.phase, outcome);
  }

  /** Gives whether the engine should run the command again. */
  private async onError(step: pulumi.ErrorHookArgs): Promise<boolean> {
    const { rollout, component } = this.parts;
    await adviseOnFailedDelete(step, component);
    const command = this.commands.get(step.name);
    // A reboot, an edit, or the delete of a `pulumi up --replace` may have come between pre-flight and the command.
    if (
      command &&
      rollout.beginAgain &&
      !command.wasPlannedAgain &&
      step.errors.some((error) => OUT_OF_DATE.test(error))
    ) {
      command.wasPlannedAgain = true;
      if (await this.succeeds(rollout.beginAgain(command.node, command.phase))) return true;
    }
    // The engine tells the program nothing more after a failure, so the recap is printed once the batch has ended.
    this.end(step.name, { status: "failed", notes: [] });
    await rollout.settled();
    await this.printRecap();
    return false;
  }

  private async printRecap(): Promise<void> {
    if (this.recapPrinted) return;
    this.recapPrinted = true;
    const phases = new Map(this.parts.nodes.map((node): [string, Outcome[]] => [node, []]));
    for (const { node, outcome } of this.commands.values())
      phases.get(node)?.push(outcome ?? { status: "pending", notes: [] });
    const outcomes = [...phases].map(([node, each]): [string, Outcome] => [node, combine(each)]);
    await pulumi.log.info(describeRecap(outcomes), this.parts.component);
  }
}
