import * as pulumi from "@pulumi/pulumi";
import { variablesIn } from "../../core/helpers/shell";
import { QUIC_COST, QUIC_GO_MTU } from "../../core/nodes/mtu";
import { combine, describeRecap, type Outcome } from "../../core/nodes/recap";
import { parseOutcome } from "../../operator/nodes/phases";
import { lacksProgram } from "../../operator/nodes/program";
import type { Preflight } from "../../core/nodes/preflight/verdict";
import { adviseOnFailedDelete } from "./failed-delete";

/** A command that runs a phase. */
export interface Errand {
  node: string;
  /** Does what must come between pre-flight and the command. */
  prepare(options?: { again: boolean }): Promise<void>;
  /** Does what must happen while the command runs. */
  accompany?: (ended: Promise<void>) => Promise<void>;
  /** For a command that follows the first canary: runs its phase ahead of it, with a restart. */
  runAsCanary?: () => Promise<Outcome>;
}

interface Step extends Errand {
  asCanary?: Outcome;
  retried?: boolean;
  outcome?: Outcome;
  /** Set once the engine has begun to run it in this update. */
  run?: { ended: Promise<void>; end(): void };
}

const UNTOUCHED: Outcome = { status: "untouched", notes: [] };

function lowersPodMtu({ oldInputs, newInputs }: pulumi.ResourceHookArgs): boolean {
  const podMtu = (inputs?: Record<string, unknown>): number =>
    Number(variablesIn(String(inputs?.create)).POD_MTU ?? Infinity);
  return podMtu(newInputs) < Math.min(podMtu(oldInputs), QUIC_GO_MTU);
}

/** Hook names must be unique in a stack, and two components may share a name under different parents. */
const namesInUse = new Map<string, number>();

/**
 * Watches an update: runs pre-flight before the first write, and prints the recap.
 *
 * Pre-flight is a hook and not a resource because a resource's answer is stored: a refusal would outlive its cause,
 * and a pass would be trusted months later. A hook reads the nodes afresh, and only if something is about to change.
 */
export class Supervisor {
  readonly hooks?: pulumi.ResourceHookBinding;
  private readonly steps = new Map<string, Step>();
  private verdict?: Promise<Preflight>;
  private proof?: Promise<boolean>;
  private awaited = 0;
  private reported = false;
  private costStated = false;

  constructor(
    name: string,
    private readonly component: pulumi.Resource,
    private readonly nodes: string[],
    private readonly preflight: (begun?: string) => Promise<Preflight>,
  ) {
    // Pulumi's mocks run nothing, and cannot register a hook.
    if (!pulumi.runtime.getMonitor()?.registerResourceHook) return;
    const count = (namesInUse.get(name) ?? 0) + 1;
    namesInUse.set(name, count);
    const prefix = count === 1 ? name : `${name}-${count}`;
    const before = [
      new pulumi.ResourceHook(`${prefix}-preflight`, (step) => this.before(step), { onDryRun: true }),
    ];
    const after = [
      new pulumi.ResourceHook(`${prefix}-done`, (step) =>
        this.end(step.name, parseOutcome(String(step.newOutputs?.stdout))),
      ),
    ];
    const onError = [
      new pulumi.ErrorHook(`${prefix}-failed`, async (step) => {
        await adviseOnFailedDelete(step, component);
        return (await this.mended(step)) || this.afterFailure(step.name);
      }),
    ];
    this.hooks = {
      beforeCreate: before,
      beforeUpdate: before,
      afterCreate: after,
      afterUpdate: after,
      onError,
    };
  }

  /** Follows the command of that name. */
  follow(name: string, errand: Errand, stdout: pulumi.Output<string>): void {
    if (pulumi.runtime.isDryRun()) return;
    const step: Step = { ...errand };
    this.steps.set(name, step);
    this.awaited++;
    stdout.apply((text) => {
      // A command that did not run now still holds the output of the last time that it did.
      const last = parseOutcome(text ?? "");
      step.outcome ??= last?.status === "pending" ? { status: "pending", notes: last.notes } : UNTOUCHED;
      return --this.awaited === 0 ? this.report() : undefined;
    });
  }

  private async before(step: pulumi.ResourceHookArgs): Promise<void> {
    if (!this.costStated && lowersPodMtu(step)) {
      this.costStated = true;
      await pulumi.log.warn(QUIC_COST, this.component);
    }
    if (!pulumi.runtime.isDryRun()) await this.beforeWrite(step.name);
  }

  private async beforeWrite(name: string): Promise<void> {
    const step = this.steps.get(name);
    this.verdict ??= this.preflight(step?.node).then(async (verdict) => {
      for (const warning of verdict.warnings) await pulumi.log.warn(warning, this.component);
      if (verdict.refused) await pulumi.log.error(verdict.refused, this.component);
      return verdict;
    });
    const { refused, furtherCanaries } = await this.verdict;
    if (refused || (step?.runAsCanary && !(await (this.proof ??= this.prove(furtherCanaries)))))
      throw new Error("not started");
    await step?.prepare();
    let end = (): void => undefined;
    const ended = new Promise<void>((resolve) => (end = resolve));
    if (step) step.run = { ended, end };
    void step?.accompany?.(ended);
  }

  /** Only pre-flight knows the nodes' versions, and by then the order of the resources is fixed. So these run from here. */
  private async prove(canaries: string[]): Promise<boolean> {
    for (const node of canaries) {
      const step = [...this.steps.values()].find((each) => each.node === node && each.runAsCanary);
      if (!step?.runAsCanary) continue;
      await pulumi.log.info(`Restarting ${node}, as the canary for its K3s version.`, this.component);
      const outcome = await step.runAsCanary();
      if (outcome.status !== "failed") {
        step.asCanary = outcome;
        continue;
      }
      step.outcome = { status: "failed", notes: [] };
      await pulumi.log.error(outcome.notes.join("\n"), this.component);
      await this.report();
      return false;
    }
    return true;
  }

  private end(name: string, outcome = UNTOUCHED): void {
    const step = this.steps.get(name);
    if (step) step.outcome = outcome;
    step?.run?.end();
  }

  /** A reboot since pre-flight, or the delete of a `pulumi up --replace`, may have taken the program off the node. */
  private async mended({ name, failedOperation, errors }: pulumi.ErrorHookArgs): Promise<boolean> {
    const step = this.steps.get(name);
    if (!step || step.retried || failedOperation === "delete" || !errors.some(lacksProgram)) return false;
    step.retried = true;
    await step.prepare({ again: true });
    return true;
  }

  /** The engine tells the program nothing more after a failure, so the recap is printed from here, once the batch has ended. */
  private async afterFailure(name: string): Promise<false> {
    this.end(name, { status: "failed", notes: [] });
    await Promise.all([...this.steps.values()].map(({ run }) => run?.ended));
    await this.report();
    return false;
  }

  private async report(): Promise<void> {
    if (this.reported) return;
    this.reported = true;
    const phases = new Map(this.nodes.map((node): [string, Outcome[]] => [node, []]));
    for (const { node, outcome, asCanary } of this.steps.values())
      phases.get(node)?.push(asCanary ?? outcome ?? { status: "pending", notes: [] });
    const outcomes = [...phases].map(([node, each]): [string, Outcome] => [node, combine(each)]);
    await pulumi.log.info(describeRecap(outcomes), this.component);
  }
}
