// From what the probes saw to one cause and its fix.
import { someOf } from "../helpers/text";
import { describeHung } from "../steps/hung-connections";
import type { Facts, Finding, Pod } from "../facts/model";
import type { Diagnosis, Evidence, Examination, Layer, Probe, Protocol, Verdict } from "./model";
import { whyNoConnection } from "./no-connection";
import { hangs, isLost, isOversized, isProven, roomIn } from "./proof";

export const HEALTHY: Finding = {
  code: "healthy",
  found: "small and large replies arrive",
  fix: "None is needed.",
};
export const BLACK_HOLE = "mtu-black-hole";
const NOT_PROVEN = "not-proven";

const CURE = "Allow ICMP type 3 code 4 into the target, or clamp the MSS, which restarts nothing";

const HOW_TO_PROVE: Record<Protocol, string> = {
  redis: "Give a login that may run INFO.",
  postgres: "Give a login: postgres://USER@HOST/DATABASE, with PGPASSWORD or --password-file.",
  mysql: "Give a login: mysql://USER@HOST, with MYSQL_PWD or --password-file.",
  http: "Give the URL of a page or file of 2 KB or more.",
  tcp: "Test a cache, database or web server behind the same router, with the same ICMP rules.",
};

export const isHealthy = ({ verdict }: { verdict: Finding }): boolean => verdict.code === HEALTHY.code;

/** The pod most likely to fail: the one with the largest MTU. */
export function worstPod({ pods }: Facts): Pod | undefined {
  return pods.filter(({ namespace }) => namespace).toSorted((a, b) => b.mtu - a.mtu)[0];
}

/** Undefined for a target that is not reached through the tunnel. */
export const tunnelMtuOf = ({ facts, tunnel, node }: Evidence): number | undefined =>
  node.device === tunnel ? facts.tunnelMtu : undefined;

export function verdictOn(evidence: Evidence): Verdict {
  const { node, pod } = evidence;
  return (
    failure(node, "the node", evidence) ??
    (pod ? failure(pod, "pods", evidence) : untested(evidence)) ??
    oldConnections(evidence) ??
    unproven(evidence) ??
    HEALTHY
  );
}

/** Advice that ends in the `fix` command. After `fix` itself there is none to give. */
function advise(lead: string, { command }: Evidence, afterFix: string): Pick<Verdict, "fix" | "command"> {
  return command ? { fix: `${lead}:\n${command}`, command } : { fix: afterFix };
}

function untested({ facts }: Evidence): Finding | undefined {
  const exposed = facts.clamp.rules !== "present" && (facts.subnet?.mtu ?? 0) > (facts.tunnelMtu ?? Infinity);
  if (!exposed) return undefined;
  return {
    code: "no-pod",
    found:
      "the node works, but runs no pod to test from, and its pods would be larger than the tunnel with no clamp",
    fix: "Start a pod on it and ask again.",
  };
}

/** A new connection can work while older ones hang. If it works with large segments, ICMP gets through for them too. */
function oldConnections(evidence: Evidence): Verdict | undefined {
  const { facts, pod } = evidence;
  const hung = describeHung(facts);
  if (hung.length === 0 || (pod?.mss ?? 0) > (facts.tunnelMtu ?? 0)) return undefined;
  return {
    code: "hung-connections",
    found: `new connections work, but older ones hang at a large reply: ${someOf(hung)}`,
    ...advise("Restart those pods, or reset only those connections", evidence, "Restart those pods."),
  };
}

function failure(probe: Probe, who: string, evidence: Evidence): Verdict | undefined {
  if (probe.tcp !== "connected") return whyNoConnection(probe, who, evidence);
  const tunnelMtu = tunnelMtuOf(evidence);
  if (isLost(probe, evidence.node, tunnelMtu)) return blackHole(probe, who, evidence);
  if (probe.protocol === "redis") return cacheFailure(probe);
  return isProven(probe, tunnelMtu) ? undefined : serviceFailure(probe);
}

