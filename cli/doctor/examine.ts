// From nodes and targets to a diagnosis of each target.
import limit from "p-limit";
import type { Diagnosis, Evidence, Examination, Probe, Target } from "../../core/doctor/model";
import { notesOn } from "../../core/doctor/notes";
import { gravity, layersOf, overall, tunnelMtuOf, verdictOn, worstPod } from "../../core/doctor/verdict";
import type { Look } from "../../core/facts/model";
import type { Goal } from "../../core/nodes/goal";
import type { Login, Machine, Reachable } from "../../core/nodes/node";
import { lineFrom, type Pace, runProbe, serviceOf } from "../../operator/doctor/session";
import { pingRouter, readLock } from "../../operator/doctor/tailscale";
import { survey } from "../../operator/survey";
import { track } from "../terminal";

/** Each takes two or three logins at a time, and sshd starts to drop them at ten. */
const TARGETS_AT_ONCE = 3;

export interface NodeUnderTest {
  name: string;
  login: Login;
  look: Promise<Look>;
}

export interface Method extends Pace {
  /** Tailscale's interface. */
  tunnel: string;
  /** The `fix` command, for the verdicts that it ends. */
  command?: string;
}

export const surveyNodes = (nodes: Reachable<Machine>[], goal: Goal): NodeUnderTest[] =>
  nodes.map(({ node, login }) => ({ name: node.name, login, look: survey(login, goal) }));

export async function diagnose(
  tested: NodeUnderTest[],
  targets: Target[],
  method: Method,
): Promise<Diagnosis[]> {
  const few = limit(TARGETS_AT_ONCE);
  const diagnoseOne = async (target: Target): Promise<Diagnosis> => {
    const examinations = tested.map((each) => examine(each, target, method));
    const nodes = await Promise.all(track(`Examining ${target.label}`, examinations));
    const found = nodes.flatMap(({ probes }) => probes).find((probe) => probe.protocol);
    const protocol = target.service?.protocol ?? found?.protocol;
    return { target: target.label, protocol, verdict: overall(nodes), nodes };
  };
  const diagnoses = await Promise.all(targets.map((target) => few(() => diagnoseOne(target))));
  return diagnoses.sort((a, b) => gravity(a) - gravity(b));
}

async function examine(
  { name, login, look }: NodeUnderTest,
  target: Target,
  method: Method,
): Promise<Examination> {
  const { facts, obstacle } = await look;
  if (obstacle) return { name, verdict: obstacle, notes: [], layers: [], probes: [] };
  const { tunnel, command } = method;
  const namespace = worstPod(facts)?.namespace;

  // The node finds the protocol out, since the black hole spares it.
  const line = lineFrom({ login }, target, method);
  const service = await serviceOf(line, target);
  const fromNode = runProbe(line, target, service);
  const [node, pod, router, lock] = await Promise.all([
    fromNode,
    namespace ? runProbe(lineFrom({ login, namespace }, target, method), target, service) : undefined,
    fromNode.then(({ address, device }) =>
      address && device === tunnel ? pingRouter(login, address) : undefined,
    ),
    fromNode.then(({ address, tcp }) => (address && tcp !== "connected" ? readLock(login) : undefined)),
  ]);

  const evidence: Evidence = {
    facts,
    tunnel,
    node,
    pod,
    routerAnswers: router?.answers ?? false,
    lock,
    command,
  };
  const verdict = verdictOn(evidence);
  const described = (from: "node" | "pod", probe: Probe): Examination["probes"][number] => ({
    from,
    measuredFrom: `this machine, through SSH to ${name}${from === "pod" ? ` and the pod network ${namespace}` : ""}`,
    ...probe,
    pathMtu: probe.socketMtu && Math.min(probe.socketMtu, tunnelMtuOf(evidence) ?? Infinity),
  });
  return {
    name,
    verdict,
    notes: notesOn(evidence, verdict),
    relay: router?.relay,
    layers: layersOf(facts, tunnel, verdict),
    probes: [described("node", node), ...(pod ? [described("pod", pod)] : [])],
  };
}
