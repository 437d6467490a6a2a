// Tests one target from one node and its pods, and gathers the evidence that the node has.
import { isIP } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { Answers, Evidence, Probe, Target } from "../../core/doctor/model";
import { podsToTry } from "../../core/doctor/pods";
import { endpointOf, probeWithLoss, reliesOnLearnedMtu, tunnelMtuOf } from "../../core/doctor/proof";
import type { PeerView } from "../../core/doctor/trace";
import type { Facts, Pod } from "../../core/facts/model";
import { isIpv6 } from "../../core/helpers/cidr";
import type { Goal } from "../../core/nodes/goal";
import type { Login } from "../../core/nodes/node";
import { measurePackets } from "./packet-sizes";
import type { Reader } from "./reader";
import { lineFrom, type Pace, runProbe, serviceOf } from "./session";

/** A machine that has been surveyed, and is still logged in to. */
export interface OpenMachine {
  name: string;
  login: Login;
  facts: Facts;
  reader: Reader;
}

export interface Method extends Pace {
  goal: Goal;
}

/** One piece of evidence for each address family that a pod would use. */
export async function observe(machine: OpenMachine, target: Target, method: Method): Promise<Evidence[]> {
  const pods = podsToTry(machine.facts);
  if (isIP(target.host)) return [await observeAddress(machine, pods, target, target.host, method)];

  const names = {
    node: await machine.reader.resolve(target.host),
    pod: await resolveInPods(machine, pods, target),
  };
  const { addresses } = names.pod ?? names.node;
  const oneOfEach = [addresses.find((address) => !isIpv6(address)), addresses.find(isIpv6)];
  const all: Evidence[] = [];
  for (const address of oneOfEach)
    if (address) all.push({ ...(await observeAddress(machine, pods, target, address, method)), names });
  if (all.length > 0) return all;

  const [forNode] = names.node.addresses;
  const fromNode = forNode ? await observeAddress(machine, [], target, forNode, method) : undefined;
  const unresolved: Evidence = {
    facts: machine.facts,
    goal: method.goal,
    target,
    node: { tcp: "no-address" },
  };
  return [{ ...(fromNode ?? unresolved), names, pod: pods[0] && { tcp: "no-address", pod: pods[0].name } }];
}

/** A NetworkPolicy may keep one pod from the cluster's DNS, so others are asked too, if they use the same servers. */
async function resolveInPods(
  { reader }: OpenMachine,
  pods: Pod[],
  { host }: Target,
): Promise<Answers | undefined> {
  let first: Answers | undefined;
  for (const { namespace } of pods) {
    const answers = await reader.resolve(host, namespace);
    // A pod whose resolv.conf cannot be read was asked with the node's, so any other pod's answer is better.
    if (!first?.nameservers.length) first = answers;
    const isAlike = answers.nameservers.length > 0 && answers.nameservers.join() === first.nameservers.join();
    if (isAlike && answers.addresses.length > 0) return answers;
  }
  return first;
}

async function observeAddress(
  { login, facts, reader }: OpenMachine,
  pods: Pod[],
  target: Target,
  address: string,
  method: Method,
): Promise<Evidence> {
  const { goal, timeout } = method;
  const began = performance.now();
  // The node finds the protocol out, since the black hole spares it.
  const line = lineFrom({ login, address }, target, method);
  const service = await serviceOf(line, target);
  const fromPod = async ({ name, namespace }: Pod): Promise<Probe> => ({
    pod: name,
    ...(await runProbe(lineFrom({ login, address, namespace }, target, method), target, service)),
  });
  const [node, first] = await Promise.all([runProbe(line, target, service), pods[0] && fromPod(pods[0])]);

  const connects = (probe: Probe): boolean => probe.tcp === "connected";
  const isTelling = (probe: Probe): boolean => connects(probe) && !reliesOnLearnedMtu(probe, { facts });
  const others =
    first && !isTelling(first) && connects(node) ? await Promise.all(pods.slice(1).map(fromPod)) : [];
  const tried = first ? [first, ...others] : [];
  const pod = tried.find(isTelling) ?? tried.find(connects) ?? first;
  const blockedPods = tried.filter((probe) => !connects(probe)).map((probe) => probe.pod ?? "");
  const evidence: Evidence = {
    facts,
    goal,
    target: { host: target.host, port: target.port },
    node,
    pod,
    blockedPods,
  };

  const probes = pod ? [node, pod] : [node];
  const hasFailed = !probes.every(connects);
  const podOf = (probe?: Probe): Pod | undefined => pods.find(({ name }) => name === probe?.pod);
  // Behind a Service, only the node's table of connections says where they went.
  if (hasFailed || node.device !== goal.cluster.tailscaleInterface) {
    const device = podOf(pod)?.device;
    const source = pod?.sourceAddress && device ? { address: pod.sourceAddress, device } : undefined;
    evidence.trace = await reader.trace(address, probes, source);
  }
  const [endpoint, port] = endpointOf(connects(node) && pod ? pod : node, evidence);
  const askPeer = (): Promise<PeerView> =>
    reader.peer(endpoint || address, port, goal.cluster.tailscaleInterface, hasFailed ? began : undefined);
  evidence.peer = await askPeer();
  const { rejections, logHeldSeconds } = evidence.peer;
  if (rejections.length === 0 && logHeldSeconds !== undefined) {
    await sleep(logHeldSeconds * 1000);
    await reader.knock(address, target.port, connects(node) ? podOf(pod)?.namespace : undefined, 1);
    evidence.peer = await askPeer();
  }

  const probe = probeWithLoss(evidence);
  if (probe && service) {
    const vantage = { login, address, namespace: podOf(probe)?.namespace };
    const loss = { vantage, target, service, probe, tunnelMtu: tunnelMtuOf(evidence) };
    evidence.sizes = await measurePackets(loss, timeout);
  }
  return evidence;
}
