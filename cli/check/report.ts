import { setTimeout as sleep } from "node:timers/promises";
import type { Finding } from "../../core/facts/model";
import { group } from "../../core/helpers/group";
import { someOf } from "../../core/helpers/text";
import { describeBudget, type MtuBudget } from "../../core/nodes/mtu";
import { RolloutMode } from "../../core/nodes/rollout";
import { clip, paint, plain, print, wrap } from "../terminal";

/** One node in `check --json`. */
export interface NodeReport {
  name: string;
  status: "ok" | "drift" | "unreachable" | "unlisted";
  /** What it was compared with. */
  expected?: { mode: RolloutMode; mtu: MtuBudget };
  mtu?: { tunnel: number | null; configured: number | null; flannel: number | null; pods: number[] };
  clamp?: { present: boolean; persistent: boolean; daemonSet?: boolean };
  restartPending?: boolean;
  /** Changed live: K3s has not yet started with its Flannel file. */
  unproven?: boolean;
  /** Without a stack: its pods fit the tunnel with no change of ours. */
  podsFit?: boolean;
  stalePods?: string[];
  keptPods?: string[];
  hungConnections?: string[];
  findings: Finding[];
}

/** Each column's heading has two lines. The first sets its width. */
const HEADINGS = ["TUNNEL", "CONFIG", "FLANNEL.1", "POD      ", "CLAMP", "CLAMP  ", "RESTART", "STALE"];
const SUBHEADINGS = ["MTU", "MTU", "MTU", "MTU", "NOW", "AT BOOT", "NEEDED", "PODS"];
const NAME_WIDTH = 18;
/** Rows come in the list's order, unless a node keeps the rest waiting for longer than this. */
const PATIENCE_MS = 2000;

function cells({ mtu, clamp, restartPending, stalePods = [] }: NodeReport): string[] {
  if (!mtu || !clamp) return ["unreachable"];
  const pods = [...new Set([mtu.pods[0], mtu.pods.at(-1)])].join("-");
  const flags = [clamp.present, clamp.persistent].map((flag) => (flag ? "yes" : "NO"));
  return [
    mtu.tunnel,
    mtu.configured,
    mtu.flannel,
    pods,
    ...flags,
    restartPending ? "YES" : "no",
    `${stalePods.length}`,
  ].map((cell) => `${cell || "-"}`);
}

export async function printRows(names: string[], reports: Promise<NodeReport>[]): Promise<void> {
  const width = Math.min(NAME_WIDTH, Math.max("NODE".length, ...names.map((name) => name.length)));
  const line = (name: string, row: string[]): string =>
    [clip(plain(name), width).padEnd(width), ...row.map((cell, i) => cell.padEnd(HEADINGS[i]?.length ?? 0))]
      .join(" ")
      .trimEnd();
  const patience = new AbortController();
  await Promise.race([Promise.all(reports), sleep(PATIENCE_MS, undefined, patience).catch(() => undefined)]);
  patience.abort();
  print(paint("strong", line("NODE", HEADINGS)), paint("strong", line("", SUBHEADINGS)));
  await Promise.all(
    reports.map((pending) =>
      pending.then((report) =>
        print(paint(report.status === "ok" ? "good" : "bad", line(report.name, cells(report)))),
      ),
    ),
  );
}

const UNPROVEN =
  "  - The new MTU is active. K3s reads flannel.json at its next restart. No action is needed.";
const PODS_FIT = "  - The pods already fit the tunnel, so they need neither a lower MTU nor the clamp.";

function describe({ findings, keptPods = [], unproven, podsFit }: NodeReport): string {
  // A fix that serves several findings in a row is given once, after the last.
  const lines = findings.flatMap(({ found, fix }, i) => [
    `  - ${found}`,
    ...(findings[i + 1]?.fix === fix ? [] : [`    Fix: ${fix}`]),
  ]);
  const kept = keptPods.map((pod) => `  - ${pod} keeps a larger link for an open connection. That is safe.`);
  return [...lines, ...kept, ...(unproven ? [UNPROVEN] : []), ...(podsFit ? [PODS_FIT] : [])].join("\n");
}

export function printFindings(nodes: NodeReport[], unknown: string[]): void {
  for (const [text, names] of group(nodes.map((node) => [describe(node), node.name]))) {
    if (text) print("", paint("strong", wrap(`${names.join(", ")}:`)), wrap(text));
  }
  const well = nodes.filter(({ status }) => status === "ok").length;
  print("", ...unknown.map(wrap), wrap(`${well} of ${nodes.length} nodes ${expectation(nodes)}`));
}

function describeExpected({ mode, mtu }: NonNullable<NodeReport["expected"]>): string {
  return mode === RolloutMode.Full
    ? describeBudget(mtu)
    : `the clamp at MSS ${mtu.mss}; the pods' MTU is left as it is`;
}

function expectation(nodes: NodeReport[]): string {
  if (nodes.every(({ podsFit }) => podsFit)) return "need no change, because their pods fit the tunnel";
  const some = nodes.some(({ podsFit }) => podsFit) ? "have pods that fit the tunnel, or " : "";
  const kinds = group(
    nodes.flatMap(({ name, expected, podsFit }) =>
      expected && !podsFit ? [[describeExpected(expected), name] as const] : [],
    ),
  );
  const lines = [...kinds].map(([text, names]) => (kinds.size > 1 ? `${someOf(names)}: ${text}` : text));
  return `${some}match what they should have${lines.length > 0 ? ":\n" : "."}${lines.join("\n")}`;
}
