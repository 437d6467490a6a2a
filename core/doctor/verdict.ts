// From what the probes saw to one cause and its fix.
import { whyNoConnection } from "../causes";
import { advise, BLACK_HOLE, blackHole } from "../causes/black-hole";
import { needsTailnet } from "../causes/cause";
import type { Facts, Finding } from "../facts/model";
import { isIpv6 } from "../helpers/cidr";
import { someOf } from "../helpers/text";
import { describeHung } from "../steps/hung-connections";
import type { Evidence, Hop, Layer, Probe, Protocol, Verdict } from "./model";
import { podsToTry } from "./pods";
import {
  endpointOf,
  fullSegment,
  hangs,
  isOversized,
  isReplyProven,
  probeWithLoss,
  reliesOnLearnedMtu,
  tunnelMtuOf,
} from "./proof";

export const HEALTHY: Finding = {
  code: "healthy",
  found: "full-sized requests and replies arrive",
  fix: "None is needed.",
};
export const NOT_PROVEN = "not-proven";

export const NO_POD: Finding = {
  code: "no-pod",
  found: "not proven: the node itself works, but it has no pod to test from",
  fix: "Start a pod on it, without hostNetwork, and run doctor again.",
};

const HOW_TO_PROVE: Record<Protocol, string> = {
  redis: "Give a login that may run INFO.",
  postgres: "Give a login: postgres://USER@HOST/DATABASE, with PGPASSWORD or --password-file.",
  mysql: "Give a login: mysql://USER@HOST, with MYSQL_PWD or --password-file.",
  http: "Give the URL of a file of 2 KB or more, which the server sends all at once.",
  tcp: "Test a cache, database or web server behind the same router, with the same ICMP rules.",
};

export const isHealthy = ({ verdict }: { verdict: Finding }): boolean => verdict.code === HEALTHY.code;

export function verdictOn(evidence: Evidence): Verdict {
  const { node, pod } = evidence;
  const verdict =
    noConnection(evidence) ??
    lostPackets(evidence) ??
    serverFailure(node, evidence) ??
    (pod ? serverFailure(pod, evidence) : NO_POD) ??
    oldConnections(evidence) ??
    unproven(evidence) ??
    HEALTHY;
  const namesFamily = verdict !== HEALTHY && evidence.names && isIpv6(node.address ?? "");
  return namesFamily ? { ...verdict, found: `over IPv6, ${verdict.found}` } : verdict;
}

/** Where neither connects, the node's failure is the one to explain. A name, though, has to resolve for the pod. */
function noConnection(evidence: Evidence): Verdict | undefined {
  const { node, pod } = evidence;
  const order = pod?.tcp === "no-address" ? [pod] : [node, pod];
  const failed = order.find((probe) => probe && probe.tcp !== "connected");
  return failed && whyNoConnection(failed, evidence);
}

function lostPackets(evidence: Evidence): Verdict | undefined {
  const probe = probeWithLoss(evidence);
  return probe && blackHole(probe, evidence);
}

/** A new connection can work while older ones hang. If it works with large segments, ICMP gets through for them too. */
function oldConnections(evidence: Evidence): Verdict | undefined {
  const { facts, pod } = evidence;
  const hung = describeHung(facts);
  if (hung.length === 0 || (pod?.mss ?? 0) > (facts.tunnelMtu ?? 0)) return undefined;
  return {
    code: "hung-connections",
    found: `new connections work, but older ones hang at a large reply: ${someOf(hung)}`,
    ...advise(
      "Restart those pods, or reset only those connections",
      evidence.command?.(),
      "Restart those pods.",
    ),
  };
}

function serverFailure(probe: Probe, evidence: Evidence): Verdict | undefined {
  if (probe.protocol !== "redis" && isReplyProven(probe, tunnelMtuOf(evidence))) return undefined;
  const finding = probe.protocol === "redis" ? cacheFailure(probe) : serviceFailure(probe);
  return finding && { ...finding, hop: "target" };
}

function cacheFailure({
  tls,
  tlsError = "no answer to the handshake",
  small,
  large,
}: Probe): Finding | undefined {
  if (tls === "failed" || tls === "hang") {
    return {
      code: "tls-failed",
      found: `TLS failed (${tlsError})`,
      fix: "Use the name in the certificate, give --ca-file, or use redis:// if there is no TLS.",
    };
  }
  if (large === "ok") return undefined;
  if (small === "denied") {
    return {
      code: "wrong-password",
      found: "the cache refuses the user or the password",
      fix: "Set REDIS_PASSWORD or --password-file, and the user in the URL.",
    };
  }
  if (small !== "ok") {
    return {
      code: "not-redis",
      found: "the port is open, but PING gets no PONG",
      fix: "Check the port. If it needs TLS, use rediss://.",
    };
  }
  return {
    code: "large-reply-refused",
    found: "the cache answers neither INFO nor ECHO",
    fix: "Use a user that may run INFO.",
  };
}

