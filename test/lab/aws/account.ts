// The lab's AWS account: one file for each resource, and a VPC that is a bridge behind a gateway.
import * as fs from "node:fs";
import { addressIn } from "../../../core/helpers/cidr";
import { type Lab, onLan } from "../lab";
import type { Props } from "../providers/serve";
import { typescript } from "../folder";

export const REGION = "eu-west-1";
export const ACCOUNT = "123456789012";
export const ISSUER = "https://lab.tokens.sts.global.api.aws";
export const VPC_GATEWAY = "10.129.0.1";

/** What was in the account before any stack. */
const EXISTING: Props[] = [
  { type: "Vpc", id: "vpc-existing", cidrBlock: "10.129.0.0/16" },
  { type: "SecurityGroup", id: "sg-database", vpcId: "vpc-existing" },
  ...["public-a", "public-b", "private-a", "private-b"].map((name, i) => ({
    type: "Subnet",
    id: `subnet-${name}`,
    vpcId: "vpc-existing",
    cidrBlock: `10.129.${200 + i}.0/24`,
    availabilityZone: REGION + name.at(-1),
  })),
  { type: "RouteTable", id: "rtb-existing", routes: [{ cidrBlock: "0.0.0.0/0", gatewayId: "igw-existing" }] },
  ...["a", "b"].map((zone) => ({
    type: "RouteTableAssociation",
    id: zone,
    subnetId: `subnet-public-${zone}`,
    routeTableId: "rtb-existing",
  })),
];

export class Account {
  constructor(readonly lab: Lab) {}

  private file = (type: string, id: string) => `aws/${type}/${encodeURIComponent(id)}`;

  all(type: string): Props[] {
    const folder = this.lab.file(`aws/${type}`);
    const names = fs.existsSync(folder) ? fs.readdirSync(folder) : [];
    const made = names.flatMap((name) => this.readIfPresent(`aws/${type}/${name}`));
    return [...made, ...EXISTING.filter((each) => each.type === type)];
  }

  /** Another process may delete a resource after it was listed. */
  private readIfPresent(file: string): Props[] {
    try {
      return [JSON.parse(this.lab.read(file))];
    } catch (error: any) {
      if (error.code === "ENOENT") return [];
      throw error;
    }
  }

  get(type: string, id: string) {
    const found = this.all(type).find((each) => each.id === id || each.arn === id);
    if (!found) throw new Error(`${type}NotFound: ${id}`);
    return found;
  }

  save(type: string, resource: Props) {
    fs.mkdirSync(this.lab.file(`aws/${type}`), { recursive: true });
    fs.renameSync(
      this.lab.write(`aws/draft-${process.pid}`, JSON.stringify(resource)),
      this.lab.file(this.file(type, resource.id)),
    );
  }

  delete = (type: string, id: string) => fs.rmSync(this.lab.file(this.file(type, id)), { force: true });

  /** A cable into the VPC, with the subnet's next address. */
  plug(subnetId: string, device = "eth0") {
    const taken = this.lab.file(`aws/addresses-${subnetId}`);
    fs.mkdirSync(this.lab.file("aws"), { recursive: true });
    fs.appendFileSync(taken, ".");
    const address = `${addressIn(this.get("Subnet", subnetId).cidrBlock, 10 + fs.statSync(taken).size)}/16`;
    return { device, address, to: { host: "aws", bridge: "vpc" }, mtu: 9001 };
  }

  /** The gateway forwards nothing until an instance is given a way out. */
  async ensureGateway() {
    const gateway = this.lab.host("aws");
    if (gateway.exists) return;
    await gateway.create({
      links: [onLan(4)],
      bridges: [{ name: "vpc", address: `${VPC_GATEWAY}/16`, mtu: 9001 }],
    });
    await gateway.sh("echo 1 >/proc/sys/net/ipv4/ip_forward");
    gateway.daemon("autoscaling", ["env", `LAB_NAME=${this.lab.name}`, ...typescript("aws/autoscaling.ts")]);
  }

  /** The firewall that these security groups ask for. ICMP needs a rule, even about an admitted connection. */
  private firewallOf(groups: string[]) {
    const members = this.all("Interface");
    const rules = this.all("SecurityGroupIngressRule").filter((rule) =>
      groups.includes(rule.securityGroupId),
    );
    const lines = rules.flatMap(({ ipProtocol, fromPort, toPort, cidrIpv4, referencedSecurityGroupId }) => {
      const peers = members
        .filter((member) => member.groups.includes(referencedSecurityGroupId))
        .map(({ address }) => address);
      const what =
        ipProtocol === "icmp" ? `--icmp-type ${fromPort}/${toPort}` : `--dport ${fromPort}:${toPort}`;
      return (cidrIpv4 ? [cidrIpv4] : peers).map(
        (source) => `-A INPUT -s ${source} -p ${ipProtocol} ${what} -j ACCEPT`,
      );
    });
    return ["*filter", ":INPUT DROP", "-A INPUT -i lo -j ACCEPT", ...lines, "COMMIT", ""].join("\n");
  }

  /** Makes each host's firewall match its security groups. */
  async enforceSecurityGroups() {
    for (const { id, groups } of this.all("Interface").filter(({ serves }) => serves)) {
      // Several processes do this at once, and an older write may land last. So each looks again after its own.
      let written;
      while (written !== this.firewallOf(groups)) {
        written = this.firewallOf(groups);
        await this.lab.host(id).sh("iptables-restore", written);
      }
    }
  }
}
