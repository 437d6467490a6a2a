import type * as kubernetes from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { OUR_LABEL } from "../../core/cluster/objects";
import { digest, safeName } from "../../core/helpers/names";
import { goalOf } from "../../core/nodes/goal";
import { podClampScript } from "../../operator/nodes/program";
import { apiOf, checkedClass, clusterProvider, namespaceOf } from "../common/kubernetes";
import { valueOf } from "../common/outputs";
import { sdk } from "../common/sdk";
import { maker } from "../common/transform";
import type { ClusterClampArgs, ClusterClampTransforms } from "./args";
import { clampDaemonSet, SCRIPT } from "./daemon-set";

/** Flannel's own image, which has iptables in both backends, and nft. */
const IMAGE = "ghcr.io/flannel-io/flannel:v0.28.9";

/** The resources of a ClusterClamp. */
export class ClusterClampChildren {
  /** Holds the script. A new script makes a new one, and so replaces the pods. */
  readonly configMap: kubernetes.core.v1.ConfigMap;
  readonly daemonSet: kubernetes.apps.v1.DaemonSet;
  /** The provider that was made from `kubeconfig`. */
  readonly kubernetesProvider?: kubernetes.Provider;

  constructor(
    parent: pulumi.ComponentResource,
    name: string,
    args: ClusterClampArgs,
    transform: ClusterClampTransforms = {},
  ) {
    const { image = IMAGE, namespace = "kube-system", kubeconfig, tailscaleInterface } = args;
    const make = maker(parent, transform);
    if (kubeconfig) this.kubernetesProvider = clusterProvider(make, name, { kubeconfig });
    const provider = this.kubernetesProvider;
    const api = apiOf(provider ?? parent.getProvider("kubernetes:core/v1:ConfigMap"));
    const checked = valueOf(parent.urn).then(() => api?.preflight());

    // Pulumi adds nine characters to make each object's name. A renamed component's pods then take over with no gap.
    const childName = safeName(name, 40);
    this.configMap = make(
      "configMap",
      checkedClass(sdk.kubernetes.core.v1.ConfigMap, namespaceOf),
      childName,
      { metadata: { namespace, labels: OUR_LABEL }, immutable: true, data: { [SCRIPT]: podClampScript() } },
      { provider, hideDiffs: ["data"], dependsOn: checked.then<pulumi.Resource[]>(() => []) },
    );

    const { mtu, cluster } = goalOf({ mtu: args.mtu, cluster: { tailscaleInterface } });
    const daemonSet = clampDaemonSet({
      image,
      namespace,
      configMap: this.configMap.metadata.name,
      instance: digest([pulumi.getProject(), pulumi.getStack(), name].join("/")),
      device: cluster.tailscaleInterface,
      mss: mtu.mss,
    });
    this.daemonSet = make("daemonSet", sdk.kubernetes.apps.v1.DaemonSet, childName, daemonSet, { provider });
  }
}
