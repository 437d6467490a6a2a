import type * as kubernetes from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { goalOf } from "../../core/nodes/goal";
import { RolloutMode } from "../../core/nodes/rollout";
import { nodeNetworkSchema } from "../../core/schema/nodes";
import { childrenOf, keepChildren } from "../common/children";
import type { OptionsWith } from "../common/transform";
import { validated } from "../common/validate";
import type { K3sNodeNetworkInputs, K3sNodeNetworkTransforms } from "./args";
import { K3sNodeNetworkChildren } from "./children";
import { reportedPodMtu } from "./reported-mtu";

/** Sets the MSS clamp and Flannel's MTU on every node of an existing K3s cluster. */
export class K3sNodeNetwork extends pulumi.ComponentResource {
  /** `Backend.MTU`, as written in flannel.json. */
  readonly flannelMtu: pulumi.Output<number>;
  /**
   * What pods get. In a mode other than `full`, it is the largest that a node reported when a command last ran there,
   * and has no value if no node has Flannel's vxlan device.
   */
  readonly podMtu: pulumi.Output<number>;
  /** The MSS that connections through the tunnel are clamped to. */
  readonly mss: pulumi.Output<number>;

  constructor(name: string, args: K3sNodeNetworkInputs, opts?: OptionsWith<K3sNodeNetworkTransforms>) {
    const options = validated(`K3sNodeNetwork "${name}"`, nodeNetworkSchema, args, opts);
    const { mtu, rollout } = goalOf(args);
    // What `super` is given is stored, and shown in previews.
    super("k3s-tailnet:index:K3sNodeNetwork", name, { mtu, mode: rollout.mode }, options);
    keepChildren(this, new K3sNodeNetworkChildren(this, name, args, opts?.transform));

    this.flannelMtu = pulumi.output(mtu.flannel);
    this.podMtu =
      rollout.mode === RolloutMode.Full
        ? pulumi.output(mtu.pod)
        : (reportedPodMtu(this.children) as pulumi.Output<number>);
    this.mss = pulumi.output(mtu.mss);
    this.registerOutputs({ flannelMtu: this.flannelMtu, podMtu: this.podMtu, mss: this.mss });
  }

  /** The resources that it is made of. */
  get children(): K3sNodeNetworkChildren {
    return childrenOf(this);
  }

  /** A provider for this cluster, from `kubeconfig` or else from the first server. */
  kubernetesProvider(): kubernetes.Provider {
    return this.children.kubernetesProvider();
  }
}
