// What must be true of every node before the first write to any of them.
import { overlaps } from "./cidr";
import type { ClusterMember, Facts, Finding, Look } from "./facts";
import { DROP_IN, FLANNEL_FILE, type Goal, K3S_CONFIG, VNI } from "./goal";
import { describeBudget, VXLAN_OVERHEAD } from "./mtu";
import type { Node } from "./nodes";
import { RestartPolicy, RolloutMode } from "./rollout";

export type Listed = Pick<Node, "name" | "role"> & { host?: string };

/** A node that was looked at. */
export type Seen = Look & { node: Listed };

export interface Refusal extends Finding {
  node: string;
  /** Whether `rollout.mode: clamp-only` gets past it. */
  clampOnlyServes?: boolean;
}

interface Case {
  node: Listed;
  facts: Facts;
  k3s: NonNullable<Facts["k3s"]>;
  goal: Goal;
  /** Routes that the stack is about to advertise. */
  routes: string[];
}

type Rule = (subject: Case) => Finding | Finding[] | false | undefined;

/** The first patch of each minor release whose Flannel reads `Backend.MTU`. */
const FIRST_PATCH_WITH_MTU: Record<number, number> = { 24: 12, 25: 8, 26: 3 };

const role: Rule = ({ node, k3s }) =>
  k3s.role !== node.role && {
    code: "wrong-role",
    found: `is listed as ${node.role}, but runs as ${k3s.role}`,
    fix: `Give it the role ${k3s.role}.`,
  };

const tailscale: Rule = ({ facts: { tailscale, tunnelMtu }, goal }) => {
  const code = "no-tailscale";
  const device = goal.cluster.tailscaleInterface;
  if (!tailscale)
    return { code, found: "Tailscale is not installed", fix: "Install it and run `tailscale up`." };
  if (tailscale.state !== "Running") {
    return {
      code,
      found: `Tailscale is not connected (${tailscale.state})`,
      fix: "Start tailscaled and run `tailscale up`.",
    };
  }
  if (tunnelMtu === undefined) {
    const fix =
      "Run tailscaled with a kernel interface, not userspace networking, or set cluster.tailscaleInterface.";
    return { code, found: `there is no interface ${device}`, fix };
  }
  return (
    tunnelMtu < goal.mtu.tunnel && {
      code: "tunnel-too-small",
      found: `${device} has MTU ${tunnelMtu}, less than the budget: ${describeBudget(goal.mtu)}`,
      fix: `Set mtu.tunnel to ${tunnelMtu}.`,
    }
  );
};

const iptables: Rule = ({ facts }) =>
  facts.clamp.rules === "unavailable" && {
    code: "no-iptables",
    found: "there is no iptables, on the host or bundled with K3s",
    fix: "Install the iptables package.",
  };

const routeOverlap: Rule = ({ facts, k3s: { settings }, goal, routes }) => {
  const offered = [
    ...(facts.tailscale?.peers ?? []).flatMap((peer) =>
      peer.routes.map((route) => ({ route, by: peer.name })),
    ),
    ...routes.map((route) => ({ route, by: "this stack" })),
  ];
  // With vpn-auth, pods reach each other through advertised routes on purpose.
  const pods = settings.values["vpn-auth"] ? [] : [facts.subnet?.network ?? goal.cluster.cidr];
  const services = (settings.values["service-cidr"]?.value ?? goal.cluster.serviceCidr).split(",");
  const own = Object.entries({
    "local network": facts.localNetworks,
    "pod range": pods,
    "service range": services,
  });
  return offered.flatMap(({ route, by }) =>
    own.flatMap(([kind, ranges]) =>
      ranges
        .filter((range) => overlaps(route, range.trim()))
        .map((range) => ({
          code: "route-overlap",
          found: `the route ${route}, advertised by ${by}, overlaps the ${kind} ${range} and would take over its traffic`,
          fix: "Advertise a narrower route, or keep this node from seeing that router in the tailnet policy.",
        })),
    ),
  );
};

