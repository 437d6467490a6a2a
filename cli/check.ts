import { setTimeout as sleep } from "node:timers/promises";
import { configuredMtu, differences, restartPending, stalePods } from "../core/drift";
import type { Facts, Finding } from "../core/facts";
import type { Goal } from "../core/goal";
import { describeBudget } from "../core/mtu";
import { refusals, type Seen, unlisted, unlistedFinding } from "../core/preflight";
import { lookAt } from "../host/facts";
import { type NodeOptions, selectNodes } from "./nodes";
import { clip, Exit, paint, plain, print, printJson, track, wrap } from "./terminal";

/** One node in `check --json`. */
interface NodeReport {
  name: string;
  status: "ok" | "drift" | "unreachable" | "unlisted";
  mtu?: { tunnel: number | null; configured: number | null; flannel: number | null; pods: number[] };
  clamp?: { present: boolean; persistent: boolean };
  restartPending?: boolean;
  stalePods?: string[];
  keptPods?: string[];
  findings: Finding[];
}

const COLUMNS = ["TUNNEL", "CONFIG", "FLANNEL.1", "PODS     ", "CLAMP", "AT BOOT", "RESTART", "STALE"];
const NAME_WIDTH = 18;
/** Rows come in the list's order, unless a node keeps the rest waiting for longer than this. */
const PATIENCE_MS = 2000;

export async function check(hosts: string[], options: NodeOptions & { json?: boolean }): Promise<number> {
  const { listed, chosen, goal, rolesGiven } = selectNodes(hosts, options);
  const seen: Seen[] = [];
  const pending = chosen.map(async ({ node, login }) => {
    const look = await lookAt(login, goal);
    const role = (rolesGiven ? undefined : look.facts?.k3s?.role) ?? node.role;
    const each = { node: { ...node, role }, ...look };
    seen.push(each);
    return reportOn(each, options.stack ? goal : asFound(goal, look.facts));
  });
  const tracked = track("Reading nodes", pending);
  if (!options.json)
    await printRows(
      tracked,
      Math.min(NAME_WIDTH, Math.max(4, ...chosen.map(({ node }) => node.name.length))),
    );

  const answered = await Promise.all(tracked);
  const missed = unlisted(seen, listed).map((member): NodeReport => ({
    name: member.name,
    status: "unlisted",
    findings: [unlistedFinding(member)],
  }));
  const nodes = [...answered, ...missed];
  const ok = nodes.every(({ status }) => status === "ok");
  if (options.json) printJson({ ok, mtu: goal.mtu, nodes });
  else printFindings(nodes, goal);
  return ok
    ? Exit.Ok
    : nodes.some(({ status }) => status === "unreachable")
      ? Exit.Unreachable
      : Exit.Finding;
}

/** Without a stack, nothing says what the cluster's range and port should be, so the node's own are right. */
function asFound(goal: Goal, facts?: Facts): Goal {
  const { cidr, vxlanPort } = goal.cluster;
  return {
    ...goal,
    cluster: {
      ...goal.cluster,
      cidr: facts?.subnet?.network ?? cidr,
      vxlanPort: facts?.device?.port ?? vxlanPort,
    },
  };
}

function reportOn(seen: Seen, goal: Goal): NodeReport {
  const { node, facts, obstacle } = seen;
  if (obstacle) return { name: node.name, status: "unreachable", findings: [obstacle] };
  const findings = [...refusals(seen, goal), ...differences(facts, goal)].map(({ code, found, fix }) => ({
    code,
    found,
    fix,
  }));
  const { rules, badFiles, badUnits } = facts.clamp;
  return {
    name: node.name,
    status: findings.length > 0 ? "drift" : "ok",
    mtu: {
      tunnel: facts.tunnelMtu ?? null,
      configured: configuredMtu(facts) ?? null,
      flannel: facts.device?.mtu ?? null,
      pods: [...new Set(facts.pods.map(({ mtu }) => mtu))].sort((a, b) => a - b),
    },
    clamp: { present: rules === "present", persistent: badFiles.length + badUnits.length === 0 },
    restartPending: restartPending(facts, goal),
    stalePods: stalePods(facts, goal).map(({ name = "" }) => name),
    keptPods: facts.pods.filter(({ kept }) => kept).map(({ name = "" }) => name),
    findings,
  };
}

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
    restartPending ? "PENDING" : "no",
    `${stalePods.length}`,
  ].map((cell) => `${cell || "-"}`);
}

async function printRows(reports: Promise<NodeReport>[], width: number): Promise<void> {
  const line = (name: string, row: string[]): string =>
    [clip(plain(name), width).padEnd(width), ...row.map((cell, i) => cell.padEnd(COLUMNS[i]?.length ?? 0))]
      .join(" ")
      .trimEnd();
  const patience = new AbortController();
  await Promise.race([Promise.all(reports), sleep(PATIENCE_MS, undefined, patience).catch(() => undefined)]);
  patience.abort();
  print(paint("strong", line("NODE", COLUMNS)));
  await Promise.all(
    reports.map((pending) =>
      pending.then((report) =>
        print(paint(report.status === "ok" ? "good" : "bad", line(report.name, cells(report)))),
      ),
    ),
  );
}

function printFindings(nodes: NodeReport[], goal: Goal): void {
  const alike = new Map<string, string[]>();
  for (const { name, findings, keptPods = [] } of nodes) {
    // A fix that serves several findings in a row is given once, after the last.
    const lines = findings.flatMap(({ found, fix }, i) => [
      `  - ${found}`,
      ...(findings[i + 1]?.fix === fix ? [] : [`    Fix: ${fix}`]),
    ]);
    const text = [
      ...lines,
      ...keptPods.map((pod) => `  - ${pod} keeps a larger link for an open connection. That is safe.`),
    ].join("\n");
    if (text) alike.set(text, [...(alike.get(text) ?? []), name]);
  }
  for (const [text, names] of alike) print("", paint("strong", wrap(`${names.join(", ")}:`)), wrap(text));
  const well = nodes.filter(({ status }) => status === "ok").length;
  print("", wrap(`${well} of ${nodes.length} nodes match the budget:\n${describeBudget(goal.mtu)}`));
}
