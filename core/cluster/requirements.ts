// The objects that an update needs in the cluster, and what is wrong when one is absent or would not restart.
import type { Finding } from "../facts/model";
import type { WorkloadArgs } from "../nodes/rollout";

/** The pod template's annotation whose change restarts a workload. */
export const POD_MTU_ANNOTATION = "k3s-tailnet/pod-mtu";

export interface RequiredNamespace {
  kind: "Namespace";
  name: string;
}

export interface RequiredWorkload extends WorkloadArgs {
  /** The value that the restart gives to `POD_MTU_ANNOTATION`. */
  podMtu: number;
}

export type Requirement = RequiredNamespace | RequiredWorkload;

/** The fields of a namespace or a workload that are judged. */
export interface ClusterObject {
  metadata?: { deletionTimestamp?: string };
  spec?: {
    paused?: boolean;
    updateStrategy?: { type?: string; rollingUpdate?: { partition?: number } };
    template?: { metadata?: { annotations?: Record<string, string> } };
  };
}

export const titleOf = (required: Requirement): string =>
  required.kind === "Namespace"
    ? `Namespace ${required.name}`
    : `${required.kind} ${required.namespace}/${required.name}`;

const IF_MADE_HERE = "If this program creates it, put it in this component's dependsOn.";
const REMOVE = "remove it from rollout.workloads";

/** What stands in the way of a binding or a restart. `object` is undefined if the API says that there is none. */
export function whyUnmet(required: Requirement, object?: ClusterObject): Finding | undefined {
  return required.kind === "Namespace" ? whyNoSecret(required, object) : whyNoRestart(required, object);
}

function whyNoSecret({ name }: RequiredNamespace, namespace?: ClusterObject): Finding | undefined {
  if (!namespace) {
    return {
      code: "no-namespace",
      found: "does not exist, and a binding's Secret or the clamp's DaemonSet must go there",
      fix: `Correct the namespace, or run \`kubectl create namespace ${name}\`. ${IF_MADE_HERE}`,
    };
  }
  if (!namespace.metadata?.deletionTimestamp) return undefined;
  return {
    code: "namespace-terminating",
    found: "is being deleted, so it accepts no Secret or probe",
    fix: "Change the binding's namespace, or wait until this one is gone and create it again.",
  };
}

function whyNoRestart(required: RequiredWorkload, workload?: ClusterObject): Finding | undefined {
  const { kind, namespace, name, podMtu } = required;
  if (!workload) {
    return {
      code: "no-workload",
      found: "does not exist, and rollout.workloads lists it",
      fix: `Correct its kind, namespace or name, or ${REMOVE}. \`kubectl get deployments,statefulsets,daemonsets -A\` lists the workloads. ${IF_MADE_HERE}`,
    };
  }
  const { paused, updateStrategy, template } = workload.spec ?? {};
  const restartIsDue = template?.metadata?.annotations?.[POD_MTU_ANNOTATION] !== String(podMtu);
  if (!restartIsDue) return undefined;

  const wouldNotRoll = (found: string, fix: string): Finding => ({ code: "no-restart", found, fix });
  const byHand = `${REMOVE} and delete its pods yourself after the update`;
  if (workload.metadata?.deletionTimestamp)
    return wouldNotRoll("is being deleted", `Wait until it is created again, or ${REMOVE}.`);
  if (paused === true) {
    return wouldNotRoll(
      "is paused, so a restart would replace none of its pods",
      `Run \`kubectl -n ${namespace} rollout resume ${kind.toLowerCase()}/${name}\`, or ${REMOVE}.`,
    );
  }
  if (updateStrategy?.type === "OnDelete") {
    return wouldNotRoll(
      "has the update strategy OnDelete, so a restart would replace none of its pods",
      `Set its updateStrategy.type to RollingUpdate, or ${byHand}.`,
    );
  }
  const partition = updateStrategy?.rollingUpdate?.partition;
  if (typeof partition === "number" && partition > 0) {
    return wouldNotRoll(
      `has the partition ${partition}, so a restart would skip the pods with a lower ordinal`,
      `Set its updateStrategy.rollingUpdate.partition to 0, or ${byHand}.`,
    );
  }
  return undefined;
}
