import * as pulumi from "@pulumi/pulumi";
import { podDnsSchema } from "../../core/schema/pod-dns";
import { childrenOf, keepChildren } from "../common/children";
import type { OptionsWith } from "../common/transform";
import { validated } from "../common/validate";
import type { PodDnsArgs, PodDnsTransforms } from "./args";
import { PodDnsChildren } from "./children";

/** Has K3s's CoreDNS forward domains to the tailnet's DNS or to the VPC's, so that pods resolve their names. */
export class PodDns extends pulumi.ComponentResource {
  constructor(name: string, args: PodDnsArgs, opts?: OptionsWith<PodDnsTransforms>) {
    const options = validated(`PodDns "${name}"`, podDnsSchema, args, opts);
    super("k3s-tailnet:index:PodDns", name, {}, options);
    keepChildren(this, new PodDnsChildren(this, name, args, opts?.transform));
    this.registerOutputs({});
  }

  /** The resources that it is made of. */
  get children(): PodDnsChildren {
    return childrenOf(this);
  }
}
