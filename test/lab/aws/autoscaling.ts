// A stand-in for EC2 Auto Scaling: keeps each group's instances running, as machines that run their user data.
import * as fs from "node:fs";
import { machineFile } from "../host";
import { Lab } from "../lab";
import { run, sleep } from "../process";
import type { Props } from "../providers/serve";
import { ACCOUNT, Account, ISSUER, REGION, VPC_GATEWAY } from "./account";

/** A group whose instances keep failing is left alone, so that it does not slow other tests. */
const MOST_FAILURES = 2;

const lab = new Lab();
const account = new Account(lab);
const silentSince = new Map<string, number>();
const failures = new Map<string, number>();
const log = (line: string) => fs.appendFileSync(lab.file("aws/activity.log"), `${line}\n`);

/** What the instance's role may fetch, as files for the stand-in `aws` command. */
function credentialsFor(template: Props) {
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
  return [...parameters.map(({ name, value }) => [`parameter/${name}`, value]), ...tokens];
}

function reachesInternet(subnetId: string, { associatePublicIpAddress, securityGroups }: Props) {
  const association = account.all("RouteTableAssociation").find((each) => each.subnetId === subnetId);
  const routed =
    association &&
    account
      .get("RouteTable", association.routeTableId)
      .routes.some((route: Props) => route.cidrBlock === "0.0.0.0/0");
  const allowed = account
    .all("SecurityGroupEgressRule")
    .some((rule) => securityGroups.includes(rule.securityGroupId));
  return routed && allowed && associatePublicIpAddress === "true";
}

async function launch(name: string, group: Props, subnetId: string) {
  const [host, template] = [lab.host(name), account.get("LaunchTemplate", group.launchTemplate.id)];
  const [link, [card]] = [{ ...account.plug(subnetId), gateway: VPC_GATEWAY }, template.networkInterfaces];
  const address = link.address.split("/")[0];
  const file = (source: string) => fs.readFileSync(machineFile(source), "utf8");
  host.seed("/var/lib/cloud/user-data", Buffer.from(template.userData, "base64").toString(), 0o700);
  host.seed("/var/log/journal/.keep", "");
  host.seedUnit("cloud-init.service", file("ec2/cloud-init.service"));
  for (const program of ["aws", "dnf"]) host.seed(`/usr/bin/${program}`, file(`ec2/${program}.sh`), 0o755);
  host.seed("/opt/lab/package/tailscale", file("ec2/tailscale.sh"), 0o755);
  host.seed("/opt/lab/package/tailscaled.service", file("tailscaled.service"));
  for (const [path, value] of credentialsFor(template))
    host.seed(`/opt/lab/aws/${REGION}/${path}`, value, 0o600);

  if (reachesInternet(subnetId, card))
    await lab.host("aws").sh(`iptables -t nat -A POSTROUTING -s ${address} -o eth0 -j MASQUERADE`);
  account.save("Interface", {
    id: name,
    address,
    groups: card.securityGroups,
    group: group.id,
    version: group.launchTemplate.version,
  });
  await account.enforceSecurityGroups();
  log(`launched ${name} at ${address}`);
  await host.create({ links: [link], machine: true });
}

async function terminate(name: string, reason: string) {
  const host = lab.host(name);
  if (host.exists) {
    lab.write(
      `aws/console-${name}.log`,
      (await run(["journalctl", `--directory=${host.folder}/files/var/log/journal`])).stdout,
    );
    await host.remove();
  }
  account.delete("Interface", name);
  silentSince.delete(name);
  log(`terminated ${name}: ${reason}`);
}

/** An instance that is only rebooting is back well within this time. */
function isDead(name: string) {
  if (lab.host(name).init || !silentSince.has(name)) silentSince.set(name, Date.now());
  return Date.now() - silentSince.get(name)! > 5000;
}

async function reconcile() {
  const groups = account.all("Group");
  for (const instance of account.all("Interface").filter(({ group }) => group)) {
    const group = groups.find(({ id }) => id === instance.group);
    const key = `${instance.group} ${instance.version}`;
    if (group?.launchTemplate.version !== instance.version)
      await terminate(instance.id, group ? "out of date" : "group deleted");
    else if (isDead(instance.id)) {
      failures.set(key, (failures.get(key) ?? 0) + 1);
      await terminate(instance.id, "unhealthy");
    }
  }
  for (const group of groups) {
    const running = account.all("Interface").filter((each) => each.group === group.id).length;
    if (
      running >= group.desiredCapacity ||
      failures.get(`${group.id} ${group.launchTemplate.version}`)! > MOST_FAILURES
    )
      continue;
    const name = ["router", "router2", "router3", "router4"].find((each) => !lab.host(each).exists)!;
    await launch(name, group, group.vpcZoneIdentifiers[running % group.vpcZoneIdentifiers.length]);
  }
}

void (async () => {
  for (; ; await sleep(300)) await reconcile().catch((error) => log(`error: ${error.message}`));
})();
