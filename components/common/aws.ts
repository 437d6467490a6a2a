import type * as aws from "@pulumi/aws";
import * as pulumi from "@pulumi/pulumi";
import { digest, safeName } from "../../core/helpers/names";
import { sdk } from "./sdk";
import type { Make, Transform } from "./transform";

export type Tags = Record<string, pulumi.Input<string>>;

/** What tells a component from every other. */
export interface Identity {
  project: string;
  stack: string;
  name: string;
}

export const identityOf = (name: string): Identity => ({
  project: pulumi.getProject(),
  stack: pulumi.getStack(),
  name,
});

export const nameFrom = ({ project, stack, name }: Identity, maxLength: number): string =>
  safeName(`${stack}-${name}`, maxLength, JSON.stringify([project, stack, name]));

/** A name for a thing outside Pulumi that no other stack's shares, within any service's limits. */
export const physicalName = (name: string, maxLength: number): string =>
  nameFrom(identityOf(name), maxLength);

/** A label for a list item's resources. It follows the value where that is known, so reordering changes nothing. */
export const labelOf = (item: pulumi.Input<string>, index: number): string =>
  typeof item === "string" ? digest(item) : String(index);

export interface Admission {
  securityGroupId: pulumi.Input<string>;
  /** A security group's id, or a range. */
  peer: pulumi.Input<string>;
  ports: number[];
  tags?: Tags;
}

/**
 * Lets a peer reach some TCP ports, and send "fragmentation needed" (ICMP type 3, code 4).
 * Without that message, a server never learns that its large replies do not fit the tunnel.
 */
export function admit(
  make: Make<{ ingressRule?: Transform<aws.vpc.SecurityGroupIngressRuleArgs> }>,
  name: string,
  { securityGroupId, peer, ports, tags }: Admission,
): aws.vpc.SecurityGroupIngressRule[] {
  const ifGroup = (wanted: boolean): pulumi.Output<string | undefined> =>
    pulumi.output(peer).apply((value) => (value.startsWith("sg-") === wanted ? value : undefined));
  const shared = {
    securityGroupId,
    referencedSecurityGroupId: ifGroup(true),
    cidrIpv4: ifGroup(false),
    tags,
  };
  const rules = [
    ...[...new Set(ports)].map((port) => ({
      label: `tcp-${port}`,
      ipProtocol: "tcp",
      fromPort: port,
      toPort: port,
      description: "k3s-tailnet",
    })),
    {
      label: "icmp",
      ipProtocol: "icmp",
      fromPort: 3,
      toPort: 4,
      description: "k3s-tailnet: path MTU discovery",
    },
  ];
  return rules.map(({ label, ...rule }) =>
    make("ingressRule", sdk.aws.vpc.SecurityGroupIngressRule, `${name}-${label}`, { ...shared, ...rule }),
  );
}
