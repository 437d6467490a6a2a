import type { Facts, Finding } from "../facts/model";
import type { Goal } from "../nodes/goal";
import type { DropRule, PeerView, Trace } from "./trace";

/** `tcp` is a service that speaks none of the others. */
export type Protocol = "redis" | "postgres" | "mysql" | "http" | "tcp";

export interface Credentials {
  username?: string;
  password?: string;
}

/** What answers at an address. */
export interface Service {
  protocol: Protocol;
  /** Undefined for a database that is to use TLS if it offers it. */
  tls?: boolean;
}

/** A server to examine. */
export interface Target {
  /** What the report calls it. */
  label: string;
  host: string;
  port: number;
  /** Undefined when it has to be found out. */
  service?: Service;
  /** What may be sent to it, by the protocol that it turns out to speak. */
  credentials: Partial<Record<Protocol, Credentials>>;
  /** A page's path and query. */
  path?: string;
  database?: string;
  ca?: string;
  /** The user wants encryption alone, so a password may go to a server whose certificate is not trusted. */
  trustAny?: boolean;
}

/** How far a TCP connection got. */
export interface Path {
  tcp: "connected" | "refused" | "timeout" | "no-address" | "no-relay" | "no-ssh";
  /** The connection was not refused by a server: the kernel or a router said that there is no way there. */
  unreachable?: boolean;
  address?: string;
  /** The address and port that the connection left from. */
  sourceAddress?: string;
  sourcePort?: number;
  /** The pod has no route to the address. */
  noRoute?: boolean;
  /** The path MTU that the pod had learned from ICMP before the test. It forgets that after ten minutes. */
  learnedMtu?: number;
  /** The node's interface that the route leaves by. */
  device?: string;
  /** The largest segment that the two ends agreed on. */
  mss?: number;
  /** The path MTU as the connecting socket sees it. */
  socketMtu?: number;
  /** The kernel's own measure, which has no SSH in it. */
  roundTripMs?: number;
}

/** Milliseconds, but for the count. */
export type Timing = Record<"count" | "min" | "max" | "p50" | "p90" | "p95" | "p99" | "p99.9", number>;

export interface Latency {
  firstResponse: Timing;
  completion: Timing;
}

/** `hang`: the time ran out. `closed`: the connection ended. `foreign`: what came was another protocol. */
export type Answer = "ok" | "error" | "hang" | "closed" | "foreign";

/** What a protocol showed as its connection opened. A step that was not reached is absent. */
export interface Steps {
  tls?: "ok" | "off" | "untrusted" | "hang" | "failed";
  tlsError?: string;
  /** The most that the server sent in one turn of the TLS handshake. */
  handshakeBytes?: number;
  small?: Answer | "denied";
  /** The code with which a database turned the connection away. */
  smallError?: string;
  /** Of a database. `withheld`: the certificate is not trusted, so the password was not sent. */
  login?: "ok" | "failed" | "withheld";
  loginError?: string;
}

/** The kernel's account of a socket as it ended. Absent when the socket had gone before it could be read. */
export interface Received {
  largestSegment?: number;
  /** Segments that came while an earlier one was missing. */
  outOfOrder?: number;
  /** The size of the segments that it was sending. */
  sentSegment?: number;
  /** Segments that it had sent, and that the server had not acknowledged. */
  unacknowledged?: number;
}

/** Every step from one vantage. */
export interface Probe extends Path, Steps, Received {
  /** The pod's namespace/name, if it was made from one. */
  pod?: string;
  protocol?: Protocol;
  /** `short`: a reply came, but it was too small to fill a packet. */
  large?: Answer | "short";
  largeBytes?: number;
  /** The request that `large` is about, such as INFO, GET or TLS. */
  largeRequest?: string;
  /** What became of a full-sized request. Absent if none was sent, or if its fate is unknown. */
  upload?: "ok" | "lost";
  /** By request. */
  latency?: Record<string, Latency>;
}

/** The largest packets that were seen to pass, in bytes. One that could not be measured is absent. */
export interface PacketSizes {
  toPod?: number;
  fromPod?: number;
}

/** The steps of a pod's way to a target, in order. One that does not use the tailnet has `network` for three of them. */
export type Hop = "dns" | "pod" | "node" | "tailscale" | "policy" | "router" | "network" | "target";

/** A machine that serves the target's route, and whose login was given. */
export interface RouterEvidence {
  name: string;
  facts: Facts;
  /** Its own connection to the target. */
  path?: Path;
  trace?: Trace;
  drops?: DropRule[];
}

/** What a name resolves to. */
export interface Answers {
  addresses: string[];
  /** A pod's DNS servers. */
  nameservers: string[];
}

/** All that was seen of one address of one target, from one node. */
export interface Evidence {
  facts: Facts;
  goal: Goal;
  target: Pick<Target, "host" | "port">;
  /** Absent for a target that is an address. */
  names?: { node: Answers; pod?: Answers };
  node: Probe;
  /** From the first pod that connected, or else the first that was tried. Absent when the node runs no pod. */
  pod?: Probe;
  /** The pods that could not connect. */
  blockedPods?: string[];
  trace?: Trace;
  peer?: PeerView;
  /** The node's firewall rules that dropped test connections. */
  drops?: DropRule[];
  router?: RouterEvidence;
  /** The tags that the stack grants access to, or that the nodes which do connect have. */
  expectedTags?: { tags: string[]; of: string };
  /** Searched for only where large packets are lost. */
  sizes?: PacketSizes;
  /** The `fix` command for these nodes, for a tunnel of at most that MTU. It gives none where that would do harm. */
  command?: (tunnel?: number) => string | undefined;
}

export interface Verdict extends Finding {
  /** A command line that ends it. It is also the last line of `fix`. */
  command?: string;
  /** Where the packet dies. */
  hop?: Hop;
  /** Where no cause is known: the last hop that was seen to work. */
  lastWorkingHop?: Hop;
}

export interface Layer {
  name: string;
  mtu: number;
  /** Where the large packet is dropped. */
  dies?: boolean;
}

export interface Examination {
  name: string;
  verdict: Verdict;
  /** What is worth knowing, but does not change the verdict. */
  notes: string[];
  /** The relay that Tailscale uses, when it has no direct path to the router. */
  relay?: string;
  hops: Hop[];
  largestPacket?: PacketSizes;
  layers: Layer[];
  probes: (Probe & { from: "node" | "pod"; pathMtu?: number; measuredFrom: string })[];
}

export interface Diagnosis {
  target: string;
  /** Absent when it was not given, and no node connected. */
  protocol?: Protocol;
  verdict: Verdict & { nodes: string[] };
  nodes: Examination[];
}

/** A node of the cluster that no pod was tested on. */
export interface Untested {
  name: string;
  /** `cluster-clamp`: it is not listed, but the DaemonSet's pod is Ready there. */
  reason: "unlisted" | "cluster-clamp" | "left-out" | "unreachable" | "no-pod";
}

/** How much of the cluster a run has seen. */
export interface Coverage {
  /** Whether a server listed the cluster's nodes. */
  clusterKnown: boolean;
  untested: Untested[];
}
