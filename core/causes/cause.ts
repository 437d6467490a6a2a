// What a cause is: one reason why a connection fails, with its evidence, its sentence and its cure.
import type { Evidence, Hop, Probe } from "../doctor/model";
import { endpointOf, usesTunnel } from "../doctor/proof";
import { podRanges } from "../facts/k3s";
import type { Facts, Finding, TailscalePeer } from "../facts/model";
import { contains, isPublic, prefixLength } from "../helpers/cidr";
import type { Goal } from "../nodes/goal";

/** A connection that was not made, and all that was seen around it. */
export interface Failure extends Evidence {
  probe: Probe;
  /** The node itself connects, so the cause is one that only pods meet. */
  onlyPods: boolean;
  /** Where the connection really went. It is empty if the name did not resolve. */
  address: string;
  port: number;
  throughTunnel: boolean;
  /** The address is reached through the tunnel, or no other way to it is known. */
  needsTailnet: boolean;
  /** The device of the tailnet that has the address, or serves its route. */
  via?: TailscalePeer;
}

export interface Cause {
  hop: Hop;
  /** Gives nothing unless the evidence shows this cause. */
  explains(failure: Failure): Finding | false | undefined;
}

/** A cause that a machine's own facts can show, with no connection. Pre-flight asks these too. */
export interface StandingCause extends Cause {
  standsOn(facts: Facts, goal: Goal): Finding | false | undefined;
}

export const podRangeOf = (facts: Facts, goal: Goal): string => podRanges(facts).ipv4 ?? goal.cluster.cidr;

export const serviceRangeOf = ({ k3s }: Facts, goal: Goal): string =>
  k3s?.settings.values["service-cidr"]?.value.split(",")[0]?.trim() ?? goal.cluster.serviceCidr;

/** Advice that keeps a range out of Tailscale's routes. It is safe to paste: it only sends the range where it went before. */
export const shieldAdvice = (range: string, machine = "node"): string =>
  `run \`ip rule add to ${range} lookup main priority 5000\` on the ${machine}, and persist it across reboots`;

/** The narrowest route wins. */
export function peerFor({ tailscale }: Facts, address: string): TailscalePeer | undefined {
  const offers = (tailscale?.peers ?? []).flatMap((peer) =>
    [...peer.addresses, ...peer.routes].map((route) => ({ peer, route })),
  );
  const covering = offers.filter(({ route }) => contains(route, address));
  return covering.toSorted((a, b) => prefixLength(b.route) - prefixLength(a.route))[0]?.peer;
}

export function needsTailnet(address: string, evidence: Evidence): boolean {
  const { facts, goal } = evidence;
  if (usesTunnel(evidence)) return true;
  const near = [
    ...facts.addresses,
    ...facts.localNetworks,
    podRangeOf(facts, goal),
    serviceRangeOf(facts, goal),
  ];
  if (near.some((range) => contains(range, address))) return false;
  return !isPublic(address) || peerFor(facts, address) !== undefined;
}

export function failureOf(probe: Probe, evidence: Evidence): Failure {
  const [address, port] = endpointOf(probe, evidence);
  return {
    ...evidence,
    probe,
    onlyPods: evidence.node.tcp === "connected",
    address,
    port,
    throughTunnel: usesTunnel(evidence),
    needsTailnet: address !== "" && needsTailnet(address, evidence),
    via: address ? peerFor(evidence.facts, address) : undefined,
  };
}
