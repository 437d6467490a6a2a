/** VXLAN's outer Ethernet, IP, UDP and VXLAN headers. */
export const VXLAN_OVERHEAD = 50;
/** The IPv4 and TCP headers, without options. */
export const TCP_OVERHEAD = 40;
/** Every IPv4 host may assume that a datagram of this size arrives. */
export const SMALLEST_MTU = 576;

/** QUIC's smallest packet of 1200 bytes, with its IPv4 and UDP headers. */
export const QUIC_MTU = 1228;
/** What quic-go's first packet needs. */
export const QUIC_GO_MTU = 1308;

export const QUIC_COST =
  `Pods below MTU ${QUIC_GO_MTU} cannot rely on QUIC (HTTP/3, cloudflared), and tunnels inside them may stop working. ` +
  "Pre-flight looks for such pods, but cannot find them all. The mode clamp-only leaves their MTU alone.";

const DEFAULT_TUNNEL_MTU = 1280;
const DEFAULT_MARGIN = 10;

/** What the MTU budget is computed from. */
export interface MtuArgs {
  /**
   * The MTU of the Tailscale interface.
   * @default 1280
   * @change In `full` mode, pods get the new MTU, and K3s restarts where `rollout.restart` says.
   */
  tunnel?: number;
  /**
   * Bytes kept spare below the tunnel's MTU.
   * @default 10
   * @change In `full` mode, pods get the new MTU, and K3s restarts where `rollout.restart` says.
   */
  margin?: number;
  /**
   * An exact MTU for pods, in place of `margin`. It may be as large as the tunnel's, or 50 less where Flannel runs over the tunnel.
   * @default The tunnel less 50, the margin, and 50 again: 1170.
   * @change In `full` mode, pods get the new MTU, and K3s restarts where `rollout.restart` says.
   */
  pod?: number;
}

/** The size limit at each layer, in bytes. */
export interface MtuBudget {
  tunnel: number;
  /** Negative where `pod` is given, and is more than a margin of 0 would leave. */
  margin: number;
  /** `Backend.MTU` in flannel.json. */
  flannel: number;
  /** What `flannel.1` and pods get: Flannel takes VXLAN's 50 bytes off `Backend.MTU` itself. */
  pod: number;
  /** The largest TCP segment that fits a pod. */
  mss: number;
}

/** Works out every layer's limit. The `mtu` schema refuses a budget that cannot work. */
export function mtuBudget({
  tunnel = DEFAULT_TUNNEL_MTU,
  margin = DEFAULT_MARGIN,
  pod,
}: MtuArgs = {}): MtuBudget {
  const flannel = pod === undefined ? tunnel - VXLAN_OVERHEAD - margin : pod + VXLAN_OVERHEAD;
  return {
    tunnel,
    margin: tunnel - VXLAN_OVERHEAD - flannel,
    flannel,
    pod: flannel - VXLAN_OVERHEAD,
    mss: flannel - VXLAN_OVERHEAD - TCP_OVERHEAD,
  };
}

/** The budget as a sum that a reader can check. */
export function describeBudget({ tunnel, margin, flannel, pod, mss }: MtuBudget): string {
  const sum =
    margin < 0
      ? `pod ${pod} + VXLAN ${VXLAN_OVERHEAD} = ${flannel} in flannel.json, over a tunnel of ${tunnel}`
      : `tunnel ${tunnel} - VXLAN ${VXLAN_OVERHEAD} - margin ${margin} = ${flannel} in flannel.json`;
  return `${sum}; pods get ${pod}; MSS ${mss}`;
}
