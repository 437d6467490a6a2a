import * as pulumi from "@pulumi/pulumi";
import { tailnetNodesSchema } from "../../core/schema/node-work";
import { childrenOf, keepChildren } from "../common/children";
import type { OptionsWith } from "../common/transform";
import { validated } from "../common/validate";
import type { TailnetNodesArgs, TailnetNodesTransforms } from "./args";
import { TailnetNodesChildren } from "./children";

/** Installs Tailscale on the nodes that lack it, and logs in those that are not logged in. */
export class TailnetNodes extends pulumi.ComponentResource {
  constructor(name: string, args: TailnetNodesArgs, opts?: OptionsWith<TailnetNodesTransforms>) {
    const options = validated(`TailnetNodes "${name}"`, tailnetNodesSchema, args, opts);
    super("k3s-tailnet:index:TailnetNodes", name, {}, options);
    keepChildren(this, new TailnetNodesChildren(this, name, args, opts?.transform));
    this.registerOutputs({});
  }

  /** The resources that it is made of. */
  get children(): TailnetNodesChildren {
    return childrenOf(this);
  }
}
