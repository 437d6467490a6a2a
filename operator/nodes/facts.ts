// Sends node/facts.sh and turns its answer into Facts.
import { parseJson } from "../../core/helpers/json";
import type { ClusterMember, Facts, Look, Pod } from "../../core/nodes/facts";
import { DROP_IN, FLANNEL_FILE, flannelJson, type Goal } from "../../core/nodes/goal";
import { k3sSettings } from "../../core/nodes/k3s-settings";
import { type Login, NodeRole } from "../../core/nodes/node";
import { script } from "../script";
import { runScript } from "../ssh/client";
import { CLAMP_UNITS, clampFiles } from "./clamp";
import { network, tailscale } from "./layout";
import { lines, type Sections, sectionsOf } from "./sections";

const FILES = [
  "files.sh",
  "clamp/rules.sh",
  ...["k3s", "settings", "flannel-file", "pod-list", "connections", "udp", "login", "program", "facts"].map(
    (name) => `node/${name}.sh`,
  ),
];

export function factsScript(goal: Goal): string {
  const { mtu, cluster, rollout } = goal;
  return script(FILES, {
    MODE: rollout.mode,
    INTERFACE: cluster.tailscaleInterface,
    MSS: mtu.mss,
    POD_MTU: mtu.pod,
    TUNNEL_MTU: mtu.tunnel,
    FLANNEL_JSON: flannelJson(goal),
  });
}

/** One read-only look at a node, in one SSH round trip. A script that `follows` shares the trip, and may fail. */
export async function lookAt(login: Login, goal: Goal, follows = ""): Promise<Look> {
  const answer = await runScript(login, `${factsScript(goal)}${follows}exit 0\n`);
  return typeof answer === "string" ? parseFacts(answer, goal) : { obstacle: answer };
}

export function parseFacts(answer: string, goal: Goal): Look {
  const sections = sectionsOf(answer);
  const stop = (code: string, found: string, fix: string): Look => ({ obstacle: { code, found, fix } });
  if (sections.end === undefined)
    return stop("unreachable", "its answer was cut short", "Check that the login runs a POSIX shell.");
  if (sections.init !== undefined) {
    return stop(
      "no-systemd",
      `its init system is ${sections.init}, not systemd`,
      "Only systemd is supported: leave this node out.",
    );
  }
  if (sections.unprivileged !== undefined)
    return stop("no-sudo", "the login is not root, and become is false", "Set become to true.");
  if (sections.missing)
    return stop(
      "no-tools",
      `it lacks ${lines(sections.missing).join(", ")}`,
      "Install iproute2, util-linux, coreutils and awk.",
    );
  const layout = network(sections, goal);
  if (!layout) return stop("no-tools", "its `ip` has no JSON output", "Install iproute2 4.17 or later.");
  if (sections.unreadable !== undefined) {
    return stop(
      "unreadable",
      "one of K3s's files, or ours, could not be read",
      "Check its disk, and run again.",
    );
  }

  const files = Object.fromEntries(
    Object.entries(sections).flatMap(([title, text]) =>
      title.startsWith("file ") ? [[title.slice(5), text ?? ""]] : [],
    ),
  );
  const running = k3s(sections, files);
  const generated = files[`${running?.dataDir}/agent/etc/flannel/net-conf.json`];
  const own = sections["own-flannel"];
  const mark = (name: string): string | undefined => files[`/var/lib/k3s-tailnet/${name}`];
  return {
    facts: {
      hostname: sections.hostname ?? "",
      forwards: sections.forwards === "1",
      ...layout,
      k3s: running,
      generatedBackend: parseJson<{ Backend?: { Type?: string } }>(generated)?.Backend?.Type,
      ownFlannel: own === undefined ? undefined : { text: own, wanted: sections["wanted-flannel"] ?? "" },
      cniConfig: files[running?.settings.values["flannel-cni-conf"]?.value ?? ""],
      readOnly: lines(sections["read-only"]),
      subnet: subnet(files["/run/flannel/subnet.env"]),
      flannelJson: files[FLANNEL_FILE],
      dropIn: files[DROP_IN],
      pods: pods(sections.pods),
      clamp: clamp(sections, files, goal),
      tailscale: tailscale(sections),
      turnedRoutesOn: "accepted-routes" in sections,
      declinedRoutes: mark("declined-routes")?.split(" "),
      members: sections.cluster ? lines(sections.cluster).map(member) : undefined,
      hasProgram: "program" in sections,
      owner: mark("clamp.owner"),
      repairs: { clamp: mark("clamp.repair"), flannel: mark("flannel.repair") },
    },
  };
}

