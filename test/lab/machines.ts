// The machines that the users have: nodes, and a router and cache of their own making.
import * as fs from "node:fs";
import * as path from "node:path";
import { newKey } from "./folder";
import { type Host, machineFile } from "./host";
import { hasKubernetes, kubernetesMounts, seedKubernetes } from "./kubernetes/cluster";
import { type Lab, LAN, nodeLink, OLD_CACHE, onLan } from "./lab";
import { must } from "./process";
import type { LabOptions } from "./up";

export const AUTH_KEY = "tskey-auth-lab";
export const K3S_TOKEN = "lab-cluster-token-5d1e8a";

const readMachineFile = (name: string) => fs.readFileSync(machineFile(name), "utf8");

function installTailscale(host: Host) {
  host.seed("/usr/bin/tailscale", { link: "/opt/lab/bin/tailscale" });
  host.seedUnit("tailscaled.service", readMachineFile("tailscaled.service"));
}

function joinTailnet(host: Host, ...flags: string[]) {
  const login = [`--login-server=http://${LAN.gateway}`, `--auth-key=${AUTH_KEY}`, "--accept-dns=false"];
  return must(host.command(["tailscale", "up", "--timeout=120s", ...login, ...flags]));
}

/** A machine with sshd, which the operator can log in to and knows the host key of. */
export async function addMachine(host: Host, spec: Parameters<Host["create"]>[0]) {
  const key = path.join(host.folder, "files/etc/ssh/ssh_host_ed25519_key");
  host.seed("/etc/ssh/authorized_keys", host.lab.read("home/.ssh/id_ed25519.pub"));
  host.seed(
    "/etc/ssh/sshd_config.d/lab.conf",
    "AuthorizedKeysFile /etc/ssh/authorized_keys\nHostKey /etc/ssh/ssh_host_ed25519_key\n",
  );
  await newKey(key);
  await host.create({ ...spec, machine: true });
  host.lab.setName(host.name, host.address);
  fs.appendFileSync(
    host.lab.file("home/.ssh/known_hosts"),
    `${host.name},${host.address} ${hostKey(host)}\n`,
  );
  await host.booted();
}

export function hostKey(host: Host) {
  const file = path.join(host.folder, "files/etc/ssh/ssh_host_ed25519_key.pub");
  return fs.readFileSync(file, "utf8").split(" ", 2).join(" ");
}

/** The stand-in K3s serves a little of the API by itself, and a unit plays the pod that every node has. */
function seedWithoutKubernetes(host: Host) {
  if (host.name.startsWith("server"))
    host.seed("/etc/rancher/k3s/k3s.yaml", kubeconfig("https://127.0.0.1:6443"), 0o600);
  host.seedUnit("system-pod.service", readMachineFile("system-pod.service"));
}

/** Adds server1, server2 ... or worker1, worker2 ... with K3s on its defaults. */
export async function addNode(lab: Lab, name: string, options: LabOptions = {}) {
  const { servers = 1, noTailnet, unjoined, nftablesProxy = [] } = options;
  const [host, server] = [lab.host(name), name.startsWith("server")];
  const unit = server ? "k3s.service" : "k3s-agent.service";
  const joins =
    name === "server1" ? (servers > 1 ? "cluster-init: true\n" : "") : "server: https://server1:6443\n";
  host.seed("/usr/local/bin/k3s", { link: "/opt/lab/bin/k3s" });
  host.seed("/etc/rancher/k3s/config.yaml", `token: ${K3S_TOKEN}\n${joins}`, 0o600);
  host.seedUnit(unit, readMachineFile("k3s.service").replace("ROLE", server ? "server" : "agent"));
  if (hasKubernetes(lab)) seedKubernetes(host, nftablesProxy.includes(name) ? "nftables" : "iptables");
  else seedWithoutKubernetes(host);
  if (noTailnet) host.seed("/usr/bin/tailscale", readMachineFile("no-tailnet.sh"), 0o755);
  else if (!unjoined) installTailscale(host);

  const network = noTailnet ? ["tuntap add tailscale0 mode tun", "link set tailscale0 mtu 1280 up"] : [];
  const nspawn = hasKubernetes(lab) ? kubernetesMounts(host) : [];
  await addMachine(host, { links: [nodeLink(name)], network, nspawn });
  if (!noTailnet && !unjoined) await joinTailnet(host, "--advertise-tags=tag:k3s", "--accept-routes");
  return host;
}

/** An operator's machine that is on the tailnet itself. */
export async function addLaptop(lab: Lab, tag = "tag:laptop") {
  const laptop = lab.host("laptop");
  installTailscale(laptop);
  await addMachine(laptop, { links: [onLan(4)] });
  await joinTailnet(laptop, `--advertise-tags=${tag}`);
  return laptop;
}

export const KUBE_CLIENT_KEY = "bGFiLWFkbWluLWNsaWVudC1rZXktN2MyYg==";
export const kubeconfig = (server: string) => `apiVersion: v1
kind: Config
current-context: default
clusters:
- name: default
  cluster:
    server: ${server}
    insecure-skip-tls-verify: true
contexts:
- name: default
  context: {cluster: default, user: default}
users:
- name: default
  user:
    token: ${KUBE_CLIENT_KEY}
`;

/** A Redis with no password and no saved data, as the daemon "redis". */
export function startRedis(host: Host) {
  const settings = ["--protected-mode", "no", "--save", "", "--dir", host.folder];
  host.daemon("redis", [host.lab.file("bin/redis-server"), ...settings]);
}

/** The router and cache that someone made by hand: no clamp, and ICMP dropped. */
export async function addOldPath(lab: Lab) {
  const [cache, router] = [lab.host("old-cache"), lab.host("old-router")];
  await cache.create({ links: [], bridges: [{ name: "vpc", address: `${OLD_CACHE}/16`, mtu: 9001 }] });
  await cache.sh("iptables -A INPUT -p icmp -j DROP");
  startRedis(cache);

  installTailscale(router);
  router.seed("/etc/sysctl.d/forward.conf", "net.ipv4.ip_forward = 1\n");
  const vpc = {
    device: "eth1",
    address: "10.128.0.10/16",
    to: { host: "old-cache", bridge: "vpc" },
    mtu: 9001,
  };
  await addMachine(router, { links: [onLan(3), vpc] });
  await joinTailnet(router, "--advertise-tags=tag:old-router", "--advertise-routes=10.128.0.0/16");
}
