// One node against its goal.
import { mtuIn } from "../../core/facts/flannel-file";
import type { Finding, Seen } from "../../core/facts/model";
import { clampBypassed } from "../../core/networks";
import { clampOnly, type Goal } from "../../core/nodes/goal";
import { ROUTER } from "../../core/nodes/node";
import { waysOut } from "../../core/nodes/refusals";
import { planAlone } from "../../core/plan";
import { hasOnlyClusterClamp } from "../../core/steps/clamp";
import { podsFitUnaided, restartPending } from "../../core/steps/flannel";
import { describeHung } from "../../core/steps/hung-connections";
import { stalePods } from "../../core/steps/pod-mtu";
import type { Difference } from "../../core/steps/step";
import type { NodeReport } from "./report";

const ABOUT_OWN_UNIT = /^(clamp-(file|unit|missing|different)|not-set-up|read-only|no-iptables)$/;

/** `advice` is given where there is no stack, and replaces the fix of a difference. */
export function reportOn(seen: Seen, goal: Goal, advice?: (difference: Difference) => string): NodeReport {
  const { node, facts, obstacle } = seen;
  if (obstacle) return { name: node.name, status: "unreachable", findings: [obstacle] };
  // Without a stack, the DaemonSet's clamp is as good as the node's own.
  const reliesOnCluster = advice !== undefined && hasOnlyClusterClamp(facts);
  const { refusals, differences } = planAlone(seen, goal);
  const bypassed = clampBypassed(facts);
  const findings: Finding[] = [
    ...refusals.map((each) => ({ code: each.code, found: each.found, fix: waysOut(each) })),
    ...differences.map((each) => ({ code: each.code, found: each.found, fix: advice?.(each) ?? each.fix })),
    ...(bypassed ? [bypassed] : []),
  ].filter(({ code }) => !reliesOnCluster || !ABOUT_OWN_UNIT.test(code));
  const { rules, byCluster, badFiles, badUnits } = facts.clamp;
  return {
    name: node.name,
    status: findings.length > 0 ? "drift" : "ok",
    expected: { mode: (node.role === ROUTER ? clampOnly(goal) : goal).rollout.mode, mtu: goal.mtu },
    mtu: {
      tunnel: facts.tunnelMtu ?? null,
      configured: mtuIn(facts.flannelJson) ?? null,
      flannel: facts.device?.mtu ?? null,
      pods: [...new Set(facts.pods.map(({ mtu }) => mtu))].sort((a, b) => a - b),
    },
    clamp: {
      present: rules === "present" || reliesOnCluster,
      persistent: badFiles.length + badUnits.length === 0 || reliesOnCluster,
      ...(byCluster ? { daemonSet: true } : {}),
    },
    restartPending: restartPending(facts, goal),
    unproven: facts.k3s?.unproven === true && !restartPending(facts, goal),
    stalePods: stalePods(facts, goal).map(({ name }) => name),
    keptPods: facts.pods.filter(({ kept }) => kept).map(({ name }) => name),
    hungConnections: describeHung(facts),
    findings,
  };
}

/** On a node that no stack owns, `fix` is what repairs the clamp. Pods that fit the tunnel need none, but one that is there must be sound. */
export function reportWithoutStack(
  seen: Seen,
  goal: Goal,
  fittingIsEnough: boolean,
  command: string,
): NodeReport {
  const { facts } = seen;
  const advice = ({ phase, fix }: Difference): string =>
    phase === "clamp" && facts?.owner === undefined ? `Run \`${command}\`.` : fix;
  if (!fittingIsEnough || !facts || !podsFitUnaided(facts)) return reportOn(seen, goal, advice);
  const report = reportOn(seen, clampOnly(goal), advice);
  const findings = report.findings.filter(({ code }) => code !== "not-set-up");
  return { ...report, status: findings.length > 0 ? "drift" : "ok", podsFit: true, findings };
}
