// Which of a node's pods to test from.
import type { Facts, Pod } from "../facts/model";

const MOST_PODS = 4;

/** CoreDNS resolves names as the node does, and not as other pods do. */
const isClusterDns = ({ name }: Pod): boolean => /^kube-system\/.*coredns/.test(name);

const kubernetesNamespace = ({ name }: Pod): string | undefined => name.split("/")[0];

/**
 * The pod most likely to hang comes first: the one with the largest MTU. The others are for when it cannot connect.
 * A NetworkPolicy often covers a whole namespace, so one pod of each namespace comes before a second of any.
 */
export function podsToTry({ pods }: Facts): Pod[] {
  const reachable = pods.filter(({ namespace }) => namespace);
  const ordinary = reachable.filter((pod) => !isClusterDns(pod));
  const sorted = (ordinary.length > 0 ? ordinary : reachable).toSorted((a, b) => b.mtu - a.mtu);
  const firstOfNamespace = (pod: Pod): boolean =>
    sorted.find((other) => kubernetesNamespace(other) === kubernetesNamespace(pod)) === pod;
  return [...new Set([...sorted.filter(firstOfNamespace), ...sorted])].slice(0, MOST_PODS);
}
