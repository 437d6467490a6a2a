// From machines and targets to a diagnosis of each target.
import { coverageOf, expectedTagsOf, gravity, overall } from "../../core/doctor/cluster";
import type { Coverage, Diagnosis, Evidence, Examination, Probe, Target } from "../../core/doctor/model";
import { notesOn } from "../../core/doctor/notes";
import { sizesSeen, tunnelMtuOf } from "../../core/doctor/proof";
import { hopsOf, isHealthy, layersOf, verdictOn } from "../../core/doctor/verdict";
import type { Finding } from "../../core/facts/model";
import { followFailures, type Observed } from "../../operator/doctor/follow";
import { type Method, observe, type OpenMachine } from "../../operator/doctor/observe";
import { track } from "../terminal";
import { type Logins, type Machines, withPods } from "./machines";

export interface Context extends Method, Pick<Evidence, "command"> {
  /** The stack's `tailnet.sources`. */
  sources?: string[];
}

export interface Report {
  /** The one that matters most is last. */
  diagnoses: Diagnosis[];
  coverage: Coverage;
}

/** One target at a time: a large request to one could teach a pod the path's MTU, and so hide another's black hole. */
export async function diagnose(
  machines: Machines,
  logins: Logins,
  targets: Target[],
  context: Context,
): Promise<Report> {
  const tested = withPods(machines.nodes);
  const coverage = coverageOf(machines.nodes, machines.listed);
  const diagnoses: Diagnosis[] = [];
  for (const target of targets) {
    const observed = await gather(logins.open(tested), logins.open(machines.routers), target, context);
    const nodes = tested.map(({ node: { name }, obstacle }) => {
      const own = observed.filter(({ machine }) => machine.name === name).map(({ evidence }) => evidence);
      return obstacle ? notExamined(name, obstacle) : examination(name, own);
    });
    const found = nodes.flatMap(({ probes }) => probes).find((probe) => probe.protocol);
    const protocol = target.service?.protocol ?? found?.protocol;
    diagnoses.push({ target: target.label, protocol, verdict: overall(nodes, coverage), nodes });
  }
  return { diagnoses: diagnoses.sort((a, b) => gravity(a) - gravity(b)), coverage };
}

/** All the evidence on one target. */
export async function gather(
  nodes: OpenMachine[],
  routers: OpenMachine[],
  target: Target,
  context: Context,
): Promise<Observed[]> {
  const observing = nodes.map(async (machine): Promise<Observed[]> =>
    (await observe(machine, target, context)).map((evidence) => ({ machine, evidence })),
  );
  const observed = (await Promise.all(track(`Testing ${target.label}`, observing))).flat();
  await followFailures(observed, routers, target, context.timeout);
  const expectedTags = expectedTagsOf(
    observed.map(({ evidence }) => evidence),
    context.sources,
  );
  const { command } = context;
  return observed.map(({ machine, evidence }) => ({
    machine,
    evidence: { ...evidence, expectedTags, command },
  }));
}

function notExamined(name: string, verdict: Finding): Examination {
  return { name, verdict, notes: [], hops: [], layers: [], probes: [] };
}

/** Of a node's address families, the first that is not healthy gives the verdict. */
function examination(name: string, families: Evidence[]): Examination {
  const judged = families.map((evidence) => ({ evidence, verdict: verdictOn(evidence) }));
  const { evidence, verdict } =
    judged.find((each) => !isHealthy(each)) ?? (judged[0] as (typeof judged)[number]);
  return {
    name,
    verdict,
    notes: [...new Set(judged.flatMap((each) => notesOn(each.evidence, each.verdict)))],
    relay: evidence.peer?.relay,
    hops: hopsOf(evidence),
    largestPacket: evidence.sizes ?? sizesSeen(evidence.pod ?? evidence.node),
    layers: layersOf(evidence.facts, evidence.goal.cluster.tailscaleInterface, verdict),
    probes: families.flatMap((each) => probesOf(name, each)),
  };
}

function probesOf(name: string, evidence: Evidence): Examination["probes"] {
  const { node, pod, facts } = evidence;
  const described = (probe: Probe): Examination["probes"][number] => {
    const namespace = facts.pods.find((each) => each.name === probe.pod)?.namespace;
    return {
      from: probe === node ? "node" : "pod",
      measuredFrom: `this machine, through SSH to ${name}${namespace ? ` and the pod network ${namespace}` : ""}`,
      ...probe,
      pathMtu: probe.socketMtu && Math.min(probe.socketMtu, tunnelMtuOf(evidence) ?? Infinity),
    };
  };
  return (pod ? [node, pod] : [node]).map(described);
}
