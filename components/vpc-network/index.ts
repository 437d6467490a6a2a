import type * as aws from "@pulumi/aws";
import * as pulumi from "@pulumi/pulumi";
import { sixteenth } from "../../core/cidr";
import { vpcSchema } from "../../core/schema/cloud";
import { physicalName, type Tags } from "../shared/aws";
import { sdk } from "../shared/sdk";
import { type OptionsWith, type Transform, transformed } from "../shared/transform";
import { validated } from "../shared/validate";

/** An existing VPC, or one to make. */
export interface VpcArgs {
  /**
   * The VPC's range. It may not overlap the pod, service or Tailscale ranges.
   * @change Replaces a VPC that was made here, and all in it: the caches lose their data.
   */
  cidr: string;
  /**
   * An existing VPC.
   * @default A VPC is made, with a public and a private subnet in each of two zones and no NAT gateway.
   * @change Replaces all in it: the caches lose their data.
   */
  id?: pulumi.Input<string>;
  /**
   * The existing VPC's subnets for caches, in at least two zones.
   * @default None.
   */
  privateSubnetIds?: pulumi.Input<string>[];
  /**
   * The existing VPC's subnets for routers, one to a zone. They must reach the internet.
   * @default None.
   * @change Replaces the routers.
   */
  routerSubnetIds?: pulumi.Input<string>[];
}

export interface VpcNetworkArgs extends VpcArgs {
  /**
   * Tags for every AWS resource.
   * @default None.
   */
  tags?: Record<string, pulumi.Input<string>>;
}

export interface VpcNetworkTransforms {
  vpc?: Transform<aws.ec2.VpcArgs>;
  subnet?: Transform<aws.ec2.SubnetArgs>;
  internetGateway?: Transform<aws.ec2.InternetGatewayArgs>;
  routeTable?: Transform<aws.ec2.RouteTableArgs>;
  routeTableAssociation?: Transform<aws.ec2.RouteTableAssociationArgs>;
}

const ZONES = [0, 1];

/** The VPC that caches and routers live in: an existing one, or a small one made for them. */
export class VpcNetwork extends pulumi.ComponentResource {
  readonly vpcId: pulumi.Output<string>;
  readonly privateSubnetIds: pulumi.Output<string>[];
  readonly routerSubnetIds: pulumi.Output<string>[];
  readonly vpc?: aws.ec2.Vpc;
  readonly internetGateway?: aws.ec2.InternetGateway;
  /** The public subnets' table. The private ones keep the VPC's main table, which has no way out. */
  readonly routeTable?: aws.ec2.RouteTable;
  readonly subnets: aws.ec2.Subnet[] = [];
  readonly routeTableAssociations: aws.ec2.RouteTableAssociation[] = [];

  constructor(name: string, args: VpcNetworkArgs, opts?: OptionsWith<VpcNetworkTransforms>) {
    super("k3s-tailnet:index:VpcNetwork", name, {}, validated(`VpcNetwork "${name}"`, vpcSchema, args, opts));
    if (args.id) {
      this.vpcId = pulumi.output(args.id);
      this.privateSubnetIds = (args.privateSubnetIds ?? []).map((id) => pulumi.output(id));
      this.routerSubnetIds = (args.routerSubnetIds ?? []).map((id) => pulumi.output(id));
    } else {
      const [{ ec2 }, transform, child] = [sdk.aws, opts?.transform ?? {}, { parent: this }];
      const tags: Tags = { Name: physicalName(name, 63), ...args.tags };
      this.vpc = new ec2.Vpc(
        ...transformed(transform.vpc, name, { cidrBlock: args.cidr, enableDnsHostnames: true, tags }, child),
      );
      const vpcId = (this.vpcId = this.vpc.id);
      this.internetGateway = new ec2.InternetGateway(
        ...transformed(transform.internetGateway, name, { vpcId, tags }, child),
      );
      const routes = [{ cidrBlock: "0.0.0.0/0", gatewayId: this.internetGateway.id }];
      this.routeTable = new ec2.RouteTable(
        ...transformed(transform.routeTable, `${name}-public`, { vpcId, routes, tags }, child),
      );

      const zones = sdk.aws.getAvailabilityZonesOutput(
        { filters: [{ name: "opt-in-status", values: ["opt-in-not-required"] }] },
        child,
      );
      const subnet = (label: string, zone: number, part: number): pulumi.Output<string> => {
        const availabilityZone = zones.names.apply((names) => names.toSorted()[zone]);
        // A zone that AWS adds later must not move a subnet.
        const options = { ...child, ignoreChanges: ["availabilityZone"] };
        const subnetArgs = { vpcId, availabilityZone, cidrBlock: sixteenth(args.cidr, part), tags };
        const made = new ec2.Subnet(
          ...transformed(transform.subnet, `${name}-${label}-${zone + 1}`, subnetArgs, options),
        );
        this.subnets.push(made);
        return made.id;
      };
      this.privateSubnetIds = ZONES.map((zone) => subnet("private", zone, 8 + zone));
      this.routerSubnetIds = ZONES.map((zone) => {
        const link = { subnetId: subnet("public", zone, zone), routeTableId: this.routeTable?.id ?? "" };
        const association = new ec2.RouteTableAssociation(
          ...transformed(transform.routeTableAssociation, `${name}-public-${zone + 1}`, link, child),
        );
        this.routeTableAssociations.push(association);
        // So that no router starts before its subnet reaches the internet.
        return pulumi.all([link.subnetId, association.urn]).apply(([id]) => id);
      });
    }
    this.registerOutputs({ vpcId: this.vpcId });
  }
}
