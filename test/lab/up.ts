// Builds the users' network as it is on the day of the outage.
import * as fs from "node:fs";
import * as path from "node:path";
import limit from "p-limit";
import { quote } from "../../core/shell";
import { type Host, machineFile } from "./host";
import { type Lab, LAN, OLD_CACHE, onLan, TAILSCALE_API_KEY } from "./lab";
import { ensureParts, obstacle, onPath, REPO } from "./parts";
import { must, until } from "./process";

export interface LabOptions {
  servers?: number;
  agents?: number;
  /** The stack's config has nodes and nothing else. */
  nodesOnly?: boolean;
  /** No tailscaled and no old cache: tailscale0 is an idle device. For many nodes. */
  noTailnet?: boolean;
}

export const AUTH_KEY = "tskey-auth-lab";
export const K3S_TOKEN = "lab-cluster-token-5d1e8a";

export const FIRST_POLICY = `// The company's tailnet. Ask in #platform before you edit.
{
	"tagOwners": {
		"tag:k3s":        ["autogroup:admin"],
		"tag:old-router": ["autogroup:admin"], // made by hand
	},
	"grants": [
		{"src": ["tag:k3s"], "dst": ["10.128.0.0/16"], "ip": ["*"]},
	],
	"autoApprovers": {
		"routes": {"10.128.0.0/16": ["tag:old-router"]},
	},
}
`;

const CLOUD_CONFIG = {
  vpc: { cidr: "10.129.0.0/16" },
  caches: { main: { allowDataLoss: true } },
  router: {},
  tailnet: { sources: ["tag:k3s"] },
  bindings: { redis: { cache: "main", namespace: "default" } },
};

const readMachineFile = (name: string) => fs.readFileSync(machineFile(name), "utf8");
export const newKey = (file: string, type = "ed25519", passphrase = "") =>
  must(["ssh-keygen", "-q", "-t", type, "-N", passphrase, "-C", "lab", "-f", file]);

async function makeFolder(lab: Lab) {
  const parts = await ensureParts();
  for (const name of ["bin", "cluster", "state", "tmp", "home/.ssh", "etc/certs", "stack"]) {
    fs.mkdirSync(lab.file(name), { recursive: true });
  }
  lab.write("parts.json", JSON.stringify(parts));
  lab.write("etc/hosts", "127.0.0.1 localhost\n");
  lab.write("etc/nsswitch.conf", "passwd: files\ngroup: files\nhosts: files\n");
  lab.write("etc/passwd", `root:x:0:0::${lab.file("home")}:/bin/sh\nnobody:x:65534:65534::/:/bin/false\n`);
  lab.write("tailnet/policy.hujson", FIRST_POLICY);

  installPrograms(lab);

  const authority = ["-keyout", lab.file("etc/ca.key"), "-out", lab.file("etc/certs/ca-certificates.crt")];
  await must([...NEW_CERTIFICATE, "-subj", "/CN=Lab stand-in for Amazon's root", ...authority]);
  await newKey(lab.file("home/.ssh/id_ed25519"));
}

/** Pulumi warns of each plugin that it finds on PATH, so they go beside it and into its plugin folder. */
function installPrograms(lab: Lab) {
  const { pulumi, "pulumi-resource-command": command, ...others } = lab.parts.programs;
  const launcher = (file: string, argv: string[]) =>
    lab.write(file, `#!/bin/sh\nexec ${argv.map(quote).join(" ")} "$@"\n`, 0o755);
  fs.copyFileSync(pulumi, lab.file("bin/pulumi"), fs.constants.COPYFILE_FICLONE);
  for (const [name, file] of Object.entries({ ...others, nc: onPath("busybox")! }))
    fs.symlinkSync(file, lab.file(`bin/${name}`));
  launcher("bin/k3s-tailnet", [process.execPath, path.join(REPO, "dist/cli/main.js")]);
  for (const name of ["command", "aws", "tailscale", "kubernetes", "random"]) {
    const { version } = JSON.parse(
      fs.readFileSync(path.join(REPO, `node_modules/@pulumi/${name}/package.json`), "utf8"),
    );
    const argv = name === "command" ? [command] : typescript("providers/main.ts", name, version);
    launcher(`home/.pulumi/plugins/resource-${name}-v${version}/pulumi-resource-${name}`, argv);
  }
}

export const NEW_CERTIFICATE =
  "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30".split(" ");

export function typescript(file: string, ...args: string[]) {
  return [
    process.execPath,
    "--require",
    path.join(REPO, "node_modules/tsx/dist/cjs/index.cjs"),
    path.join(__dirname, file),
    ...args,
  ];
}

export async function listening(host: Host, port: number) {
  await until(`port ${port} on ${host.name}`, () => host.sh(`ss -Hltn sport = :${port}`));
}

async function startTailnet(lab: Lab) {
  const lan = lab.host("lan");
  lan.daemon("control", [lab.file("bin/control"), LAN.gateway, lab.file("tailnet")]);
  lan.daemon(
    "api",
    typescript("tailscale-api/main.ts", LAN.gateway, lab.file("tailnet"), TAILSCALE_API_KEY, AUTH_KEY),
  );
  await listening(lan, 80);
}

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

