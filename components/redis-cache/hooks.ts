import { setTimeout as sleep } from "node:timers/promises";
import * as pulumi from "@pulumi/pulumi";
import type { Properties } from "../../core/cloud/cache-changes";
import { canRetry, unsentProblems, type Update } from "../../core/cloud/failed-updates";
import { InputError, type Problem } from "../../core/helpers/problems";
import { valueIfKnown } from "../common/outputs";
import type { Make } from "../common/transform";
import type { RedisCacheTransforms } from "./args";
import { onceTransformed } from "./transformed";

const LONGEST_PAUSE_SECONDS = 30;
/** About a quarter of an hour. */
const MOST_TRIES = 35;

const NEEDED_TO_LOG_IN = /:(User|UserGroup|Parameter)$/;

/** A refresh cannot read passwords, and would erase the sign in Pulumi's state that they were refused. */
function adviceAfterFailure(type: string): string {
  const command = type.endsWith(":User") ? "pulumi up" : "pulumi up --refresh";
  return `Pulumi may store this change as made, though it failed. Correct the cause, and run \`${command}\`.`;
}

/** Hook names must be unique in a stack, and two components may share a name under different parents. */
const namesInUse = new Map<string, number>();

/** What a hook finds wrong with a step. */
export type Check = (update: Update) => Problem[] | Promise<Problem[]>;

/** The hooks of one cache's resources. Only a hook sees both what is there and what is asked for. */
export class CacheHooks {
  /** Pulumi's mocks run nothing, and cannot register a hook. */
  readonly supported = Boolean(pulumi.runtime.getMonitor()?.registerResourceHook);

  private readonly prefix: string;
  private readonly shared?: { onError: pulumi.ErrorHook; afterUpdate: pulumi.ResourceHook };
  private readonly children: pulumi.Resource[] = [];
  /** The properties that each child leaves to others with `ignoreChanges`, by type and name. */
  private readonly ignored = new Map<string, string[]>();
  /** These end the update once the steps that can still succeed have run. */
  private readonly problems: Problem[] = [];
  private error?: InputError;

  constructor(
    private readonly name: string,
    private readonly component: pulumi.Resource,
  ) {
    const count = (namesInUse.get(name) ?? 0) + 1;
    namesInUse.set(name, count);
    this.prefix = count === 1 ? name : `${name}-${count}`;
    if (!this.supported) return;
    this.shared = {
      onError: new pulumi.ErrorHook(`${this.prefix}-busy`, (step) => this.retryIfBusy(step)),
      afterUpdate: new pulumi.ResourceHook(`${this.prefix}-applied`, async (step) => {
        const resource = `${step.type.split(":").at(-1)} ${step.id}`;
        this.problems.push(...unsentProblems(resource, await this.updateIn(step)));
      }),
    };
  }

  /** Makes children that try again when AWS is busy, and that are compared with AWS after each update. */
  watching(make: Make<RedisCacheTransforms>): Make<RedisCacheTransforms> {
    return (kind, Resource, name, args, options) => {
      if (!this.shared || kind === "password") return make(kind, Resource, name, args, options);
      const { onError, afterUpdate } = this.shared;
      const Watched = onceTransformed(Resource as never, (_, opts) => {
        const { __pulumiType: type } = Resource as { __pulumiType?: string };
        const paths = opts.ignoreChanges ?? [];
        this.ignored.set(
          `${type} ${name}`,
          paths.map((path) => path.replace(/[.[].*/, "")),
        );
        opts.hooks = {
          ...opts.hooks,
          onError: [...(opts.hooks?.onError ?? []), onError],
          afterUpdate: [afterUpdate, ...(opts.hooks?.afterUpdate ?? [])],
        };
      }) as typeof Resource;
      const child = make(kind, Watched, name, args, options);
      this.children.push(child as pulumi.Resource);
      return child;
    };
  }

  /** A hook that fails its step, by default in a preview too, if the check finds a problem. */
  refusing(label: string, check: Check, onDryRun = true): pulumi.ResourceHook[] {
    if (!this.supported) return [];
    const refuse = async (step: pulumi.ResourceHookArgs): Promise<void> => {
      const problems = await check(await this.updateIn(step));
      if (problems.length > 0) throw this.errorFor(problems);
    };
    return [new pulumi.ResourceHook(`${this.prefix}-${label}`, refuse, { onDryRun })];
  }

  /** Fails the update, but not the step in hand. */
  failLater(problem: Problem): void {
    if (!pulumi.runtime.isDryRun()) this.problems.push(problem);
  }

  /** Resolves after these resources, unless a problem has been found by then. */
  checkedAfter(resources: pulumi.Resource[]): pulumi.Output<void> {
    return pulumi.all(resources.map(({ urn }) => urn)).apply(() => {
      // Pulumi prints one error once, however many outputs it reaches.
      if (this.problems.length > 0) throw (this.error ??= this.errorFor(this.problems));
    });
  }

  /** To be called when every child has been declared. */
  checkAtEnd(): void {
    this.checkedAfter(this.children);
  }

  private errorFor(problems: Problem[]): InputError {
    return new InputError(`The change to RedisCache "${this.name}"`, problems);
  }

  private async retryIfBusy(step: pulumi.ErrorHookArgs): Promise<boolean> {
    const { errors, oldOutputs = {}, newInputs = {}, failedOperation } = step;
    if (errors.length < MOST_TRIES && canRetry(errors[0] ?? "", oldOutputs, newInputs)) {
      await sleep(1000 * Math.min(2 ** (errors.length - 1), LONGEST_PAUSE_SECONDS));
      return true;
    }
    if (failedOperation === "update") await pulumi.log.warn(adviceAfterFailure(step.type), this.component);
    // With --continue-on-error the program goes on, and would put the password in the stack's outputs.
    if (NEEDED_TO_LOG_IN.test(step.type))
      this.failLater({
        field: step.name,
        found: `failed to ${failedOperation}`,
        fix: "Correct the cause, and run `pulumi up`.",
      });
    return false;
  }

  private async updateIn(step: pulumi.ResourceHookArgs): Promise<Update> {
    const ignored = this.ignored.get(`${step.type} ${step.name}`) ?? [];
    const oldInputs = await plainValues(step.oldInputs);
    const newInputs = await plainValues(step.newInputs);
    const oldOutputs = await plainValues(step.oldOutputs);
    const newOutputs = await plainValues(step.newOutputs);
    // What is ignored can differ in AWS for good, and the update leaves it as it is.
    for (const key of ignored) oldInputs[key] = newInputs[key] = newOutputs[key] = oldOutputs[key];
    return { oldInputs, oldOutputs, newInputs, newOutputs };
  }
}

/** A hook is given each secret as an output. */
async function plainValues(properties: Properties = {}): Promise<Properties> {
  const plain: Properties = {};
  for (const [key, value] of Object.entries(properties))
    plain[key] = pulumi.Output.isInstance(value) ? await valueIfKnown(value) : value;
  return plain;
}
