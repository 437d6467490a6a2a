// The phases that change a node: their variables, and what they answer.
import { flannelJson, type Goal, type Phase } from "../../core/nodes/goal";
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

export type Action = "apply" | "remove";

/**
 * A removal has only these to go by. An `apply` takes most of its values from its plan, and has them here as well so that
 * Pulumi runs it again when one changes, and a preview shows which.
 */
export function phaseVariables(phase: Phase, action: Action, target: PhaseTarget, goal: Goal): Variables {
  const { mtu, rollout, cluster } = goal;
  const always: Record<Phase, Variables> = {
    join: {},
    clamp: {},
    flannel: {
      RESTART: rollout.restart,
      TIMEOUT: rollout.timeoutSeconds,
      SETTLE: rollout.settleSeconds,
    },
  };
  const wanted: Record<Phase, Variables> = {
    join: {
      TAGS: goal.join?.tags.join(","),
      LOGIN_SERVER: goal.join?.loginServer,
      INSTALL: goal.join?.install && JSON.stringify(goal.join.install),
    },
    clamp: { ROLE: target.role, MSS: mtu.mss, STACK_ROUTES: target.bringsRoutes ? "yes" : undefined },
    flannel: {
      ROLE: target.role,
      CANARY: target.canary ? "yes" : undefined,
      PODS: rollout.pods,
      POD_MTU: mtu.pod,
      FLANNEL_JSON: flannelJson(goal),
    },
  };
  const isApplied = action === "apply" && (phase !== "flannel" || rollout.mode === RolloutMode.Full);
  return {
    OWNER: target.owner,
    NODE: target.name,
    INTERFACE: cluster.tailscaleInterface,
    TUNNEL_MTU: mtu.tunnel,
    HUNG: resetsHung(rollout) ? "reset" : "name",
    ...always[phase],
    ...(isApplied ? wanted[phase] : {}),
    ...(action === "apply" ? { REPAIR: target.repair, PROGRAM: program().digest } : {}),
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