function serviceFailure({ protocol, tls, tlsError, small }: Probe): Finding | undefined {
  const fix = "Check the port and the scheme, or give HOST:PORT alone so that doctor detects the protocol.";
  if (tls === "failed") return { code: "tls-failed", found: `TLS failed (${tlsError})`, fix };
  if (small === "foreign")
    return { code: "wrong-protocol", found: `the port is open, but what answers is not ${protocol}`, fix };
  return undefined;
}

function unproven(evidence: Evidence): Verdict | undefined {
  const probe = evidence.pod ?? evidence.node;
  const tunnelMtu = tunnelMtuOf(evidence);
  const notProven = (why: string, fix: string, clampHelps = isOversized(probe, tunnelMtu)): Verdict => ({
    code: NOT_PROVEN,
    found: `not proven: ${why}`,
    ...advise(
      `${fix} Or clamp the MSS, which restarts nothing`,
      clampHelps ? evidence.command?.() : undefined,
      fix,
    ),
  });
  const howToProve = HOW_TO_PROVE[probe.protocol ?? "tcp"];

  if (!isReplyProven(probe, tunnelMtu)) {
    const why = `TCP connects, but ${whyNothingLarge(probe)}. ${whatMssImplies(probe, tunnelMtu)}`;
    return notProven(why, hangs(probe) ? "Check the port and the scheme, or raise --timeout." : howToProve);
  }
  if (probe.upload !== "ok")
    return notProven("a full-sized reply arrives, but no full-sized request could be sent", howToProve);
  if (reliesOnLearnedMtu(probe, evidence)) {
    const why = `the pod ${probe.pod} works, but has recently learned the path's MTU of ${probe.learnedMtu} by ICMP, which would hide a black hole for ten minutes`;
    return notProven(why, "Start a new pod on the node, and run doctor again.", tunnelMtu !== undefined);
  }
  return undefined;
}

function whyNothingLarge(probe: Probe): string {
  if (hangs(probe)) return "the server does not answer in time";
  if (probe.small === "error")
    return `the server turns the connection away (${probe.smallError ?? "an error"})`;
  if (probe.small === "closed") return "the server hangs up";
  return probe.large === "ok"
    ? "the reply came in small pieces"
    : "no reply was large enough to fill a packet";
}

function whatMssImplies(probe: Probe, tunnelMtu?: number): string {
  if (!probe.mss) return "The MSS could not be read";
  if (!tunnelMtu) return `The MSS is ${probe.mss}, on a route that does not use the tunnel`;
  const sizes = `The MSS is ${probe.mss} and the tunnel carries ${fullSegment({ ...probe, mss: undefined }, tunnelMtu)}`;
  return isOversized(probe, tunnelMtu)
    ? `${sizes}, so a large reply will hang unless ICMP type 3 code 4 reaches the server`
    : `${sizes}, so large replies should arrive unless the path is narrower still`;
}

/** The hops between a pod and the target. */
export function hopsOf(evidence: Evidence): Hop[] {
  const [address] = endpointOf(evidence.pod ?? evidence.node, evidence);
  const between: Hop[] =
    !address || needsTailnet(address, evidence) ? ["tailscale", "policy", "router"] : ["network"];
  return [...(evidence.names ? (["dns"] as const) : []), "pod", "node", ...between, "target"];
}

/** The MTU at each layer. A lost reply dies at the first one on its way in that is smaller than the pod's. */
export function layersOf(facts: Facts, tunnel: string, verdict: Verdict): Layer[] {
  const all = {
    NIC: facts.nicMtu,
    [tunnel]: facts.tunnelMtu,
    "flannel.1": facts.device?.mtu,
    cni0: facts.bridgeMtu,
    pod: podsToTry(facts)[0]?.mtu,
  };
  const clamped = facts.clamp.rules === "different" && (facts.bridgeMtu ?? Infinity) < (facts.tunnelMtu ?? 0);
  const isInTunnel = verdict.code === BLACK_HOLE && verdict.hop === "tailscale";
  const culprit = isInTunnel ? (clamped ? "cni0" : tunnel) : undefined;
  return Object.entries(all).flatMap(([name, mtu]) =>
    mtu ? { name, mtu, ...(name === culprit ? { dies: true } : {}) } : [],
  );
}
