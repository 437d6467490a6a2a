// Step: the MTU of the pods that already run. Flannel's removal gives them their earlier one, so this has no removal.
import type { Facts, Pod } from "../facts/model";
import { flannelPods } from "../facts/pods";
import { someOf } from "../helpers/text";
import type { Goal } from "../nodes/goal";
import { largeDatagrams } from "../nodes/preflight/pods";
import { nodeFindings } from "../nodes/preflight/rule";
import { PodPolicy, RolloutMode } from "../nodes/rollout";
import { flannel, methodFor, mustChangeFlannel } from "./flannel";
import { REPAIR, type Step } from "./step";

export function stalePods({ pods }: Facts, { mtu, rollout }: Goal): Pod[] {
  if (rollout.mode !== RolloutMode.Full) return [];
  return flannelPods(pods).filter((pod) => !pod.kept && (pod.mtu !== mtu.pod || pod.vethMtu !== mtu.pod));
}

export const podMtu: Step = {
  name: "pod-mtu",
  phase: "flannel",

  wanted: (subject) => flannel.wanted(subject),

  refusals: (subject, wanted) => (wanted === "present" ? nodeFindings([largeDatagrams], subject) : []),

  differences({ facts, goal }, wanted) {
    const stale = stalePods(facts, goal);
    // Until Flannel has the MTU, its own finding says all.
    if (wanted !== "present" || mustChangeFlannel(facts, goal) || stale.length === 0) return [];
    const names = stale.map(({ name, mtu, vethMtu }) => `${name} (${mtu === goal.mtu.pod ? vethMtu : mtu})`);
    const finding = { code: "stale-pods", found: `pods not at MTU ${goal.mtu.pod}: ${someOf(names)}` };
    const isResized = goal.rollout.pods === PodPolicy.Resize && stale.some(({ namespace }) => namespace);
    return [
      isResized ? { ...finding, fix: REPAIR, phase: "flannel" } : { ...finding, fix: "Restart those pods." },
    ];
  },

  apply(subject, { differences, mustRun }) {
    const { facts, goal } = subject;
    // The connections that a pod was kept for may have ended.
    const hasWork = mustRun || differences.length > 0 || facts.pods.some(({ kept }) => kept);
    if (!hasWork || methodFor(subject) === "later") return undefined;
    if (goal.rollout.pods !== PodPolicy.Resize) return { calls: [["apply_pod_mtu", goal.mtu.pod, "report"]] };
    return {
      summary: `give running pods MTU ${goal.mtu.pod}`,
      calls: [["apply_pod_mtu", goal.mtu.pod, "resize"]],
    };
  },
};
