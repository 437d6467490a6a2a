import type { Facts, Finding } from "../facts/model";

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
  address?: string;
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

/** The kernel's account of what reached a socket. Absent when the socket had gone before it could be read. */
export interface Received {
  largestSegment?: number;
  /** Segments that came while an earlier one was missing. */
  outOfOrder?: number;
}

/** Every step from one vantage. */
export interface Probe extends Path, Steps, Received {
  protocol?: Protocol;
  /** `short`: a reply came, but it was too small to fill a packet. */
  large?: Answer | "short";
  largeBytes?: number;
  /** The request that `large` is about, such as INFO, GET or TLS. */
  largeRequest?: string;
  /** By request. */
  latency?: Record<string, Latency>;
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

/** All that was seen of one target from one node. */
export interface Evidence {
  facts: Facts;
  /** Tailscale's interface. */
  tunnel: string;
  node: Probe;
  /** Absent when the node runs no pod. */
  pod?: Probe;
  routerAnswers: boolean;
  /** Asked for when the node cannot connect. Absent if it could not be read. */
  lock?: TailnetLock;
  /** The `fix` command for these nodes. */
  command?: string;
}

export interface Verdict extends Finding {
  /** A command line that ends it. It is also the last line of `fix`. */
  command?: string;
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
