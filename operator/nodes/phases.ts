// The two phases that change a node: their variables, and what they answer.
import type { Phase } from "../../core/nodes/drift";
import { flannelJson, type Goal } from "../../core/nodes/goal";
import type { Role } from "../../core/nodes/node";
import type { Outcome, Status } from "../../core/nodes/recap";
import type { Variables } from "../../core/helpers/shell";
import { resetsHung, RolloutMode } from "../../core/nodes/rollout";
import { program } from "./program";

export interface PhaseTarget {
  name: string;
  role: Role;
  /** Identifies the resource that manages the node. `k3s-tailnet fix` has none. */
  owner?: string;
  /** Text that changes whenever drift calls for another run. */
  repair?: string;
  /** With `restart: canary`, this node restarts. */
  canary?: boolean;
  /** The node does not read this. It makes the clamp phase run again, where --accept-routes may now be needed. */
  bringsRoutes?: boolean;
}

/** `fix` and `unfix` are the clamp phase with no stack. `restore` is the Flannel phase's removal, run by an update. */
export type Action = "apply" | "remove" | "restore" | "fix" | "unfix";

/** What a stack's update does in a phase. */
export function actionFor(phase: Phase, { rollout }: Goal): Action {
  return phase === "flannel" && rollout.mode === RolloutMode.RestoreFlannel ? "restore" : "apply";
}

export function phaseVariables(phase: Phase, action: Action, target: PhaseTarget, goal: Goal): Variables {
  const { mtu, rollout, cluster } = goal;
  const always: Record<Phase, Variables> = {
    clamp: {},
    flannel: {
      RESTART: rollout.restart,
      TIMEOUT: rollout.timeoutSeconds,
      SETTLE: rollout.settleSeconds,
    },
  };
  const wanted: Record<Phase, Variables> = {
    clamp: { ROLE: target.role, MSS: mtu.mss, STACK_ROUTES: target.bringsRoutes ? "yes" : undefined },
    flannel: {
      ROLE: target.role,
      CANARY: target.canary ? "yes" : undefined,
      PODS: rollout.pods,
      POD_MTU: mtu.pod,
      FLANNEL_JSON: flannelJson(goal),
    },
  };
  return {
    OWNER: target.owner,
    NODE: target.name,
    INTERFACE: cluster.tailscaleInterface,
    TUNNEL_MTU: mtu.tunnel,
    HUNG: resetsHung(rollout) ? "reset" : "name",
    ...always[phase],
    ...(action === "apply" || action === "fix" ? wanted[phase] : {}),
    ...(action === "remove" || action === "unfix"
      ? {}
      : { REPAIR: target.repair, PROGRAM: program().digest }),
  };
}

/** What a phase printed, if it ran to its end. */
export function parseOutcome(stdout: string): Outcome | undefined {
  const [, status, before, after] = /^result: (\w+) (\S+) (\S+)$/m.exec(stdout) ?? [];
  const notes = [...stdout.matchAll(/^note: (.*)$/gm)].map(([, note]) => note ?? "");
  return status
    ? {
        status: status as Status,
        before: Number(before) || undefined,
        after: Number(after) || undefined,
        notes,
      }
    : undefined;
}

/** The node's name in Kubernetes, from what the clamp phase printed. */
export function parseKubernetesName(stdout: string): string | undefined {
  return /^name: (.+)$/m.exec(stdout)?.[1]?.toLowerCase();
}
