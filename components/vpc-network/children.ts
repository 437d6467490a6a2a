import type * as aws from "@pulumi/aws";
import type * as pulumi from "@pulumi/pulumi";
import { sixteenth } from "../../core/cidr";
import { physicalName } from "../common/aws";
import { sdk } from "../common/sdk";
import { transformed } from "../common/transform";
import type { VpcNetworkArgs, VpcNetworkTransforms } from "./args";

/** The resources of a VpcNetwork that makes its own VPC. */
export class VpcNetworkChildren {
  readonly vpc: aws.ec2.Vpc;
  readonly internetGateway: aws.ec2.InternetGateway;
  /** The public subnets' table. The private ones keep the VPC's main table, which has no way out. */
  readonly routeTable: aws.ec2.RouteTable;
  readonly publicSubnets: aws.ec2.Subnet[];
  readonly privateSubnets: aws.ec2.Subnet[];
  /** One for each public subnet, in the same order. */
  readonly routeTableAssociations: aws.ec2.RouteTableAssociation[];

  constructor(
    parent: pulumi.ComponentResource,
    name: string,
    args: VpcNetworkArgs,
    transform: VpcNetworkTransforms = {},
  ) {
    const { ec2 } = sdk.aws;
    const tags = { Name: physicalName(name, 63), ...args.tags };
    this.vpc = new ec2.Vpc(
      ...transformed(
        transform.vpc,
        name,
        { cidrBlock: args.cidr, enableDnsHostnames: true, tags },
        { parent },
      ),
    );
    const vpcId = this.vpc.id;
    this.internetGateway = new ec2.InternetGateway(
      ...transformed(transform.internetGateway, name, { vpcId, tags }, { parent }),
    );
    const routes = [{ cidrBlock: "0.0.0.0/0", gatewayId: this.internetGateway.id }];
    this.routeTable = new ec2.RouteTable(
      ...transformed(transform.routeTable, `${name}-public`, { vpcId, routes, tags }, { parent }),
    );

    const zones = sdk.aws.getAvailabilityZonesOutput(
      { filters: [{ name: "opt-in-status", values: ["opt-in-not-required"] }] },
      { parent },
    );
    const inTwoZones = (label: string, firstPart: number): aws.ec2.Subnet[] =>
      [0, 1].map((zone) => {
        const availabilityZone = zones.names.apply((names) => names.toSorted()[zone]);
        const subnet = { vpcId, availabilityZone, cidrBlock: sixteenth(args.cidr, firstPart + zone), tags };
        // A zone that AWS adds later must not move a subnet.
        const options = { parent, ignoreChanges: ["availabilityZone"] };
        return new ec2.Subnet(
          ...transformed(transform.subnet, `${name}-${label}-${zone + 1}`, subnet, options),
        );
      });
    this.publicSubnets = inTwoZones("public", 0);
    this.privateSubnets = inTwoZones("private", 8);
    this.routeTableAssociations = this.publicSubnets.map(({ id: subnetId }, zone) => {
      const association = { subnetId, routeTableId: this.routeTable.id };
      return new ec2.RouteTableAssociation(
        ...transformed(transform.routeTableAssociation, `${name}-public-${zone + 1}`, association, {
          parent,
        }),
      );
    });
  }
}