function blackHole({ protocol, tls }: Probe, who: string, evidence: Evidence): Verdict {
  const small = protocol === "redis" ? "PING works" : "TCP connects";
  const symptom =
    tls === "hang" ? "TCP connects but the TLS handshake hangs" : `${small} but a large reply never arrives`;
  const afterFix =
    "Allow ICMP type 3 code 4 into the target. If the path carries less than the tunnel's MTU, run fix with a lower --tunnel.";
  return {
    code: BLACK_HOLE,
    found: `MTU black hole: for ${who}, ${symptom}`,
    ...advise(CURE, evidence, afterFix),
  };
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
  const fix = "Check the port and the scheme, or give HOST:PORT alone to have the protocol found out.";
  if (tls === "failed") return { code: "tls-failed", found: `TLS failed (${tlsError})`, fix };
  if (small === "foreign")
    return { code: "wrong-protocol", found: `the port is open, but what answers is not ${protocol}`, fix };
  return undefined;
}

function unproven(evidence: Evidence): Verdict | undefined {
  const probe = evidence.pod ?? evidence.node;
  const tunnelMtu = tunnelMtuOf(evidence);
  if (isProven(probe, tunnelMtu)) return undefined;
  const found = `not proven: TCP connects, but ${whyNothingLarge(probe)}. ${whatMssImplies(probe, tunnelMtu)}`;
  const fix = hangs(probe)
    ? "Check the port and the scheme, or raise --timeout."
    : HOW_TO_PROVE[probe.protocol ?? "tcp"];
  if (!isOversized(probe, tunnelMtu)) return { code: NOT_PROVEN, found, fix };
  return {
    code: NOT_PROVEN,
    found,
    ...advise(`${fix} Or clamp the MSS, which restarts nothing`, evidence, fix),
  };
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
  const sizes = `The MSS is ${probe.mss} and the tunnel carries ${roomIn(tunnelMtu)}`;
  return isOversized(probe, tunnelMtu)
    ? `${sizes}, so a large reply will hang unless ICMP type 3 code 4 reaches the server`
    : `${sizes}, so large replies should arrive`;
}

/** The MTU at each layer. A lost reply dies at the first one on its way in that is smaller than the pod's. */
export function layersOf(facts: Facts, tunnel: string, verdict: Finding): Layer[] {
  const pod = worstPod(facts)?.mtu;
  const all = {
    NIC: facts.nicMtu,
    [tunnel]: facts.tunnelMtu,
    "flannel.1": facts.device?.mtu,
    cni0: facts.bridgeMtu,
    pod,
  };
  const clamped = facts.clamp.rules === "different" && (facts.bridgeMtu ?? Infinity) < (facts.tunnelMtu ?? 0);
  const culprit = verdict.code === BLACK_HOLE ? (clamped ? "cni0" : tunnel) : undefined;
  return Object.entries(all).flatMap(([name, mtu]) =>
    mtu ? { name, mtu, ...(name === culprit ? { dies: true } : {}) } : [],
  );
}

/** One verdict for all nodes: the most common finding. That a node could not be asked comes last. */
export function overall(nodes: Examination[]): Diagnosis["verdict"] {
  const sharing = (code: string): string[] =>
    nodes.filter(({ verdict }) => verdict.code === code).map(({ name }) => name);
  const weight = ({ verdict, probes }: Examination): number =>
    verdict.code === HEALTHY.code ? 0 : probes.length === 0 ? 0.5 : sharing(verdict.code).length;
  const { verdict } = nodes.toSorted((a, b) => weight(b) - weight(a))[0] ?? { verdict: HEALTHY };
  return { ...verdict, nodes: sharing(verdict.code) };
}

/** The order of a report, which ends with the verdict that matters most. */
export function gravity({ verdict }: Diagnosis): number {
  return { [HEALTHY.code]: 0, [NOT_PROVEN]: 1, [BLACK_HOLE]: 3 }[verdict.code] ?? 2;
}
