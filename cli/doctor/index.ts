import type { Target } from "../../core/doctor/model";
import { isHealthy, worstPod } from "../../core/doctor/verdict";
import type { Pace } from "../../operator/doctor/session";
import type { BecomeOptions } from "../become";
import { type NodeOptions, type Selection, selectNodes } from "../selection";
import { Exit, outputEnded, print, printJson, progress, wrap } from "../terminal";
import { diagnose, type NodeUnderTest, surveyNodes } from "./examine";
import { fixCommand, tunnelToKeep } from "./fix-command";
import { prometheusText } from "./prometheus";
import { printDiagnoses } from "./report";
import { findTargets, type TargetOptions } from "./targets";
import { watch } from "./watch";

export interface DoctorOptions extends NodeOptions, BecomeOptions, TargetOptions, Pace {
  json?: boolean;
  prometheus?: boolean;
  watch?: boolean;
  duration?: number;
}

export async function doctor(hosts: string[], options: DoctorOptions): Promise<number> {
  const selection = selectNodes(hosts, options);
  const { targets, skipped } = await findTargets(options, selection);
  const tested = surveyNodes(selection.chosen, selection.goal);
  if (options.watch) return watchAll(tested, targets, options);

  const { count, timeout } = options;
  const tunnel = selection.goal.cluster.tailscaleInterface;
  const diagnoses = await diagnose(tested, targets, {
    count,
    timeout,
    tunnel,
    command: await commandToAdvise(hosts, options, tested, selection),
  });
  const healthy = diagnoses.every(isHealthy);
  if (options.json) printJson({ healthy, verdict: diagnoses.at(-1)?.verdict, targets: diagnoses, skipped });
  else if (options.prometheus) print(await prometheusText(diagnoses));
  else printDiagnoses(diagnoses);
  return healthy ? Exit.Ok : Exit.Finding;
}

/** None if it could raise the MSS that a node was fixed with, which would bring the outage back. */
async function commandToAdvise(
  hosts: string[],
  options: DoctorOptions,
  tested: NodeUnderTest[],
  { goal, config }: Selection,
): Promise<string | undefined> {
  const looks = await Promise.all(tested.map(({ look }) => look));
  const clamps = looks.map(({ facts }) => facts?.clamp.settings?.mss ?? goal.mtu.mss);
  const kept = tunnelToKeep(clamps, config.mtu);
  return kept && fixCommand(hosts, { ...options, ...kept });
}

async function watchAll(
  tested: NodeUnderTest[],
  targets: Target[],
  { timeout, duration, json }: DoctorOptions,
): Promise<number> {
  const end = new AbortController();
  process.once("SIGINT", () => end.abort()).once("SIGTERM", () => end.abort());
  outputEnded.addEventListener("abort", () => end.abort());
  if (duration) setTimeout(() => end.abort(), duration * 1000).unref();
  progress("Connecting");

  const follow = async ({ name, login, look }: NodeUnderTest, target: Target): Promise<boolean> => {
    const { facts, obstacle } = await look;
    const namespace = facts && worstPod(facts)?.namespace;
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
