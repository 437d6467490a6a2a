// A replication group as real Redis servers: a primary, a replica, TLS, and the user group's ACLs.
import * as fs from "node:fs";
import { must, until } from "../process";
import type { Props } from "../providers/serve";
import { NEW_CERTIFICATE } from "../folder";
import type { Account } from "./account";

const ADMIN = ["--user", "service", "--pass", "service", "--no-auth-warning"];
const hostOf = (account: Account, group: Props) => account.lab.host(`cache-${group.id}`);
const serversOf = (group: Props) => (group.numCacheClusters > 1 ? ["primary", "replica"] : ["primary"]);

export function endpointsOf({ id, clusterMode }: Props) {
  const name = (role: string) => `${role}.${id}.lab.cache.amazonaws.com`;
  return clusterMode === "enabled"
    ? { configurationEndpointAddress: name("clustercfg") }
    : { primaryEndpointAddress: name("master"), readerEndpointAddress: name("replica") };
}

function admin(account: Account, group: Props, server: string, ...command: string[]) {
  return must(["redis-cli", "-e", "-s", `${server}.sock`, ...ADMIN, ...command], {
    cwd: hostOf(account, group).folder,
  });
}

function writeUsers(account: Account, group: Props) {
  const users = (group.userGroupIds ?? [])
    .flatMap((id: string) => account.get("UserGroup", id).userIds)
    .map((id: string) => account.get("User", id));
  const lines = users.map(
    ({ userName, accessString, passwords }: Props) =>
      `user ${userName} ${accessString} ${passwords?.map((text: string) => `>${text}`).join(" ") ?? "nopass"}`,
  );
  fs.writeFileSync(
    `${hostOf(account, group).folder}/users.acl`,
    [...lines, "user service on >service ~* &* +@all", ""].join("\n"),
  );
}

export async function reloadUsers(account: Account) {
  for (const group of account.all("ReplicationGroup")) {
    writeUsers(account, group);
    for (const server of serversOf(group)) await admin(account, group, server, "ACL", "LOAD");
  }
}

export async function stopCache(account: Account, group: Props) {
  account.delete("Interface", hostOf(account, group).name);
  await hostOf(account, group).remove();
  for (const name of Object.values(endpointsOf(group))) account.lab.setName(name);
}

export async function startCache(account: Account, group: Props) {
  const [{ lab }, host, servers] = [account, hostOf(account, group), serversOf(group)];
  const { subnetIds } = account.get("SubnetGroup", group.subnetGroupName);
  const links = servers.map((_, i) => account.plug(subnetIds[i % subnetIds.length], `eth${i}`));
  const addresses = links.map(({ address }) => address.split("/")[0]);
  const names = Object.values(endpointsOf(group));
  await account.ensureGateway();
  await host.create({ links });
  account.save("Interface", { id: host.name, groups: group.securityGroupIds, serves: true });
  names.forEach((name, i) => lab.setName(name, addresses[i] ?? addresses[0]));

  // The comment makes the certificate larger than a packet, as Amazon's chain is.
  const extensions = [
    `subjectAltName=${names.map((name) => `DNS:${name}`)}`,
    "basicConstraints=CA:FALSE",
    `nsComment=${"x".repeat(3000)}`,
  ];
  const issuer = ["-CA", lab.file("etc/certs/ca-certificates.crt"), "-CAkey", lab.file("etc/ca.key")];
  const files = ["-subj", "/CN=cache", "-keyout", "tls.key", "-out", "tls.crt"];
  await must([...NEW_CERTIFICATE, ...issuer, ...files, ...extensions.flatMap((each) => ["-addext", each])], {
    cwd: host.folder,
  });
  writeUsers(account, group);

  const clustered = group.clusterMode === "enabled";
  const tls = [
    `tls-port ${group.port}`,
    "tls-cert-file tls.crt",
    "tls-key-file tls.key",
    "tls-auth-clients no",
    "tls-replication yes",
  ];
  const parameters = account
    .get("ParameterGroup", group.parameterGroupName)
    .parameters.map(({ name, value }: Props) => `${name} ${value}`);
  for (const [i, server] of servers.entries()) {
    const settings = [
      ...[
        `dir ${host.folder}`,
        `bind ${addresses[i]}`,
        `unixsocket ${server}.sock`,
        `dbfilename ${server}.rdb`,
        "aclfile users.acl",
      ],
      ...["protected-mode no", 'save ""', "repl-diskless-sync-delay 0", `tls-ca-cert-file ${issuer[1]}`],
      ...(group.transitEncryptionEnabled ? ["port 0", ...tls] : [`port ${group.port}`]),
      ...(i > 0
        ? [`replicaof ${addresses[0]} ${group.port}`, "masteruser service", "masterauth service"]
        : []),
      ...parameters,
    ];
    fs.writeFileSync(`${host.folder}/${server}.conf`, settings.join("\n"));
    host.daemon(server, [lab.file("bin/redis-server"), `${host.folder}/${server}.conf`]);
    await until(
      `${host.name}'s ${server}`,
      () => admin(account, group, server, "PING").catch(() => false),
      20,
    );
  }
  // However many shards were asked for, one server holds every slot.
  if (clustered) await admin(account, group, "primary", "CLUSTER", "ADDSLOTSRANGE", "0", "16383");
}