/** A crash loop on a node that we manage may come from a damaged file of ours, which the run will mend. */
const running: Rule = ({ facts, k3s }) =>
  k3s.state !== "active" &&
  !(facts.dropIn !== undefined && k3s.state === "activating") && {
    code: "k3s-not-running",
    found: `${k3s.unit} is ${k3s.state}, not active`,
    fix: "Get K3s running first, or leave the node out with rollout.limit.",
  };

const version: Rule = ({ k3s }) => {
  const [minor = Infinity, patch = 0] =
    /^v1\.(\d+)\.(\d+)/
      .exec(k3s.version ?? "")
      ?.slice(1)
      .map(Number) ?? [];
  return (
    (minor < 24 || patch < (FIRST_PATCH_WITH_MTU[minor] ?? 0)) && {
      code: "k3s-too-old",
      found: `K3s ${k3s.version} ignores the MTU in flannel.json`,
      fix: "Upgrade K3s to v1.26.3 or later.",
    }
  );
};

const backend: Rule = ({ facts, k3s: { settings, state } }) => {
  const {
    "vpn-auth": vpn,
    "flannel-backend": named,
    "flannel-conf": custom,
    "disable-agent": bare,
  } = settings.values;
  const fix = "Keep it: flannel.json would turn this node to plain vxlan and cut it off from its peers.";
  if (vpn) return { code: "vpn-auth", found: `K3s uses vpn-auth (in ${vpn.source})`, fix };
  if (bare?.value === "true") {
    return {
      code: "no-flannel",
      found: "the server runs no Flannel (disable-agent)",
      fix: "Leave it out with rollout.limit.",
    };
  }
  const type = named?.value ?? (custom || facts.dropIn ? undefined : facts.generatedBackend) ?? "vxlan";
  if (type !== "vxlan")
    return { code: "other-backend", found: `the Flannel backend is ${type}, not vxlan`, fix };
  const absent = state === "active" && !(facts.device && facts.subnet);
  return (
    absent && {
      code: "other-backend",
      found: "Flannel's vxlan is not running: there is no flannel.1 or no subnet.env",
      fix,
    }
  );
};

const network: Rule = ({ facts: { subnet }, k3s: { settings }, goal }) => {
  const configured = settings.values["cluster-cidr"]?.value;
  if (subnet?.ipv6Network || configured?.includes(":")) {
    const fix = "Keep Flannel's MTU: IPv6 needs 1280 in pods, which cannot fit inside the tunnel.";
    return { code: "dual-stack", found: "the cluster is dual-stack or IPv6", fix };
  }
  const actual = configured ?? subnet?.network ?? goal.cluster.cidr;
  return (
    actual !== goal.cluster.cidr && {
      code: "other-cidr",
      found: `the cluster's pod range is ${actual}, not ${goal.cluster.cidr}`,
      fix: `Set cluster.cidr to ${actual}.`,
    }
  );
};

const device: Rule = ({ facts: { device }, goal }) => {
  if (!device) return undefined;
  const { port, vni, parentMtu = Infinity } = device;
  if (port !== goal.cluster.vxlanPort) {
    return {
      code: "other-port",
      found: `VXLAN uses port ${port}, not ${goal.cluster.vxlanPort}`,
      fix: `Set cluster.vxlanPort to ${port}.`,
    };
  }
  if (vni !== VNI)
    return {
      code: "other-vni",
      found: `VXLAN uses VNI ${vni}, not ${VNI}`,
      fix: "Keep your own Flannel file.",
    };
  return (
    parentMtu < goal.mtu.flannel && {
      code: "link-too-small",
      found: `Flannel's interface has MTU ${parentMtu}, less than the ${goal.mtu.flannel} in flannel.json`,
      fix: `Set mtu.pod to ${parentMtu - VXLAN_OVERHEAD}.`,
    }
  );
};

