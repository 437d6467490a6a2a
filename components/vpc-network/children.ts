import type * as aws from "@pulumi/aws";
import * as pulumi from "@pulumi/pulumi";
import { sixteenth } from "../../core/helpers/cidr";
import { InputError, show } from "../../core/helpers/problems";
import { physicalName, type Tags } from "../common/aws";
import { sdk } from "../common/sdk";
import { type Make, maker } from "../common/transform";
import type { VpcNetworkArgs, VpcNetworkTransforms } from "./args";
import { ordinaryZones } from "./zones";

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

  readonly #name: string;
  readonly #cidr: string;
  readonly #tags: Tags;
  readonly #make: Make<VpcNetworkTransforms>;

  constructor(
    parent: pulumi.ComponentResource,
    name: string,
    args: VpcNetworkArgs,
    transform: VpcNetworkTransforms = {},
  ) {
    this.#name = name;
    this.#cidr = args.cidr;
    this.#tags = { Name: physicalName(name, 63), ...args.tags };
    this.#make = maker(parent, transform);

    const zones = args.zones ? pulumi.output(args.zones) : ordinaryZones(parent);
    this.vpc = this.#createVpc();
    this.internetGateway = this.#createGateway();
    this.routeTable = this.#createRouteTable();
    this.publicSubnets = this.#createSubnets("public", 0, zones);
    this.privateSubnets = this.#createSubnets("private", 8, zones);
    this.routeTableAssociations = this.#routePublicSubnets();
    if (args.zones) this.#refuseMove(args.zones);
  }

  #createVpc(): aws.ec2.Vpc {
    const args = { cidrBlock: this.#cidr, enableDnsHostnames: true, tags: this.#tags };
    return this.#make("vpc", sdk.aws.ec2.Vpc, this.#name, args);
  }

  #createGateway(): aws.ec2.InternetGateway {
    const args = { vpcId: this.vpc.id, tags: this.#tags };
    // The provider would move the gateway to a new VPC, and AWS refuses to detach it while the old routers run.
    const options = { replaceOnChanges: ["vpcId"] };
    return this.#make("internetGateway", sdk.aws.ec2.InternetGateway, this.#name, args, options);
  }

  #createRouteTable(): aws.ec2.RouteTable {
    const routes = [{ cidrBlock: "0.0.0.0/0", gatewayId: this.internetGateway.id }];
    const args = { vpcId: this.vpc.id, routes, tags: this.#tags };
    return this.#make("routeTable", sdk.aws.ec2.RouteTable, `${this.#name}-public`, args);
  }

  /** One in each of two zones, each a sixteenth of the VPC. */
  #createSubnets(label: string, firstSixteenth: number, zones: pulumi.Output<string[]>): aws.ec2.Subnet[] {
    return [0, 1].map((zone) => {
      const args = {
        vpcId: this.vpc.id,
        availabilityZone: zones.apply((names) => names[zone]),
        cidrBlock: sixteenth(this.#cidr, firstSixteenth + zone),
        tags: this.#tags,
      };
      // A zone that AWS adds later must not move a subnet.
      const options = { ignoreChanges: ["availabilityZone"] };
      return this.#make("subnet", sdk.aws.ec2.Subnet, `${this.#name}-${label}-${zone + 1}`, args, options);
    });
  }

  #routePublicSubnets(): aws.ec2.RouteTableAssociation[] {
    return this.publicSubnets.map(({ id: subnetId }, zone) => {
      const name = `${this.#name}-public-${zone + 1}`;
      const args = { subnetId, routeTableId: this.routeTable.id };
      return this.#make("routeTableAssociation", sdk.aws.ec2.RouteTableAssociation, name, args);
    });
  }

  /** A subnet cannot be replaced while a cache or a router is in it. */
  #refuseMove(zones: string[]): void {
    pulumi.all(this.privateSubnets.map(({ availabilityZone }) => availabilityZone)).apply((present) => {
      if (present.toSorted().join() === zones.toSorted().join()) return;
      throw new InputError(`VpcNetwork "${this.#name}"`, {
        field: "zones",
        found: `is ${show(zones)}, but the subnets are in ${show(present)} and cannot move`,
        fix: "Use those zones, or make a new stack in the others.",
      });
    });
  }
}
