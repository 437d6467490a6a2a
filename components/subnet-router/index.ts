import * as pulumi from "@pulumi/pulumi";
import { mtuBudget } from "../../core/nodes/mtu";
import { routerSchema } from "../../core/schema/router";
import { childrenOf, keepChildren } from "../common/children";
import { FirstName } from "../common/first-name";
import type { OptionsWith } from "../common/transform";
import { validated } from "../common/validate";
import type { SubnetRouterArgs, SubnetRouterTransforms } from "./args";
import { SubnetRouterChildren } from "./children";
import { routerName } from "./name";
import { checkRoutesFit } from "./user-data-limit";

/** Amazon Linux instances, replaced when they fail, that advertise a VPC's routes and clamp the MSS both ways. */
export class SubnetRouter extends pulumi.ComponentResource {
  /** What a service in the VPC has to admit. */
  readonly securityGroupId: pulumi.Output<string>;

  constructor(name: string, args: SubnetRouterArgs, opts?: OptionsWith<SubnetRouterTransforms>) {
    const subject = `SubnetRouter "${name}"`;
    const options = validated(subject, routerSchema, args, opts);
    checkRoutesFit(subject, "routes", {
      ...args,
      name,
      usesFederation: args.federation !== undefined,
      hasAlarm: args.alarmTopicArn !== undefined,
    });
    // User data is base64, so the numbers in it are repeated here for previews.
    const summary = { routes: args.routes, mss: mtuBudget(args.mtu).mss };
    super("k3s-tailnet:index:SubnetRouter", name, summary, options);
    const lastingId = routerName(FirstName.of(opts?.parent) ?? new FirstName(this, name), name);
    const children = new SubnetRouterChildren(this, { name, lastingId }, args, opts?.transform);
    this.securityGroupId = keepChildren(this, children).securityGroup.id;
    this.registerOutputs({ securityGroupId: this.securityGroupId });
  }

  /** The resources that it is made of. */
  get children(): SubnetRouterChildren {
    return childrenOf(this);
  }
}
