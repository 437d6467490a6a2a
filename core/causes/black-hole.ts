// A connection opens, and its large packets are lost.
import type { Evidence, PacketSizes, Probe, Verdict } from "../doctor/model";
import { headerBytes, tunnelMtuOf } from "../doctor/proof";
import { mssInForce } from "../facts/installed";
import { bypassAdvice } from "../networks";
import { stackOf } from "../steps/clamp";

export const BLACK_HOLE = "mtu-black-hole";

/** Advice that ends in the `fix` command. Where there is none to give, as after `fix` itself, it is `otherwise`. */
export function advise(
  lead: string,
  command: string | undefined,
  otherwise: string,
): Pick<Verdict, "fix" | "command"> {
  return command ? { fix: `${lead}:\n${command}`, command } : { fix: otherwise };
}

function symptomOf({ protocol, tls, upload }: Probe): string {
  if (upload === "lost") return "large replies arrive but a large request never does";
  if (tls === "hang") return "TCP connects but the TLS handshake hangs";
  return `${protocol === "redis" ? "PING works" : "TCP connects"} but a large reply never arrives`;
}

function describeSizes({ toPod, fromPod }: PacketSizes): string {
  if (!toPod && !fromPod) return "The largest packet that passes could not be measured";
  if (toPod === fromPod) return `The largest packet that passes is ${toPod} bytes, each way`;
  const bytes = (size?: number): string => (size ? `${size} bytes` : "unknown");
  return `The largest packet that passes is ${bytes(toPod)} for replies, and ${bytes(fromPod)} for requests`;
}

/** The path's MTU, as far as it was measured. */
function narrowest({ toPod, fromPod }: PacketSizes): number | undefined {
  const known = [toPod, fromPod].filter((size) => size !== undefined);
  return known.length > 0 ? Math.min(...known) : undefined;
}

/** The clamp covers only the tunnel. */
function offTunnel(probe: Probe, { peer }: Evidence, pathMtu?: number): Pick<Verdict, "fix" | "hop"> {
  const lower = pathMtu ? `, or clamp the MSS on that route to ${pathMtu - headerBytes(probe)}` : "";
  return {
    hop: "network",
    fix: `This route leaves by ${peer?.device ?? probe.device} and not by the tunnel, so \`k3s-tailnet fix\` would not help. Raise the MTU of the narrow link, or let its ICMP "fragmentation needed" reach the sender${lower}.`,
  };
}

function narrowPath({ facts, command }: Evidence, pathMtu: number): Pick<Verdict, "fix" | "command"> {
  const lead = `The path carries less than the tunnel's MTU of ${facts.tunnelMtu}`;
  if (facts.owner)
    return { fix: `${lead}. Set mtu.tunnel to ${pathMtu} in ${stackOf(facts)}, and run \`pulumi up\`.` };
  return advise(
    `${lead}. Clamp the MSS to fit, which restarts nothing`,
    command?.(pathMtu),
    `${lead}. Run fix with --tunnel ${pathMtu}.`,
  );
}

/** The pod network says so, or the pod has agreed on larger segments than the clamp allows. */
function skipsClamp({ pod, mss = 0 }: Probe, { facts }: Evidence): boolean {
  return (
    pod !== undefined && (facts.podNetwork?.skipsFirewall === true || mss > (mssInForce(facts) ?? Infinity))
  );
}

export function blackHole(probe: Probe, evidence: Evidence): Verdict {
  const { sizes = {}, command } = evidence;
  const [pathMtu, tunnelMtu] = [narrowest(sizes), tunnelMtuOf(evidence)];
  const who = probe.pod ? "pods" : "the node";
  const finding = {
    code: BLACK_HOLE,
    found: `MTU black hole: for ${who}, ${symptomOf(probe)}. ${describeSizes(sizes)}`,
  };
  if (tunnelMtu === undefined) return { ...finding, ...offTunnel(probe, evidence, pathMtu) };
  if (skipsClamp(probe, evidence)) {
    const found = `${finding.found}. Pods' packets skip the node's firewall, so a clamp there does nothing`;
    return {
      code: BLACK_HOLE,
      found,
      hop: "tailscale",
      fix: bypassAdvice(evidence.facts, pathMtu ?? tunnelMtu),
    };
  }
  if (pathMtu && pathMtu < tunnelMtu)
    return { ...finding, hop: "tailscale", ...narrowPath(evidence, pathMtu) };

  const icmp = `Allow ICMP "fragmentation needed" (type 3 code 4) into the ${probe.upload === "lost" ? "pod" : "target"}`;
  const cure = advise(`${icmp}, or clamp the MSS, which restarts nothing`, command?.(), `${icmp}.`);
  return { ...finding, hop: "tailscale", ...cure };
}
