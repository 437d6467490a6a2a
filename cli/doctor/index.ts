import type { Evidence, Target } from "../../core/doctor/model";
import { podsToTry } from "../../core/doctor/pods";
import { isHealthy } from "../../core/doctor/verdict";
import { mtuBudget, SMALLEST_MTU } from "../../core/nodes/mtu";
import type { Pace } from "../../operator/doctor/session";
import type { BecomeOptions } from "../become";
import { fixCommand, tunnelToKeep } from "../fix-command";
import type { Surveyed } from "../machines";
import { prometheusText, runLabels } from "../prometheus";
import { refuse } from "../refuse";
import { limitPatterns, type NodeOptions, type Selection, selectNodes } from "../selection";
import { Exit, outputEnded, print, printJson, progress, wrap } from "../terminal";
import { diagnose } from "./examine";
import { findMachines, Logins, type Machines, withPods } from "./machines";
import { doctorSamples } from "./prometheus";
import { printReport } from "./report";
import { findTargets, type TargetOptions } from "./targets";
import { watch } from "./watch";

export interface DoctorOptions extends NodeOptions, BecomeOptions, TargetOptions, Pace {
  json?: boolean;
  prometheus?: boolean;
  verbose?: boolean;
  watch?: boolean;
  duration?: number;
}

export async function doctor(hosts: string[], options: DoctorOptions): Promise<number> {
  const isLone = hosts.length === 1;
  const selection = selectNodes(hosts, isLone ? { ...options, limit: undefined } : options, {
    routers: true,
  });
  if (selection.chosen.length === 0)
    refuse(
      "nodes",
      "none are chosen, and a router has no pod to test from",
      "Give a server's login as a host.",
    );
  const { targets, skipped } = await findTargets(options, selection);
  const logins = new Logins(selection);
  try {
    const machines = await findMachines(selection, isLone ? limitPatterns(options) : [], logins);
    for (const { node, obstacle } of machines.routers)
      if (obstacle) console.error(wrap(`Warning: the router ${node.name} is not read: ${obstacle.found}.`));
    if (options.watch) return await watchAll(withPods(machines.nodes), targets, options);

    const { count, timeout } = options;
    const { goal, config } = selection;
    const command = commandToAdvise(hosts, options, machines, selection);
    const sources = config.tailnet?.sources?.filter(Boolean);
    const report = await diagnose(machines, logins, targets, { count, timeout, goal, command, sources });
    const { diagnoses, coverage } = report;
    const healthy = diagnoses.every(isHealthy);
    if (options.json)
      printJson({ healthy, verdict: diagnoses.at(-1)?.verdict, targets: diagnoses, skipped, ...coverage });
    else if (options.prometheus)
      print(await prometheusText(doctorSamples(report, runLabels("doctor", hosts, options))));
    else printReport(report, options.verbose);
    return healthy ? Exit.Ok : Exit.Finding;
  } finally {
    logins.close();
  }
}

/** It gives none that could raise the MSS that a node was fixed with, which would bring the outage back. */
function commandToAdvise(
  hosts: string[],
  options: DoctorOptions,
  { nodes, routers }: Machines,
  { goal, config }: Selection,
): Evidence["command"] {
  const clamps = nodes.map(
    ({ facts }) => (facts?.clamp.settings ?? facts?.clamp.byCluster)?.mss ?? goal.mtu.mss,
  );
  // A router was given to be read, and not to be changed.
  const nodeHosts = hosts.filter(
    (host) => !routers.some(({ node }) => node.name === host.replace(/^.*@/, "")),
  );
  return (tunnel) => {
    const narrow = tunnel === undefined ? undefined : mtuBudget({ ...config.mtu, pod: undefined, tunnel });
    if (narrow && narrow.pod < SMALLEST_MTU) return undefined;
    const kept = tunnelToKeep([...clamps, narrow?.mss ?? Infinity], config.mtu);
    return kept && fixCommand(nodeHosts, { ...options, ...kept });
  };
}

async function watchAll(
  tested: Surveyed[],
  targets: Target[],
  { timeout, duration, json }: DoctorOptions,
): Promise<number> {
  const end = new AbortController();
  process.once("SIGINT", () => end.abort()).once("SIGTERM", () => end.abort());
  outputEnded.addEventListener("abort", () => end.abort());
  if (duration) setTimeout(() => end.abort(), duration * 1000).unref();
  progress("Connecting");

  const follow = async (machine: Surveyed, target: Target): Promise<boolean> => {
    const {
      node: { name },
      login,
      facts,
      obstacle,
    } = machine;
    const namespace = facts && podsToTry(facts)[0]?.namespace;
    const tell = (event: string, detail?: string): void => {
      const record = {
        time: new Date().toISOString(),
        node: name,
        from: namespace ? "pod" : "node",
        target: target.label,
        event,
        detail,
      };
      const where = `${name} ${record.from}${targets.length > 1 ? ` to ${record.target}` : ""}`;
      print(
        json
          ? JSON.stringify(record)
          : wrap(`${record.time.slice(11, 23)} ${where}: ${event}${detail ? ` (${detail})` : ""}`),
      );
    };
    if (facts) return watch({ login, namespace }, target, timeout, end.signal, tell);
    tell("disconnected", obstacle.found);
    return false;
  };
  const working = await Promise.all(tested.flatMap((each) => targets.map((target) => follow(each, target))));
  return working.every(Boolean) ? Exit.Ok : Exit.Finding;
}
