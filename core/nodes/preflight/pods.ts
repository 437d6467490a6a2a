// Pods that a lower MTU would break. The clamp shrinks TCP's packets, and nothing shrinks UDP's.
import type { Finding, Pod } from "../../facts/model";
import { flannelPods } from "../../facts/pods";
import { QUIC_GO_MTU, QUIC_MTU } from "../mtu";
import { PodPolicy, Risk } from "../rollout";
import type { Case, Rule } from "./rule";

/** The running pods that this run lowers, now or when they are next started. */
export function podsToLower({ facts, goal }: Pick<Case, "facts" | "goal">): Pod[] {
  const lowersNode = (facts.subnet?.mtu ?? Infinity) > goal.mtu.pod;
  const isLowered = (pod: Pod): boolean =>
    lowersNode || (goal.rollout.pods !== PodPolicy.Report && !pod.kept);
  return flannelPods(facts.pods).filter((pod) => pod.mtu > goal.mtu.pod && isLowered(pod));
}

export const largeDatagrams: Rule = (subject) =>
  podsToLower(subject).flatMap(({ name, mtu, signs }): Finding[] => {
    const lower = subject.goal.mtu.pod;
    const fix = "Stop that pod's use of it, or move the pod to a node that is left out.";
    const tunnel = signs.find(({ kind }) => kind === "tunnel");
    if (tunnel) {
      const found = `the pod ${name} seems to run a tunnel (it ${tunnel.sign}), which may not fit MTU ${lower}`;
      return [{ code: Risk.PodTunnel, found, fix }];
    }
    const [quic] = signs;
    if (!quic || mtu < QUIC_MTU || lower >= QUIC_GO_MTU) return [];
    const found = `the pod ${name} seems to use QUIC (it ${quic.sign}), which does not work at MTU ${lower}`;
    return [{ code: Risk.Quic, found, fix }];
  });
