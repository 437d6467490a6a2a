import * as pulumi from "@pulumi/pulumi";
import { mtuBudget } from "../../core/nodes/mtu";
import { clusterClampSchema } from "../../core/schema/cluster-clamp";
import { childrenOf, keepChildren } from "../common/children";
import type { OptionsWith } from "../common/transform";
import { validated } from "../common/validate";
import type { ClusterClampArgs, ClusterClampTransforms } from "./args";
import { ClusterClampChildren } from "./children";

/** Sets the MSS clamp on every node of a cluster, through a DaemonSet. */
export class ClusterClamp extends pulumi.ComponentResource {
  /** The MSS that connections through the tunnel are clamped to, on nodes that have no clamp of their own. */
  readonly mss: pulumi.Output<number>;

  constructor(name: string, args: ClusterClampArgs, opts?: OptionsWith<ClusterClampTransforms>) {
    const options = validated(`ClusterClamp "${name}"`, clusterClampSchema, args, opts);
    super("k3s-tailnet:index:ClusterClamp", name, {}, options);
    keepChildren(this, new ClusterClampChildren(this, name, args, opts?.transform));

    this.mss = pulumi.output(mtuBudget(args.mtu).mss);
    this.registerOutputs({ mss: this.mss });
  }

  /** The resources that it is made of. */
  get children(): ClusterClampChildren {
    return childrenOf(this);
  }
}
