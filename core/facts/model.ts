import type { Phase } from "../nodes/goal";
import type { Machine, NodeRole } from "../nodes/node";
import type { Distribution } from "./distributions";
import type { K3sSettings } from "./k3s-settings";
import type { JoinFacts } from "./packages";

/** Something wrong with a node, and what to do about it. */
export interface Finding {
  /** A fixed word for programs, such as `clamp-missing`. */
  code: string;
  found: string;
  fix: string;
}

export interface ClusterMember {
  name: string;
  addresses: string[];
  ready: boolean;
  role: NodeRole;
  etcd: boolean;
  /** The clamp's DaemonSet has a pod there that is Ready. */
  hasClusterClamp: boolean;
}

export interface UdpSign {
  kind: "quic" | "tunnel";
  sign: string;
}

export interface Pod {
  /** Its namespace/name in Kubernetes, or else the name of the node's end of its link. */
  name: string;
  /** Its network namespace, if the runtime names it. */
  namespace?: string;
  /** The node's device that its packets arrive on: Flannel's bridge, or on another network the pod's own link. */
  device: string;
  mtu: number;
  /** The MTU of the node's end of its link. */
  vethMtu: number;
  /** Left at a larger MTU to keep an open connection alive. */
  kept: boolean;
  /** Signs that it needs large UDP packets. Looked for only if its MTU would be lowered. */
  signs: UdpSign[];
  /** The far ends of its connections that are too large for the tunnel. */
  hung: string[];
  /** Its sockets could not be listed, so neither list is known. */
  unread?: boolean;
}

export interface TailscalePeer {
  name: string;
  addresses: string[];
  online: boolean;
  keyExpired: boolean;
  /** The approved subnet routes that it serves now. */
  routes: string[];
  /** The relay in use, when there is no direct path. */
  relay?: string;
}

export interface Tailscale {
  state: string;
  tags: string[];
  /** Whole days until its key expires, and negative once it has. Undefined for a key that does not. */
  keyDaysLeft?: number;
  /** The name of the exit node in use. */
  exitNode?: string;
  /** This and the other settings are undefined if they could not be read. */
  acceptsRoutes?: boolean;
  exitNodeAllowsLan?: boolean;
  statefulFilter?: boolean;
  shieldsUp?: boolean;
  /** Whether tailscaled puts its own address on what it forwards to a subnet. */
  snat?: boolean;
  /** Whether tailscaled's own firewall rules are in force. */
  managesFirewall?: boolean;
  /** The subnet routes that the machine itself offers. */
  advertises: string[];
  peers: TailscalePeer[];
}

/** A node's addresses, routes and devices. */
export interface Layout {
  addresses: string[];
  /** Where our login comes from, as the node sees it. */
  loginAddress?: string;
  /** The networks that the node reaches without Tailscale, the pods' apart. */
  localNetworks: string[];
  /** Ranges that a routing rule keeps away from Tailscale's routes. */
  shielded: string[];
  /** The addresses of the other nodes, as Flannel knows them. */
  flannelPeers: string[];
  /** The MTU of the interface that has the default route. */
  nicMtu?: number;
  tunnelMtu?: number;
  bridgeMtu?: number;
  /** Absent with K3s's own Flannel. `skipsFirewall` is undefined if that could not be read. */
  podNetwork?: { name: string; skipsFirewall?: boolean };
  /** The real `flannel.1`. */
  device?: { mtu: number; vni: number; port: number; parentMtu?: number };
}

/** What earlier runs of a phase left on a node. */
export interface PhaseMarks {
  /** The resource that manages it. `k3s-tailnet fix` leaves none. */
  owner?: string;
  repair?: string;
  /** The last run was cut short, or failed. */
  unfinished: boolean;
  /** Of the files that a plan for this phase is made from. The node runs the plan only while they are the same. */
  digests: string;
}

