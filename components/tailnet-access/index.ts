import * as pulumi from "@pulumi/pulumi";
import { PolicyMode } from "../../core/policy/entries";
import { tailnetSchema } from "../../core/schema/tailnet";
import { childrenOf, keepChildren } from "../common/children";
import type { OptionsWith } from "../common/transform";
import { validated } from "../common/validate";
import type { TailnetAccessArgs, TailnetAccessTransforms } from "./args";
import { TailnetAccessChildren } from "./children";
import { entriesOf, tagOf } from "./entries";
import { checkCanMerge } from "./merge-command";

const TYPE = "k3s-tailnet:index:TailnetAccess";

/** The tailnet's side of the link: the router's tag and credential, approved routes, grants and split DNS. */
export class TailnetAccess extends pulumi.ComponentResource {
  /** Our entries as JSON, in the policy file's shape. */
  readonly policyFragment: pulumi.Output<string>;
  /** The router's tag, once the policy knows it. */
  readonly routerTag: pulumi.Output<string>;

  constructor(name: string, args: TailnetAccessArgs, opts?: OptionsWith<TailnetAccessTransforms>) {
    const subject = `TailnetAccess "${name}"`;
    const options = validated(subject, tailnetSchema, args, opts);
    checkCanMerge(subject, "mode", args.mode, opts?.transform);
    const tag = tagOf(name, args, opts?.parent);
    const entries = entriesOf(tag, args);
    // What `super` is given is shown in previews.
    super(TYPE, name, { mode: args.mode ?? PolicyMode.Merge, entries }, options);
    const urn = pulumi.createUrn(name, TYPE, opts?.parent);
    const definition = { name, urn, args, entries, tag, link: opts?.parent };
    const children = new TailnetAccessChildren(this, definition, opts?.transform);

    this.routerTag = keepChildren(this, children).routerTag;
    this.policyFragment = pulumi.jsonStringify(entries, undefined, 2);
    this.registerOutputs({ routerTag: this.routerTag });
  }

  /** The resources that it is made of. */
  get children(): TailnetAccessChildren {
    return childrenOf(this);
  }
}
