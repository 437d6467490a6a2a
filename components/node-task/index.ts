import * as pulumi from "@pulumi/pulumi";
import { nodeTaskSchema } from "../../core/schema/node-work";
import { childrenOf, keepChildren } from "../common/children";
import type { OptionsWith } from "../common/transform";
import { validated } from "../common/validate";
import type { NodeTaskArgs, NodeTaskTransforms } from "./args";
import { NodeTaskChildren } from "./children";

/** Runs your own script as root on each node, in batches. The nodes need systemd, and no K3s. */
export class NodeTask extends pulumi.ComponentResource {
  constructor(name: string, args: NodeTaskArgs, opts?: OptionsWith<NodeTaskTransforms>) {
    const options = validated(`NodeTask "${name}"`, nodeTaskSchema, args, opts);
    super("k3s-tailnet:index:NodeTask", name, {}, options);
    keepChildren(this, new NodeTaskChildren(this, name, args, opts?.transform));
    this.registerOutputs({});
  }

  /** The resources that it is made of. */
  get children(): NodeTaskChildren {
    return childrenOf(this);
  }
}
