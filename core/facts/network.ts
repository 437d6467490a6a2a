// A node's links and routes, from what `ip` prints.
import { contains, isCidr } from "../helpers/cidr";
import { parseJson } from "../helpers/json";
import { podNetworkIn } from "../networks";
import type { Goal } from "../nodes/goal";
import type { Layout } from "./model";
import { lines, type Sections } from "./sections";

interface Link {
  ifname: string;
  mtu: number;
  addr_info?: { local?: string }[];
}

interface Vxlan {
  name: string;
  mtu: number;
  vni: number;
  port?: number;
  parent?: string;
}

interface RoutingRule {
  priority: number;
  src?: string;
  dst?: string;
  dstlen?: number;
  table?: string;
  suppress_prefixlen?: number;
}

/** Where tailscaled puts the rule that looks up accepted routes. */
const TAILSCALE_PRIORITY = 5270;

/** The ranges that an `ip rule` sends to the main table first, whoever the sender is. */
function shieldedRanges(text: string | undefined, localNetworks: string[]): string[] {
  const plainKeys = ["priority", "src", "dst", "dstlen", "table", "suppress_prefixlen", "protocol"];
  const applies = (rule: RoutingRule): boolean =>
    rule.priority < TAILSCALE_PRIORITY &&
    rule.table === "main" &&
    rule.src === "all" &&
    Object.keys(rule).every((key) => plainKeys.includes(key));
  return (parseJson<RoutingRule[]>(text) ?? []).filter(applies).flatMap((rule) => {
    const range = rule.dst ? `${rule.dst}/${rule.dstlen ?? 32}` : "0.0.0.0/0";
    if (rule.suppress_prefixlen === undefined) return range;
    // Such a rule passes over the default route, so it shields only what has a route of its own.
    return rule.suppress_prefixlen === 0 ? localNetworks.filter((network) => contains(range, network)) : [];
  });
}

/** A line of `ip -oneline -details link show type vxlan`. */
function vxlanIn(line: string): Vxlan {
  const words = line.split(/\s+/);
  const after = (key: string): string | undefined =>
    words.includes(key) ? words[words.indexOf(key) + 1] : undefined;
  return {
    name: words[1]?.replace(/(@.*)?:$/, "") ?? "",
    mtu: Number(after("mtu")),
    vni: Number(after("id")),
    port: Number(after("dstport")) || undefined,
    parent: after("dev"),
  };
}

/** Undefined if `ip` gave no JSON. */
export function network(sections: Sections, { cluster }: Goal): Layout | undefined {
  const links = parseJson<Link[]>(sections.links);
  const routes = parseJson<{ dst: string; dev?: string }[]>(sections.routes);
  if (!links || !routes) return undefined;
  const mtuOf = (name?: string): number | undefined => links.find((link) => link.ifname === name)?.mtu;
  const isLocal = (device = ""): boolean =>
    !/^(flannel|cni0$)/.test(device) && device !== cluster.tailscaleInterface;
  const vxlans = lines(sections.vxlan).map(vxlanIn);
  const vxlan =
    vxlans.find(({ name }) => name === "flannel.1") ?? vxlans.find(({ name }) => /^flannel\.\d+$/.test(name));
  const local = routes.filter(({ dst, dev }) => isCidr(dst) && !/\/[01]$/.test(dst) && isLocal(dev));
  const localNetworks = [...new Set(local.map(({ dst }) => dst))];
  return {
    addresses: links.flatMap((link) => link.addr_info?.flatMap(({ local }) => local ?? []) ?? []),
    loginAddress: sections.login || undefined,
    localNetworks,
    shielded: shieldedRanges(sections.rules, localNetworks),
    flannelPeers: [...(sections.peers ?? "").matchAll(/ dst (\S+)/g)].map(([, address = ""]) => address),
    nicMtu: mtuOf(routes.find(({ dst }) => dst === "default")?.dev),
    tunnelMtu: mtuOf(cluster.tailscaleInterface),
    bridgeMtu: mtuOf("cni0"),
    podNetwork: podNetworkIn(
      sections,
      links.map(({ ifname }) => ifname),
    ),
    device: vxlan && {
      mtu: vxlan.mtu,
      vni: vxlan.vni,
      port: vxlan.port ?? 8472,
      parentMtu: mtuOf(vxlan.parent),
    },
  };
}
