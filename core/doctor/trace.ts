// What host/doctor/ prints of a connection's way through a machine, as typed values.
import ipaddr from "ipaddr.js";
import { lines, type Sections } from "../facts/sections";
import { parseJson } from "../helpers/json";
import { withPort } from "../helpers/url";
import type { Answers, Path } from "./model";

/** A connection in the kernel's table. It is there only once its first packet has passed the firewall. */
export interface Flow {
  source: string;
  sourcePort: number;
  destination: string;
  /** Where it really went, which behind a Service is another address. */
  endpoint: string;
  endpointPort: number;
  /** The source that it left with. */
  leftAs: string;
  answered: boolean;
}

export interface Trace {
  /** Empty where the table cannot be read. */
  flows: Flow[];
  /** The device by which a pod's packet leaves, and the one by which a reply goes back to that pod. */
  forwardDevice?: string;
  returnDevice?: string;
  /** Whether any firewall rule rewrites sources. Unknown unless every kind of firewall could be listed. */
  hasSnatRule?: boolean;
}

/** A node's view of Tailnet Lock. */
export interface TailnetLock {
  enabled: boolean;
  /** Whether this node's own key is signed. */
  signed: boolean;
  nodeKey?: string;
  /** The peers that the node ignores because theirs is not. */
  lockedOut: { name: string; nodeKey: string }[];
}

/** A peer's answer that it has dropped a new connection. */
export interface Rejection {
  source: string;
  /** tailscaled's own word, such as `acl` or `shields`. */
  reason: string;
}

/** What a node knows of the address that a connection really went to. */
export interface PeerView {
  address: string;
  device?: string;
  /** Whether the device that serves it answers Tailscale's own ping, to which the policy does not apply. */
  answers: boolean;
  relay?: string;
  /** Absent if it was not asked for, or could not be read. */
  lock?: TailnetLock;
  rejections: Rejection[];
  /** Set if tailscaled was logging no rejections during the test: for how many seconds more that holds. */
  logHeldSeconds?: number;
}

export interface DropRule {
  /** The rule as its firewall lists it. */
  rule: string;
}

/** What `countersIn` calls the packets that the tailnet's policy has dropped. */
export const POLICY_COUNTER = "the tailnet's policy";

export const deviceIn = (route = ""): string | undefined => / dev (\S+)/.exec(route)?.[1];

/** The kernel's table writes IPv6 addresses in full. */
const shortForm = (address = ""): string =>
  ipaddr.isValid(address) ? ipaddr.parse(address).toString() : address;

export function answersIn({ answers }: Sections): Answers {
  const valuesOf = (kind: string): string[] =>
    lines(answers).flatMap((line) => (line.startsWith(`${kind} `) ? line.slice(kind.length + 1) : []));
  return { addresses: valuesOf("address"), nameservers: valuesOf("nameserver") };
}

/** A line has the connection as it arrived, and then as it is answered. */
function flowIn(line: string): Flow {
  const both = (key: string): string[] =>
    [...line.matchAll(new RegExp(` ${key}=(\\S+)`, "g"))].map(([, value = ""]) => value);
  const [sources, destinations, sourcePorts] = [both("src"), both("dst"), both("sport")];
  return {
    source: shortForm(sources[0]),
    sourcePort: Number(sourcePorts[0]),
    destination: shortForm(destinations[0]),
    endpoint: shortForm(sources[1]),
    endpointPort: Number(sourcePorts[1]),
    leftAs: shortForm(destinations[1]),
    answered: !line.includes("[UNREPLIED]"),
  };
}

export function traceIn(sections: Sections): Trace {
  return {
    flows: lines(sections.flows).map(flowIn),
    forwardDevice: deviceIn(sections["forward-route"]),
    returnDevice: deviceIn(sections["return-route"]),
    hasSnatRule: sections["snat-rules"] ? sections["snat-rules"] !== "0" : undefined,
  };
}

/** The entry of one test connection. */
export function flowOf({ address, sourceAddress, sourcePort }: Path, trace?: Trace): Flow | undefined {
  return trace?.flows.find(
    (flow) => flow.destination === address && flow.source === sourceAddress && flow.sourcePort === sourcePort,
  );
}

interface LockStatus {
  Enabled?: boolean;
  NodeKeySigned?: boolean;
  NodeKey?: string;
  /** Older releases print `Name`. */
  FilteredPeers?: { DNSName?: string; Name?: string; TailscaleIPs?: string[]; NodeKey: string }[] | null;
}

function lockIn(sections: Sections): TailnetLock | undefined {
  const status = parseJson<LockStatus>(sections.lock);
  if (typeof status?.Enabled !== "boolean") return undefined;
  return {
    enabled: status.Enabled,
    signed: status.NodeKeySigned === true,
    nodeKey: status.NodeKey,
    lockedOut: (status.FilteredPeers ?? []).map(({ DNSName, Name, TailscaleIPs, NodeKey }) => ({
      name: (DNSName || Name)?.split(".")[0] || (TailscaleIPs?.[0] ?? "a device"),
      nodeKey: NodeKey,
    })),
  };
}

/** After five such lines tailscaled says that it holds the next ones back, and does so for ten seconds. */
const HELD_BACK_SECONDS = 11;

/** Those of the last `seconds`, and for how much longer tailscaled may log none. */
function rejectionsIn(
  sections: Sections,
  destination: string,
  seconds: number,
): Pick<PeerView, "rejections" | "logHeldSeconds"> {
  const all = lines(sections.rejections);
  const now = parseFloat(sections.clock ?? "");
  const rejections = all.flatMap((line) => {
    const [, source = "", to, reason = ""] = / (\S+):\d+ > (\S+) rejected due to (\S+)$/.exec(line) ?? [];
    return to === destination && parseFloat(line) >= now - seconds ? { source, reason } : [];
  });
  const lastNotice = all.findLast((line) => line.includes("[RATELIMIT]") && !line.includes("dropped)"));
  const heldUntil = parseFloat(lastNotice ?? "") + HELD_BACK_SECONDS;
  return { rejections, logHeldSeconds: heldUntil > now - seconds ? Math.max(0, heldUntil - now) : undefined };
}

/** `seconds` is how long ago the test began. */
export function peerViewIn(sections: Sections, address: string, port: number, seconds: number): PeerView {
  // The first pings of a new path may be relayed, so the last counts.
  const pong = sections.ping?.match(/^pong .*/gm)?.at(-1);
  return {
    address,
    device: deviceIn(sections.route),
    answers: pong !== undefined,
    relay: /via (DERP\(.*?\)|peer-relay\(.*?\))/.exec(pong ?? "")?.[1],
    lock: lockIn(sections),
    ...rejectionsIn(sections, withPort(address, port), seconds),
  };
}