function subnet(text?: string): Facts["subnet"] {
  const value = (name: string): string | undefined =>
    new RegExp(`^FLANNEL_${name}=(.+)$`, "m").exec(text ?? "")?.[1];
  return text
    ? { network: value("NETWORK"), ipv6Network: value("IPV6_NETWORK"), mtu: Number(value("MTU")) }
    : undefined;
}

function pods(text?: string): Pod[] {
  const all: Pod[] = [];
  for (const [kind, ...words] of lines(text).map((line) => line.split(" "))) {
    const pod = all.at(-1);
    if (kind === "pod") all.push(podIn(words));
    else if (kind === "quic" || kind === "tunnel") pod?.signs.push({ kind, sign: words.join(" ") });
    else if (kind === "hung") pod?.hung.push(words[1] ?? "");
    else if (kind === "unknown" && pod) pod.unread = true;
  }
  return all;
}

function podIn([mtu, vethMtu, kept, namespace, name]: string[]): Pod {
  return {
    name: name || undefined,
    namespace: namespace === "-" ? undefined : namespace,
    mtu: Number(mtu),
    vethMtu: Number(vethMtu),
    kept: kept === "kept",
    signs: [],
    hung: [],
  };
}

function k3s(sections: Sections, files: Record<string, string>): Facts["k3s"] {
  const [unit, state = "", role, dataDir = ""] = sections.k3s?.split("\n") ?? [];
  if (!unit) return undefined;
  return {
    unit,
    state,
    role: (role || undefined) as NodeRole | undefined,
    version: /v\d\S*/.exec(sections.version ?? "")?.[0],
    dataDir,
    settings: k3sSettings(lines(sections.settings), files),
    outlivesUnit: "outlives-unit" in sections,
    unproven: "unproven" in sections,
    reachesServer: "server" in sections ? sections.server === "reached" : undefined,
  };
}

function member(line: string): ClusterMember {
  const [name = "", addresses = "", ready, controlPlane, etcd] = line.split("|");
  const role = controlPlane || etcd ? NodeRole.Server : NodeRole.Agent;
  return {
    name,
    addresses: addresses.split(" ").filter(Boolean),
    ready: ready === "True",
    role,
    etcd: etcd === "true",
  };
}

function clamp(sections: Sections, files: Record<string, string>, { cluster, mtu }: Goal): Facts["clamp"] {
  const conf = "/etc/k3s-tailnet/clamp.conf";
  const confHolds = files[conf]?.startsWith(`INTERFACE=${cluster.tailscaleInterface}\nMSS=${mtu.mss}\n`);
  const units = sections.units?.split("\n\n");
  const isSound = (name: string): boolean => {
    const properties = lines(units?.find((unit) => lines(unit).includes(`Id=${name}`)));
    const runs = !name.endsWith(".timer") || properties.includes("ActiveState=active");
    return runs && properties.includes("UnitFileState=enabled");
  };
  const rules = (sections.clamp || "unreadable") as Facts["clamp"]["rules"];
  const oldUnits = "/etc/systemd/system/k3s-tailnet-clamp.service" in files;
  return {
    rules,
    postroutingUnreadable: "postrouting-unreadable" in sections,
    installed: units !== undefined,
    lasts: (rules === "present" || rules === "different") && (oldUnits || CLAMP_UNITS.every(isSound)),
    badFiles: [
      ...clampFiles().flatMap(({ path, text }) => (files[path] === text ? [] : path)),
      ...(confHolds ? [] : [conf]),
    ],
    badUnits: units ? CLAMP_UNITS.filter((name) => !isSound(name)) : [],
    oldUnits,
  };
}
