import * as pulumi from "@pulumi/pulumi";
import { vpcSchema } from "../../core/schema/vpc";
import { childrenOf, keepChildren } from "../common/children";
import type { OptionsWith } from "../common/transform";
import { validated } from "../common/validate";
import type { VpcNetworkArgs, VpcNetworkTransforms } from "./args";
import { VpcNetworkChildren } from "./children";

/** The VPC that caches and routers live in: an existing one, or a small one made for them. */
export class VpcNetwork extends pulumi.ComponentResource {
  readonly vpcId: pulumi.Output<string>;
  /** For caches. */
  readonly privateSubnetIds: pulumi.Output<string[]>;
  /** For routers. They reach the internet. */
  readonly routerSubnetIds: pulumi.Output<string[]>;

  constructor(name: string, args: VpcNetworkArgs, opts?: OptionsWith<VpcNetworkTransforms>) {
    const options = validated(`VpcNetwork "${name}"`, vpcSchema, args, opts);
    super("k3s-tailnet:index:VpcNetwork", name, {}, options);
    const made = args.id
      ? undefined
      : keepChildren(this, new VpcNetworkChildren(this, name, args, opts?.transform));
    // Waits for the association, so that no router starts before its subnet reaches the internet.
    const routed = made?.publicSubnets.map(({ id }, zone) =>
      pulumi.all([id, made.routeTableAssociations[zone]?.urn]).apply(([known]) => known),
    );

    this.vpcId = made?.vpc.id ?? pulumi.output(args.id ?? "");
    this.privateSubnetIds = pulumi.all(
      made?.privateSubnets.map(({ id }) => id) ?? args.privateSubnetIds ?? [],
    );
    this.routerSubnetIds = pulumi.all(routed ?? args.routerSubnetIds ?? []);
    this.registerOutputs({ vpcId: this.vpcId });
  }

  /** The resources that it is made of. There are none for an existing VPC. */
  get children(): VpcNetworkChildren | undefined {
    return childrenOf(this);
  }
}