/** Adds server1, server2 ... or worker1, worker2 ... with K3s on its defaults. */
export async function addNode(lab: Lab, name: string, { servers = 1, noTailnet }: LabOptions = {}) {
  const [host, server, number] = [lab.host(name), name.startsWith("server"), Number(/\d+/.exec(name))];
  const unit = server ? "k3s.service" : "k3s-agent.service";
  const joins =
    name === "server1" ? (servers > 1 ? "cluster-init: true\n" : "") : "server: https://server1:6443\n";
  host.seed("/usr/local/bin/k3s", { link: "/opt/lab/bin/k3s" });
  host.seed("/etc/rancher/k3s/config.yaml", `token: ${K3S_TOKEN}\n${joins}`, 0o600);
  if (server) host.seed("/etc/rancher/k3s/k3s.yaml", kubeconfig("https://127.0.0.1:6443"), 0o600);
  host.seedUnit(unit, readMachineFile("k3s.service").replace("ROLE", server ? "server" : "agent"));
  host.seedUnit("system-pod.service", readMachineFile("system-pod.service"));
  if (noTailnet) host.seed("/usr/bin/tailscale", readMachineFile("no-tailnet.sh"), 0o755);
  else installTailscale(host);

  const network = noTailnet ? ["tuntap add tailscale0 mode tun", "link set tailscale0 mtu 1280 up"] : [];
  await addMachine(host, { links: [onLan((server ? 10 : 20) + number)], network });
  if (!noTailnet) await joinTailnet(host, "--advertise-tags=tag:k3s", "--accept-routes");
  return host;
}

export const KUBE_CLIENT_KEY = "bGFiLWFkbWluLWNsaWVudC1rZXktN2MyYg==";
export const kubeconfig = (server: string) => `apiVersion: v1
kind: Config
current-context: default
clusters:
- name: default
  cluster:
    server: ${server}
contexts:
- name: default
  context: {cluster: default, user: default}
users:
- name: default
  user:
    client-key-data: ${KUBE_CLIENT_KEY}
`;

/** The router and cache that someone made by hand: no clamp, and ICMP dropped. */
async function addOldPath(lab: Lab) {
  const [cache, router] = [lab.host("old-cache"), lab.host("old-router")];
  await cache.create({ links: [], bridges: [{ name: "vpc", address: `${OLD_CACHE}/16`, mtu: 9001 }] });
  await cache.sh("iptables -A INPUT -p icmp -j DROP");
  cache.daemon("redis", [
    lab.file("bin/redis-server"),
    "--protected-mode",
    "no",
    "--save",
    "",
    "--dir",
    cache.folder,
  ]);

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

/** A folder in which Pulumi runs this checkout's own project. */
export async function makeProject(lab: Lab, folder: string, stack = "lab") {
  lab.write(`${folder}/Pulumi.yaml`, fs.readFileSync(path.join(REPO, "Pulumi.yaml")));
  lab.write(`${folder}/package.json`, "{}");
  for (const name of ["dist", "node_modules"])
    fs.symlinkSync(path.join(REPO, name), lab.file(`${folder}/${name}`));
  await lab.must(["pulumi", "stack", "init", stack], { cwd: lab.file(folder) });
}

export const nodeConfig = (host: Host) => ({
  name: host.name,
  host: host.address,
  role: host.name.startsWith("server") ? "server" : "agent",
});

export async function up(lab: Lab, options: LabOptions = {}) {
  const { servers = 1, agents = 2, nodesOnly, noTailnet } = options;
  if (obstacle()) throw new Error(`Cannot start: ${obstacle()}.`);
  await lab.down();
  await makeFolder(lab);
  await lab.host("lan").create({ links: [], bridges: [{ name: "lan", address: `${LAN.gateway}/24` }] });
  await lab.host("ops").create({ links: [onLan(2)] });
  if (!noTailnet) await startTailnet(lab);

  const numbered = (prefix: string, count: number) =>
    Array.from({ length: count }, (_, i) => prefix + (i + 1));
  const few = limit(6);
  await Promise.all([
    makeProject(lab, "stack"),
    noTailnet || addOldPath(lab),
    ...[...numbered("server", servers), ...numbered("worker", agents)].map((name) =>
      few(() => addNode(lab, name, options)),
    ),
  ]);
  lab.configure({
    nodes: lab.nodes.map(nodeConfig),
    ssh: { user: "ops", privateKeyFile: "~/.ssh/id_ed25519", knownHostsFile: "~/.ssh/known_hosts" },
    ...(nodesOnly || noTailnet ? {} : CLOUD_CONFIG),
  });
  if (!noTailnet) await Promise.all([listening(lab.host("lan"), 8080), ...lab.nodes.map(reachesOldCache)]);
  return lab;
}

/** Waits until the node itself, as against its pods, gets an answer from the old cache. */
export function reachesOldCache(node: Host, seconds?: number) {
  const ping = node.inNetwork(["timeout", "2", "redis-cli", "-h", OLD_CACHE, "PING"]);
  return until(`${node.name} to reach the old cache`, () => must(ping).catch(() => false), seconds);
}

export function describeParts({ parts }: Lab) {
  const pulumis = ["pulumi-language-nodejs", "pulumi-resource-command"];
  const real = ["the Pulumi CLI and engine", ...pulumis.filter((name) => parts.installed.includes(name))];
  const standIns = pulumis.filter((name) => !parts.installed.includes(name));
  return [
    `Real:      ${real.join(", ")}, systemd, sshd, sudo, iptables,`,
    "           tailscaled, Flannel's vxlan backend, the CNI bridge plugin, Redis",
    `Stand-ins: ${["k3s", "Tailscale's control plane and API", ...standIns].join(", ")},`,
    "           the aws, tailscale, kubernetes and random providers",
  ].join("\n");
}
