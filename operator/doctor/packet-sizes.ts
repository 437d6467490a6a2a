// Measures the largest packet that passes in each direction, by connecting again with a smaller MSS.
import type { PacketSizes, Probe, Service, Target } from "../../core/doctor/model";
import { largestThatPasses, type Try } from "../../core/doctor/packet-search";
import { fullSegment, hangs, headerBytes, isReplyProven, sizesSeen } from "../../core/doctor/proof";
import type { Vantage } from "./relay";
import { type Direction, lineFrom, runProbe } from "./session";

export interface Loss {
  vantage: Vantage;
  target: Target;
  service: Service;
  /** The probe that lost a packet. */
  probe: Probe;
  tunnelMtu?: number;
}

export async function measurePackets(loss: Loss, timeout: number): Promise<PacketSizes> {
  const { vantage, target, service, probe, tunnelMtu } = loss;
  // MySQL blocks an address after many broken handshakes, and behind a router every pod has the same one.
  if (service.protocol === "mysql") return sizesSeen(probe);

  const probeAt = (mss: number, direction: Direction): Promise<Probe> =>
    runProbe(lineFrom({ ...vantage, mss }, target, { timeout, count: 0 }), target, service, direction);
  const replyPasses: Try = async (mss) => {
    const tried = await probeAt(mss, "reply");
    return hangs(tried) ? false : isReplyProven(tried, tunnelMtu) || undefined;
  };
  /** A sender that hears ICMP sends less than it was allowed to. */
  let segmentSent: number | undefined;
  const requestPasses: Try = async (mss) => {
    const { upload, sentSegment } = await probeAt(mss, "request");
    if (upload === "ok") segmentSent = sentSegment;
    return upload && upload === "ok";
  };

  const ceiling = fullSegment(probe, tunnelMtu);
  const packet = (segment?: number): number | undefined => segment && segment + headerBytes(probe);
  const reply = hangs(probe) ? await largestThatPasses(ceiling, replyPasses) : undefined;
  // A request under TLS has to wait for the handshake, which is a large reply.
  const request = await largestThatPasses(probe.tls === "hang" ? (reply ?? ceiling) : ceiling, requestPasses);
  return {
    toPod: packet(reply) ?? sizesSeen(probe).toPod,
    fromPod: packet(request && Math.min(request, segmentSent ?? Infinity)),
  };
}