const dropInWins: Rule = ({ k3s: { settings } }) => {
  const { "flannel-conf": other, config } = settings.values;
  if (config && config.value !== K3S_CONFIG) {
    const found = `K3s reads ${config.value} (set in ${config.source}), so it would not see ${DROP_IN}`;
    return { code: "config-moved", found, fix: `Move the config to ${K3S_CONFIG}.` };
  }
  return (
    other?.beatsOurs === true &&
    other.value !== FLANNEL_FILE && {
      code: "other-flannel-conf",
      found: `flannel-conf is ${other.value} in ${other.source}, which would beat ours`,
      fix: "Remove it there.",
    }
  );
};

const readable: Rule = ({ k3s }) =>
  k3s.settings.broken.map((place) => ({
    code: "broken-config",
    found: `${place} is not valid YAML, so K3s would not start again`,
    fix: "Mend the file.",
  }));

const etcd: Rule = ({ facts, goal }) => {
  const members = facts.members?.filter((member) => member.etcd) ?? [];
  const down = members.filter((member) => !member.ready).map((member) => member.name);
  return (
    members.length > 1 &&
    down.length > 0 &&
    goal.rollout.restart !== RestartPolicy.Never && {
      code: "etcd-short",
      found: `etcd has ${members.length} members and is short of ${down.join(", ")}: a restart could lose quorum`,
      fix: "Bring that server back, or remove it from the cluster.",
    }
  );
};

const CLAMP_RULES = [role, tailscale, iptables, routeOverlap];
const FLANNEL_RULES = [running, version, backend, network, device, dropInWins, readable, etcd];

/** Every reason not to touch a node. */
export function refusals({ node, facts, obstacle }: Seen, goal: Goal, routes: string[] = []): Refusal[] {
  if (obstacle) return [{ node: node.name, ...obstacle }];
  if (!facts.k3s) {
    return [
      {
        node: node.name,
        code: "no-k3s",
        found: "there is no K3s unit",
        fix: "Install K3s, or remove the node from the list.",
      },
    ];
  }
  const subject = { node, facts, k3s: facts.k3s, goal, routes };
  const apply = (rules: Rule[]): Refusal[] =>
    rules.flatMap((rule) => rule(subject) || []).map((finding) => ({ node: node.name, ...finding }));
  const flannel = goal.rollout.mode === RolloutMode.Full ? apply(FLANNEL_RULES) : [];
  return [...apply(CLAMP_RULES), ...flannel.map((refusal) => ({ ...refusal, clampOnlyServes: true }))];
}

/** The cluster's nodes that the list lacks. A listed node is known by its name, host name or any address. */
export function unlisted(seen: Seen[], listed: Listed[]): ClusterMember[] {
  const known = new Set([
    ...listed.flatMap(({ name, host }) => [name, host]),
    ...seen.flatMap(({ facts }) =>
      facts
        ? [facts.k3s?.settings.values["node-name"]?.value ?? facts.hostname.toLowerCase(), ...facts.addresses]
        : [],
    ),
  ]);
  const members = seen.find(({ facts }) => facts?.members)?.facts?.members ?? [];
  return members.filter(({ name, addresses }) => ![name, ...addresses].some((each) => known.has(each)));
}

export function unlistedFinding({ addresses, role }: ClusterMember): Finding {
  return {
    code: "not-listed",
    found: "is in the cluster but not in the list of nodes, so its pods are not protected",
    fix: `Add it: host ${addresses[0]}, role ${role}.`,
  };
}

/** One message for all nodes. Nodes with the same finding share an entry. */
export function describeFindings(all: Refusal[]): string {
  const entries = new Map<string, string[]>();
  for (const { node, found, fix, clampOnlyServes } of all) {
    const text = `${found}\n    Fix: ${fix}${clampOnlyServes ? " Or set rollout.mode to clamp-only, which also ends the outage." : ""}`;
    entries.set(text, [...(entries.get(text) ?? []), node]);
  }
  return [...entries].map(([text, nodes]) => `  ${nodes.join(", ")}: ${text}`).join("\n");
}

export function describeRefusals(all: Refusal[]): string {
  return `Pre-flight refused this run. No node was changed.\n${describeFindings(all)}`;
}
