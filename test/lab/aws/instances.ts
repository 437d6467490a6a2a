// A stand-in for EC2: an instance is a machine that runs its user data, with its role's rights.
import * as fs from "node:fs";
import { machineFile } from "../host";
import { run, until } from "../process";
import { hex, type Props } from "../providers/serve";
import { ACCOUNT, type Account, ISSUER, REGION, VPC_GATEWAY } from "./account";

/** What the instance's role may fetch and do, as files for the stand-in `aws` command. */
function rightsOf(account: Account, template: Props, group: string) {
  const role = account.get("InstanceProfile", template.iamInstanceProfile.arn).role;
  const statements = account
    .all("RolePolicy")
    .filter((each) => each.role === role)
    .flatMap(({ policy }) => JSON.parse(policy).Statement);
  const allowed = (action: string) => statements.filter(({ Action }) => [Action].flat().includes(action));
  const parameters = account
    .all("Parameter")
    .filter(({ arn }) => allowed("ssm:GetParameter").some(({ Resource }) => Resource === arn));
  const tokens = allowed("sts:GetWebIdentityToken").map(({ Condition }) => {
    const aud = Condition["ForAllValues:StringEquals"]["sts:IdentityTokenAudience"];
    const claims = { iss: ISSUER, sub: `arn:aws:iam::${ACCOUNT}:role/${role}`, aud };
    return [`token/${aud}`, Buffer.from(JSON.stringify(claims)).toString("base64url")];
  });
  const calls = Object.entries({
    "create-tags": allowed("ec2:CreateTags").some(
      ({ Condition }) => Condition.StringEquals["aws:ResourceTag/aws:autoscaling:groupName"] === group,
    ),
    "complete-lifecycle-action": allowed("autoscaling:CompleteLifecycleAction").some(({ Resource }) =>
      Resource.endsWith(`:autoScalingGroupName/${group}`),
    ),
    "describe-auto-scaling-instances": allowed("autoscaling:DescribeAutoScalingInstances").length > 0,
    "put-metric-data": allowed("cloudwatch:PutMetricData").length > 0,
  }).flatMap(([call, may]) => (may ? [[`allowed/${call}`, ""]] : []));
  return [...parameters.map(({ name, value }) => [`parameter/${name}`, value]), ...tokens, ...calls];
}

function reachesInternet(account: Account, subnetId: string, card: Props) {
  const association = account.all("RouteTableAssociation").find((each) => each.subnetId === subnetId);
  const routed =
    association &&
    account
      .get("RouteTable", association.routeTableId)
      .routes.some((route: Props) => route.cidrBlock === "0.0.0.0/0");
  const allowed = account
    .all("SecurityGroupEgressRule")
    .some((rule) => card.securityGroups.includes(rule.securityGroupId));
  return routed && allowed && card.associatePublicIpAddress === "true";
}

export const log = (account: Account, line: string) =>
  fs.appendFileSync(account.lab.file("aws/activity.log"), `${line}\n`);

export async function launch(account: Account, group: Props, subnetId: string, hook?: Props) {
  const { lab } = account;
  const name = ["router", "router2", "router3", "router4"].find((each) => !lab.host(each).exists)!;
  const [host, template] = [lab.host(name), account.get("LaunchTemplate", group.launchTemplate.id)];
  const [link, [card]] = [{ ...account.plug(subnetId), gateway: VPC_GATEWAY }, template.networkInterfaces];
  const [address, instanceId] = [link.address.split("/")[0], `i-${hex(8)}`];
  const file = (source: string) => fs.readFileSync(machineFile(source), "utf8");
  host.seed("/var/lib/cloud/user-data", Buffer.from(template.userData, "base64").toString(), 0o700);
  host.seed("/var/lib/cloud/data/instance-id", `${instanceId}\n`);
  host.seed("/var/log/journal/.keep", "");
  host.seedUnit("cloud-init.service", file("ec2/cloud-init.service"));
  for (const program of ["aws", "dnf", "sleep", "swapon"])
    host.seed(`/usr/local/bin/${program}`, file(`ec2/${program}.sh`), 0o755);
  if (template.instanceType.endsWith(".nano")) host.seed("/var/lib/cloud/short-of-memory", "");
  host.seed("/opt/lab/package/tailscale", file("ec2/tailscale.sh"), 0o755);
  host.seed("/opt/lab/package/tailscaled.service", file("tailscaled.service"));
  host.seed("/opt/lab/aws/calls", "");
  host.seed("/opt/lab/skip-pauses/.keep", "");
  for (const [path, value] of rightsOf(account, template, group.id))
    host.seed(`/opt/lab/aws/${REGION}/${path}`, value, 0o600);
  if (hook) host.seed(`/opt/lab/aws/${REGION}/waiting`, `${group.id} ${hook.name} ${instanceId} \n`);

  if (reachesInternet(account, subnetId, card))
    await lab.host("aws").sh(`iptables -t nat -A POSTROUTING -s ${address} -o eth0 -j MASQUERADE`);
  account.save("Interface", {
    id: name,
    instanceId,
    address,
    groups: card.securityGroups,
    group: group.id,
    version: group.launchTemplate.version,
    launchedAt: Date.now(),
    inServiceAt: hook ? undefined : Date.now(),
    tags: template.tagSpecifications?.find(({ resourceType }: Props) => resourceType === "instance")?.tags,
  });
  await account.enforceSecurityGroups();
  log(account, `launched ${name} at ${address}`);
  await host.create({ links: [link], machine: true });
}

/** EC2 presses the power button first, and waits. */
export async function shutDown(account: Account, name: string) {
  const host = account.lab.host(name);
  if (!host.init) return;
  await host.run(["systemctl", "poweroff"]);
  await until(`${name} to shut down`, () => !host.init, 20).catch(() => undefined);
}

export async function terminate(account: Account, name: string, reason: string) {
  const host = account.lab.host(name);
  if (host.exists) {
    const journal = await run(["journalctl", `--directory=${host.folder}/files/var/log/journal`]);
    account.lab.write(`aws/console-${name}.log`, journal.stdout);
    await host.remove();
  }
  account.delete("Interface", name);
  log(account, `terminated ${name}: ${reason}`);
}

/** The values of each call of that name that the instance has made, oldest first. */
export function callsOf(account: Account, name: string, call: string) {
  const file = `${account.lab.host(name).folder}/files/opt/lab/aws/calls`;
  const lines = fs.existsSync(file) ? fs.readFileSync(file, "utf8").split("\n").slice(0, -1) : [];
  return lines.filter((line) => line.startsWith(`${call} `)).map((line) => line.slice(call.length + 1));
}

export function tagsOf(account: Account, { id, group, version, tags }: Props): Record<string, string> {
  const own = callsOf(account, id, "create-tags").flatMap((list) => JSON.parse(list));
  return {
    ...tags,
    ...Object.fromEntries(own.map(({ Key, Value }) => [Key, Value])),
    "aws:autoscaling:groupName": group,
    "aws:ec2launchtemplate:version": version,
  };
}
