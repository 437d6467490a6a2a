// What a step is. Each has a file here that decides, and a file of the same name in host/steps/ that acts.
import type { Facts, Finding, Listed } from "../facts/model";
import type { Goal, Phase } from "../nodes/goal";

/** Who asks for a plan. `check` and `init` ask as a stack would. */
export type RunKind = "stack" | "fix" | "undo";

/** One machine in one run: all that a step decides from. */
export interface Subject {
  node: Listed;
  facts: Facts;
  goal: Goal;
  kind: RunKind;
  /** Routes that the stack is about to advertise, or that its grants reveal. */
  routes: string[];
  /** Whether a target needs a subnet route, where the run has targets to go by. */
  needsRoutes?: boolean;
  /** The addresses of the cluster's nodes, as far as they are known. */
  clusterAddresses: string[];
  /** Under `restart: canary`, whether this node restarts. */
  isCanary: boolean;
}

export type Wanted = "present" | "absent" | "left-alone";

/** A way in which a machine differs from the goal. `check` reports it. */
export interface Difference extends Finding {
  /** The phase that repairs it. None does when the rollout's settings leave it to the user. */
  phase?: Phase;
}

export const REPAIR = "Run `pulumi up` with rollout.detectDrift: true.";

/** A function of host/steps/, and its arguments. */
export type Call = [name: string, ...args: (string | number)[]];

export interface Change {
  /** What it does, for a person. A change that only looks again, or tidies up, has none. */
  summary?: string;
  calls: Call[];
  /** What it disturbs, besides its own setting. */
  disturbs?: "login" | "connections" | "k3s";
}

export interface Situation {
  differences: Difference[];
  /**
   * Whether the step must run even if nothing differs: an earlier step of its phase changes something, the last run of
   * that phase was cut short, or this run takes the machine over.
   */
  mustRun: boolean;
}

export interface Step {
  name: string;
  phase: Phase;
  wanted(subject: Subject): Wanted;
  /** Why the run must not start. It is not asked of a step that is left alone. */
  refusals?(subject: Subject, wanted: Wanted): Finding[];
  /** What the user should know, though the run leaves it as it is. */
  warnings?(subject: Subject): string[];
  differences(subject: Subject, wanted: Wanted): Difference[];
  apply(subject: Subject, situation: Situation): Change | undefined;
  remove?(subject: Subject): Change | undefined;
}
