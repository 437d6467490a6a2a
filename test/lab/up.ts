// Builds the users' network as it is on the day of the outage.
import limit from "p-limit";
import { makeFolder, makeProject, typescript } from "./folder";
import type { Host } from "./host";
import { hasKubernetes, prepareKubernetes, startSystemPods } from "./kubernetes/cluster";
import { type Lab, LAN, OLD_CACHE, onLan, TAILSCALE_API_KEY } from "./lab";
import { addNode, addOldPath, AUTH_KEY } from "./machines";
import { obstacle } from "./parts";
import { must, until } from "./process";

export interface LabOptions {
  servers?: number;
  agents?: number;
  /** The stack's config has nodes and nothing else. */
  nodesOnly?: boolean;
  /** No tailscaled and no old cache: tailscale0 is an idle device. For many nodes. */
  noTailnet?: boolean;
  /** The nodes have no Tailscale. The tailnet, the old router and the old cache are there. */
  unjoined?: boolean;
  /** The stand-in K3s starts a real API server, kubelet, containerd and kube-proxy. */
  kubernetes?: boolean;
  /** The nodes whose kube-proxy runs in nftables mode. The others use iptables mode. */
  nftablesProxy?: string[];
}

export const CLOUD_CONFIG = {
  vpc: { cidr: "10.129.0.0/16" },
  caches: { main: { allowDataLoss: true } },
  router: {},
  tailnet: { sources: ["tag:k3s"] },
  bindings: { redis: { cache: "main", namespace: "default" } },
};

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

export const nodeConfig = (host: Host) => ({
  name: host.name,
  host: host.address,
  role: host.name.startsWith("server") ? "server" : "agent",
});

export async function up(lab: Lab, options: LabOptions = {}) {
  const { servers = 1, agents = 2, nodesOnly, noTailnet, kubernetes } = options;
  if (obstacle()) throw new Error(`Cannot start: ${obstacle()}.`);
  await lab.down();
  await makeFolder(lab);
  await lab.host("lan").create({ links: [], bridges: [{ name: "lan", address: `${LAN.gateway}/24` }] });
  await lab.host("ops").create({ links: [onLan(2)] });
  if (!noTailnet) await startTailnet(lab);

  const numbered = (prefix: string, count: number) =>
    Array.from({ length: count }, (_, i) => prefix + (i + 1));
  if (kubernetes) await prepareKubernetes(lab, numbered("server", servers));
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
  const joined = options.unjoined ? [] : lab.nodes;
  if (!noTailnet)
    await Promise.all([listening(lab.host("lan"), 8080), ...joined.map((node) => reachesOldCache(node))]);
  if (kubernetes) await startSystemPods(lab);
  return lab;
}

/** Waits until the node itself, as against its pods, gets an answer from the old cache. */
export function reachesOldCache(node: Host, seconds?: number) {
  const ping = node.inNetwork(["timeout", "2", "redis-cli", "-h", OLD_CACHE, "PING"]);
  return until(`${node.name} to reach the old cache`, () => must(ping).catch(() => false), seconds);
}

export function describeParts(lab: Lab) {
  const { parts } = lab;
  const pulumis = ["pulumi-language-nodejs", "pulumi-resource-command"];
  const real = ["the Pulumi CLI and engine", ...pulumis.filter((name) => parts.installed.includes(name))];
  const standIns = pulumis.filter((name) => !parts.installed.includes(name));
  return [
    `Real:      ${real.join(", ")}, systemd, sshd, sudo, iptables,`,
    "           tailscaled, Flannel's vxlan backend, the CNI bridge plugin, Redis",
    ...(hasKubernetes(lab)
      ? [
          "           Kubernetes' control plane, kubelet and kube-proxy, etcd, containerd, CoreDNS,",
          "           Pulumi's Kubernetes provider",
        ]
      : []),
    `Stand-ins: ${["k3s", "Tailscale's control plane and API", ...standIns].join(", ")},`,
    `           the aws, tailscale${hasKubernetes(lab) ? "" : ", kubernetes"} and random providers`,
  ].join("\n");
}