/** What one read-only look at a node found. It is never stored. */
export interface Facts extends Layout {
  hostname: string;
  /** Those of the folders that we write in which are read-only. */
  readOnly: string[];
  k3s?: {
    distribution: Distribution["name"];
    unit: string;
    state: string;
    /** Unknown for a stopped unit that starts K3s through a wrapper. */
    role?: NodeRole;
    /** Not asked in clamp-only mode. */
    version?: string;
    dataDir: string;
    /** The node's name in Kubernetes. */
    nodeName: string;
    settings: K3sSettings;
    /** A restart of the unit would end only a wrapper, and leave K3s running. */
    outlivesUnit: boolean;
    /** K3s has not started since the Flannel files changed. */
    unproven: boolean;
    /** Asked only of an agent that would restart. */
    reachesServer?: boolean;
    /** kube-proxy was seen to run in nftables mode. Asked only of a node that would restart. */
    proxyHasNftTable?: boolean;
  };
  /** The user's own Flannel file. Its text is empty if it is missing. It has a digest unless it is at our own path. */
  ownFlannel?: { path: string; text: string; digest?: string };
  /** The file that `flannel-cni-conf` names. */
  cniConfig?: string;
  /** What K3s generated for Flannel, before any file of ours or the user's. */
  generatedBackend?: string;
  /** From subnet.env: what the running Flannel was told. */
  subnet?: { network?: string; ipv6Network?: string; mtu: number };
  flannelJson?: string;
  dropIn?: string;
  /** The node has a copy of the Flannel files as they were before us. */
  hasSavedFlannel: boolean;
  pods: Pod[];
  clamp: {
    /** `shadowed`: another tool's rule comes first, and may accept packets before they reach ours. */
    rules: "present" | "different" | "shadowed" | "absent" | "unavailable" | "unreadable";
    /** iptables cannot list POSTROUTING, so whether hostNetwork pods are clamped is unknown. */
    postroutingUnreadable?: boolean;
    /** ip6tables is missing or cannot list its rules, so IPv6 has no clamp. */
    lacksIpv6?: boolean;
    /** What the DaemonSet's pod has confirmed to be in force, within the last minute. */
    byCluster?: { device: string; mss: number };
    /** Its script is on the machine, of whichever release. */
    installed: boolean;
    /** What it was installed for. */
    settings?: { device: string; mss: number };
    /** It has rules and a running timer, for whichever MSS. */
    lasts: boolean;
    /** Installed files that are missing or not as they should be. */
    badFiles: string[];
    /** Units that are disabled, or a timer that has stopped. */
    badUnits: string[];
    /** Release 0.1.0's units are still there. */
    oldUnits: boolean;
  };
  tailscale?: Tailscale;
  /** It was we who turned on --accept-routes, so a removal turns it off. */
  turnedRoutesOn?: boolean;
  /** The routes that were on offer when a run found that no target needs them. */
  declinedRoutes?: string[];
  /** Whether the kernel forwards IPv4. */
  forwards: boolean;
  forwardsIpv6: boolean;
  /** Read only for a node that is to join the tailnet. */
  join?: JoinFacts;
  /** From a server whose API answered. */
  members?: ClusterMember[];
  program: {
    /** The node has an undamaged copy, of whichever release. A removal needs one. */
    isUsable: boolean;
    /** It has both copies, of this release. */
    isCurrent: boolean;
    isNewer: boolean;
  };
  /** The clamp's owner, which stands for the node's. */
  owner?: string;
  marks: Record<Phase, PhaseMarks>;
}

/** A look at a node: its facts, or why there are none. */
export type Look = { facts: Facts; obstacle?: undefined } | { facts?: undefined; obstacle: Finding };

/** A machine as the user listed it. */
export type Listed = Pick<Machine, "name" | "role"> & { host?: string };

/** A node that was looked at. */
export type Seen = Look & {
  node: Listed;
  /** Whether a target needs a subnet route, where the run has targets to go by. */
  needsRoutes?: boolean;
  /** The owner mark that a stack's run will leave. */
  owner?: string;
};
