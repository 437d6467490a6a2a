// What a probe proves about large packets: that they arrive, that they are lost, or neither.
import { mssInForce } from "../facts/installed";
import { isIpv6 } from "../helpers/cidr";
import type { Evidence, PacketSizes, Path, Probe } from "./model";
import { flowOf } from "./trace";

/** A segment's payload is smaller by TCP's options, which take this much at most. */
const OPTION_BYTES = 40;
const ETHERNET_MTU = 1500;

/** IP's and TCP's. */
export const headerBytes = ({ address = "" }: Path): number => (isIpv6(address) ? 60 : 40);

/** Whether a reply of that size needs a full-sized segment, or else one that is too large for any tunnel. */
export const fillsPacket = (bytes = 0, mss = ETHERNET_MTU): boolean => bytes >= Math.min(mss, ETHERNET_MTU);

/** Whether the way to the target leads through the tunnel, from the node itself or behind a Service. */
export function usesTunnel({ goal, node, peer }: Evidence): boolean {
  return (peer?.device ?? node.device) === goal.cluster.tailscaleInterface;
}

/** Undefined for a target that is not reached through the tunnel. */
export const tunnelMtuOf = (evidence: Evidence): number | undefined =>
  usesTunnel(evidence) ? evidence.facts.tunnelMtu : undefined;

/** The address and port that a probe really went to. */
export function endpointOf(
  probe: Probe,
  { trace, target }: Pick<Evidence, "trace" | "target">,
): [string, number] {
  const flow = flowOf(probe, trace);
  return flow ? [flow.endpoint, flow.endpointPort] : [probe.address ?? "", target.port];
}

/** The largest segment that could pass: what the two ends agreed on, unless the tunnel carries less. */
export function fullSegment(probe: Probe, tunnelMtu = ETHERNET_MTU): number {
  return Math.min(probe.mss ?? Infinity, tunnelMtu - headerBytes(probe));
}

/** Whether the two ends agreed on segments that the tunnel cannot carry. `tunnelMtu` is absent off the tunnel. */
export const isOversized = (probe: Probe, tunnelMtu?: number): boolean =>
  tunnelMtu !== undefined && (probe.mss ?? 0) > fullSegment(probe, tunnelMtu);

export const hangs = ({ tls, small, large }: Probe): boolean => [tls, small, large].includes("hang");

/** Whether the server has sent enough in one turn to fill a segment. */
export const gotLargeReply = ({ large, handshakeBytes, mss }: Probe): boolean =>
  large === "ok" || fillsPacket(handshakeBytes, mss);

export function isReplyProven(probe: Probe, tunnelMtu?: number): boolean {
  const { protocol, largestSegment } = probe;
  if (!gotLargeReply(probe)) return false;
  // A server that writes a little at a time sends no full segment, however long its reply. Redis writes all at once.
  if (protocol === "redis") return true;
  if (largestSegment) return largestSegment >= fullSegment(probe, tunnelMtu) - OPTION_BYTES;
  // The socket had gone before it could be read. A handshake and a database's answer are written at once too.
  return fillsPacket(probe.handshakeBytes, probe.mss) || protocol === "postgres" || protocol === "mysql";
}

/**
 * Whether a reply that hangs was lost on the way, as against slow or never sent.
 * `node` is the same test from the node itself, whose own segments fit the tunnel.
 */
export function isReplyLost(probe: Probe, node: Probe): boolean {
  if (!hangs(probe)) return false;
  if (probe.outOfOrder) return true;
  const onlyInPod = probe !== node && !hangs(node);
  // Any page may take its time, so it counts only if the pod asked for larger segments than the node, and got none.
  if (probe.protocol === "http" && probe.tls !== "hang")
    return onlyInPod && (probe.mss ?? 0) > (node.mss ?? Infinity) && !gotLargeReply(probe);
  // A cache that has answered PING does not take seconds over INFO. A busy database may.
  return onlyInPod || (probe.protocol === "redis" && probe.small === "ok");
}

/** The first probe that lost a large packet, in either direction. */
export function probeWithLoss({ node, pod }: Evidence): Probe | undefined {
  return [pod, node].find((probe) => probe && (isReplyLost(probe, node) || probe.upload === "lost"));
}

/**
 * Whether the probe may have worked only because the pod has heard of the path's MTU by ICMP. It then asks for smaller
 * segments for ten minutes, while other pods hang. Where a clamp is in force, that makes no difference.
 */
export function reliesOnLearnedMtu(probe: Probe, { facts }: Pick<Evidence, "facts">): boolean {
  const { learnedMtu, mss = 0 } = probe;
  const isClamped = mss <= (mssInForce(facts) ?? 0);
  return learnedMtu !== undefined && mss + headerBytes(probe) >= learnedMtu && !isClamped;
}

/** The sizes of the packets that a probe saw pass. */
export function sizesSeen(probe: Probe): PacketSizes {
  const packet = (segment?: number): number | undefined => segment && segment + headerBytes(probe);
  return {
    toPod: gotLargeReply(probe) && !hangs(probe) ? packet(probe.largestSegment) : undefined,
    fromPod: probe.upload === "ok" ? packet(probe.sentSegment) : undefined,
  };
}
