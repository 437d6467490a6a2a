// K3s, Flannel and the cluster, as one node sees them.
import { isIpv6 } from "../helpers/cidr";
import { parseJson } from "../helpers/json";
import { DROP_IN, FLANNEL_FILE, FOUND, PROVEN, SUBNET_ENV } from "../nodes/goal";
import { NodeRole } from "../nodes/node";
import { distributionIn } from "./distributions";
import { withMtu } from "./flannel-file";
import { dataDirIn, type K3sSettings, settingsIn } from "./k3s-settings";
import type { ClusterMember, Facts } from "./model";
import { fileIn, lines, type Sections, valueOf } from "./sections";

export interface K3sProcess {
  unit: string;
  state: string;
  role?: NodeRole;
  program: string;
  /** Undefined unless the unit is active. */
  pid?: string;
  /** The process that systemd started. */
  mainPid?: string;
}

export function processIn(sections: Sections): K3sProcess | undefined {
  const [unit, state = "", role, program = "", pid] = sections.k3s?.split("\n") ?? [];
  if (!unit) return undefined;
  const mainPid = valueOf(sections.unit, "MainPID");
  return { unit, state, role: (role || undefined) as NodeRole | undefined, program, pid, mainPid };
}

export function k3sIn(sections: Sections): Facts["k3s"] {
  const found = processIn(sections);
  if (!found) return undefined;
  const settings = settingsIn(sections);
  const startOfRollback = fileIn(sections, `${PROVEN}/invocation`);
  return {
    distribution: distributionIn(sections).name,
    unit: found.unit,
    state: found.state,
    role: found.role,
    version: /v\d\S*/.exec(sections.version ?? "")?.[0],
    dataDir: dataDirIn(sections, settings),
    nodeName: nodeNameIn(sections, settings),
    settings,
    outlivesUnit:
      valueOf(sections.unit, "KillMode") === "process" &&
      sections["k3s-executable"] !== sections["main-executable"],
    unproven: startOfRollback !== undefined && startOfRollback === valueOf(sections.unit, "InvocationID"),
    reachesServer: sections.server === undefined ? undefined : sections.server === "reached",
    proxyHasNftTable: /^table ip6? kube-proxy$/m.test(sections["nft-tables"] ?? ""),
  };
}

/** The id file exists only with --with-node-id. */
export function nodeNameIn(sections: Sections, { values }: K3sSettings): string {
  const name = values["node-name"]?.value ?? sections.hostname ?? "";
  const id = fileIn(sections, "/etc/rancher/node/id");
  return (id ? `${name}-${id}` : name).toLowerCase();
}

export function subnetIn(sections: Sections): Facts["subnet"] {
  const text = fileIn(sections, SUBNET_ENV);
  if (!text) return undefined;
  return {
    network: valueOf(text, "FLANNEL_NETWORK") || undefined,
    ipv6Network: valueOf(text, "FLANNEL_IPV6_NETWORK") || undefined,
    mtu: Number(valueOf(text, "FLANNEL_MTU")),
  };
}

/** The pods' range in each family: as K3s is told, or else as the running Flannel has it. */
export function podRanges({ k3s, subnet }: Facts): { ipv4?: string; ipv6?: string } {
  const configured =
    k3s?.settings.values["cluster-cidr"]?.value.split(",").map((range) => range.trim()) ?? [];
  return {
    ipv4: configured.find((range) => !isIpv6(range)) ?? subnet?.network,
    ipv6: configured.find(isIpv6) ?? subnet?.ipv6Network,
  };
}

/** The path that a setting gives. systemd starts K3s in the root folder. */
export function pathIn(settings: K3sSettings, key: "flannel-conf" | "flannel-cni-conf"): string | undefined {
  return settings.values[key]?.value.replace(/^(?!\/)/, "/");
}

/** The Flannel file that K3s would use but for our drop-in. */
export function ownFlannelIn(sections: Sections, settings: K3sSettings): Facts["ownFlannel"] {
  const path = pathIn(settings, "flannel-conf");
  if (path === undefined) return undefined;
  if (path !== FLANNEL_FILE)
    return { path, text: fileIn(sections, path) ?? "", digest: sections["own-flannel-digest"] ?? "" };

  // Their file has our file's name. Once we have been here, it is theirs only while it is marked so, and sound.
  const current = fileIn(sections, FLANNEL_FILE);
  const isFirstRun = sections.found === undefined && fileIn(sections, DROP_IN) === undefined;
  const isStillTheirs = fileIn(sections, `${FOUND}/own`) !== undefined && withMtu(current ?? "", 0);
  const text = isFirstRun || isStillTheirs ? current : fileIn(sections, `${FOUND}/flannel.json`);
  return text === undefined ? undefined : { path, text };
}

export function generatedBackendIn(sections: Sections, dataDir?: string): string | undefined {
  const text = fileIn(sections, `${dataDir}/agent/etc/flannel/net-conf.json`);
  return parseJson<{ Backend?: { Type?: string } }>(text)?.Backend?.Type;
}

export function membersIn(sections: Sections): ClusterMember[] | undefined {
  if (!sections.cluster) return undefined;
  const clampPods = lines(sections["clamp-pods"]);
  return lines(sections.cluster).map((line) => {
    const [name = "", addresses = "", ready, controlPlane, etcd] = line.split("|");
    return {
      name,
      addresses: addresses.split(" ").filter(Boolean),
      ready: ready === "True",
      role: controlPlane || etcd ? NodeRole.Server : NodeRole.Agent,
      etcd: etcd === "true",
      hasClusterClamp: clampPods.includes(`${name}|True`),
    };
  });
}
