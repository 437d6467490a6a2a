// A machine's view of the tailnet, from `tailscale status --json` and a few lines of `tailscale debug prefs`.
import { parseJson } from "../helpers/json";
import type { Tailscale, TailscalePeer } from "./model";
import type { Sections } from "./sections";

interface Device {
  HostName: string;
  TailscaleIPs?: string[] | null;
  Tags?: string[];
  Online?: boolean;
  /** Set only for a peer. */
  Expired?: boolean;
  KeyExpiry?: string;
  ExitNode?: boolean;
  PrimaryRoutes?: string[];
  CurAddr?: string;
  Relay?: string;
  PeerRelay?: string;
}

interface Status {
  BackendState?: string;
  Self?: Device;
  Peer?: Record<string, Device> | null;
}

/** `--netfilter-mode=on`. In the other two modes, no packet reaches tailscaled's rules. */
const NETFILTER_ON = "2";

function peerOf(device: Device): TailscalePeer {
  return {
    name: device.HostName,
    addresses: device.TailscaleIPs ?? [],
    online: device.Online === true,
    keyExpired: device.Expired === true,
    routes: device.PrimaryRoutes?.filter((route) => !route.endsWith("/0")) ?? [],
    relay: device.CurAddr ? undefined : device.PeerRelay || device.Relay,
  };
}

export function tailscaleIn(sections: Sections): Tailscale | undefined {
  if (sections.tailscale === undefined) return undefined;
  const status = parseJson<Status>(sections.tailscale);
  const peers = Object.values(status?.Peer ?? {});
  const daysLeft = (Date.parse(status?.Self?.KeyExpiry ?? "") / 1000 - Number(sections.clock)) / 86_400;
  const { preferences = "" } = sections;
  const settingIs = (name: string, value: string): boolean | undefined => {
    const found = new RegExp(`"${name}": (true|false|\\d+)`).exec(preferences)?.[1];
    return found === undefined ? undefined : found === value;
  };
  return {
    state: status?.BackendState ?? "tailscaled is not running",
    tags: status?.Self?.Tags ?? [],
    keyDaysLeft: Number.isNaN(daysLeft) ? undefined : Math.floor(daysLeft),
    exitNode: peers.find(({ ExitNode }) => ExitNode)?.HostName,
    acceptsRoutes: settingIs("RouteAll", "true"),
    exitNodeAllowsLan: settingIs("ExitNodeAllowLANAccess", "true"),
    statefulFilter: settingIs("NoStatefulFiltering", "false"),
    shieldsUp: settingIs("ShieldsUp", "true"),
    snat: settingIs("NoSNAT", "false"),
    managesFirewall: settingIs("NetfilterMode", NETFILTER_ON),
    advertises: [...preferences.matchAll(/"([^"]+\/[1-9]\d*)"/g)].map(([, route = ""]) => route),
    peers: peers.map(peerOf),
  };
}
