// A node's pods, from their links on the node and from what each pod's own namespace shows.
import { group } from "../helpers/group";
import { parseJson } from "../helpers/json";
import type { Pod } from "./model";
import { lines, type Sections } from "./sections";
import { udpSigns } from "./udp";

export const FLANNEL_BRIDGE = "cni0";

/** The pods whose MTU comes from Flannel. No other pod's is ever changed. */
export const flannelPods = (pods: Pod[]): Pod[] => pods.filter(({ device }) => device === FLANNEL_BRIDGE);

export interface PodLink {
  veth: string;
  vethMtu: number;
  /** "-" under a runtime that does not name it. */
  namespace: string;
  device: string;
  mtu: number;
  address?: string;
  /** Each of its devices, as `ip -details address show` prints it. */
  devices: string[];
}

export function podLinksIn(sections: Sections): PodLink[] {
  const onBridge = new Set(lines(sections.ports));
  return [...onBridge, ...lines(sections["other-ports"])].map((line) => {
    const [veth = "", vethMtu, namespace = "-"] = line.split(" ");
    const devices = (sections[`pod ${namespace}`] ?? "").split(/^\d+: /m).slice(1);
    const eth0 = devices.find((device) => /^eth0[@:]/.test(device)) ?? "";
    const mtuIn = (text = ""): string | undefined => / mtu (\d+)/.exec(text)?.[1];
    const mtu = Number(mtuIn(sections[`pod-route ${namespace}`]) ?? mtuIn(eth0) ?? vethMtu);
    const address = /inet ([\d.]+)/.exec(eth0)?.[1];
    const device = onBridge.has(line) ? FLANNEL_BRIDGE : veth;
    return { veth, vethMtu: Number(vethMtu), namespace, device, mtu, address, devices };
  });
}

interface CniRecord {
  cniArgs?: [string, string][];
  result?: { interfaces?: { name: string }[] };
}

/** Each pod's namespace/name in Kubernetes, by device, from the records that the CNI library keeps. */
function podNames(sections: Sections): Map<string, string> {
  const names = new Map<string, string>();
  for (const line of lines(sections["cni-records"])) {
    const record = parseJson<CniRecord>(line);
    const args = new Map(record?.cniArgs);
    if (!args.has("K8S_POD_NAME")) continue;
    for (const { name } of record?.result?.interfaces ?? [])
      names.set(name, `${args.get("K8S_POD_NAMESPACE")}/${args.get("K8S_POD_NAME")}`);
  }
  return names;
}

/** `searched` has the pods whose sockets the survey asked for. */
export function podsIn(sections: Sections, searched: (pod: PodLink) => boolean): Pod[] {
  const names = podNames(sections);
  const kept = new Set(lines(sections.kept));
  const signsOf = udpSigns(sections);
  const connections = group(
    lines(sections.connections).map((line) => {
      const [namespace, verdict, , peer = ""] = line.split(" ");
      return [namespace, { verdict, peer }];
    }),
  );
  return podLinksIn(sections).map((link) => {
    const { veth, vethMtu, namespace, device, mtu } = link;
    const own = searched(link) ? (connections.get(namespace) ?? []) : [];
    const isUnread = "connections-unreadable" in sections || own.some(({ verdict }) => verdict === "unknown");
    return {
      name: names.get(veth) ?? veth,
      namespace: namespace === "-" ? undefined : namespace,
      device,
      mtu,
      vethMtu,
      kept: kept.has(namespace),
      signs: searched(link) ? signsOf(link) : [],
      hung: own.filter(({ verdict }) => verdict === "hung").map(({ peer }) => peer),
      unread: (searched(link) && isUnread) || undefined,
    };
  });
}
