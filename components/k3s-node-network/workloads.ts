import type * as kubernetes from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { POD_MTU_ANNOTATION, type Requirement } from "../../core/cluster/requirements";
import type { WorkloadArgs } from "../../core/nodes/rollout";
import { checkedClass } from "../common/kubernetes";
import { sdk } from "../common/sdk";
import type { Make } from "../common/transform";
import type { K3sNodeNetworkTransforms } from "./args";

/**
 * A rollout restart that happens once for each pod MTU. The patch owns a single annotation, which Git does not
 * set, under a fixed field manager: Argo CD has nothing to revert, and can be told to ignore it by that name.
 */
export function restartWorkload(
  make: Make<K3sNodeNetworkTransforms>,
  prefix: string,
  { kind, namespace, name }: WorkloadArgs,
  podMtu: number,
  opts: pulumi.CustomResourceOptions,
): pulumi.CustomResource {
  const patch = {
    metadata: { namespace, name, annotations: { "pulumi.com/patchFieldManager": "k3s-tailnet" } },
    spec: { template: { metadata: { annotations: { [POD_MTU_ANNOTATION]: String(podMtu) } } } },
  };
  // The three patch types agree on every field used here.
  const Patch = sdk.kubernetes.apps.v1[`${kind}Patch`] as typeof kubernetes.apps.v1.DeploymentPatch;
  const CheckedPatch = checkedClass(Patch, ({ metadata }: kubernetes.apps.v1.DeploymentPatchArgs) =>
    pulumi.output(metadata).apply((target): Requirement => ({
      kind,
      namespace: target?.namespace ?? "default",
      name: target?.name ?? name,
      podMtu,
    })),
  );
  // Taking the annotation off again would restart the pods for nothing.
  const options = { ...opts, retainOnDelete: true };
  return make(
    "workloadRestart",
    CheckedPatch,
    `${prefix}-${kind.toLowerCase()}/${namespace}/${name}`,
    patch,
    options,
  );
}
