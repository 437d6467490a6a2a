// The part of a pull request's comment that is about nodes.
import { group } from "../helpers/group";
import { type MtuBudget, QUIC_COST, QUIC_GO_MTU } from "../nodes/mtu";
import { RolloutMode } from "../nodes/rollout";
import type { BudgetChange } from "./budgets";
import { type Changes, removesClusterClamp } from "./changes";
import { code, MOST_ITEMS, MOST_NAMES, names, section } from "./markdown-parts";
import type { NodeEffect, Size, SizeChange } from "./node-effects";
import { UNKNOWN } from "./read";

const BUDGET_ROWS: [string, keyof MtuBudget][] = [
  ["Tunnel", "tunnel"],
  ["Margin", "margin"],
  ["`flannel.json`", "flannel"],
  ["Pods", "pod"],
  ["MSS", "mss"],
];

function budgetCell(budget: MtuBudget | null, mode: string | null, key: keyof MtuBudget): string {
  if (!budget) return "not managed";
  const isFlannels = key === "flannel" || key === "pod";
  if (isFlannels && mode === RolloutMode.ClampOnly) return "left as it is";
  if (isFlannels && mode === RolloutMode.RestoreFlannel) return "as found";
  if (typeof budget[key] !== "number") return "hidden";
  return budget[key] < 0 ? "none" : `${budget[key]}`;
}

function budgetTable({ component, before, after, mode }: BudgetChange): string[] {
  const lines = BUDGET_ROWS.map(([label, key]) => {
    const old = budgetCell(before, mode.before, key);
    const next = budgetCell(after, mode.after, key);
    return `| ${label} | ${old} | ${old === next ? next : `**${next}**`} |`;
  });
  return [
    `#### MTU of ${code(component)}`,
    ["| | Before | After |", "| --- | --- | --- |", ...lines].join("\n"),
  ];
}

function sizeCell(change: SizeChange | null, unset: string): string {
  if (!change) return "unchanged";
  const shown = (size: Size): string => (size === null ? unset : `${size}`);
  return `${shown(change.before)} → **${shown(change.after)}**`;
}

/** Nodes with the same effects share a row. */
function nodeTable({ nodes, pendingRestarts }: Changes): string[] {
  if (nodes.length === 0) return [];
  const pending = new Set(pendingRestarts);
  const cells = ({ name, podMtu, clampMss }: NodeEffect): string => {
    const when = podMtu && pending.has(name) ? ", once K3s has restarted" : "";
    return `${sizeCell(podMtu, "as found")}${when} | ${sizeCell(clampMss, "no clamp")}`;
  };
  const alike = [...group(nodes.map((node) => [cells(node), node.name]))];
  const rows = alike.map(([text, all]) => `| ${names(all).replaceAll("|", "\\|")} | ${text} |`);
  const rest = rows.length > MOST_ITEMS ? [`| ... and ${rows.length - MOST_ITEMS} more rows | | |`] : [];
  const heading = ["| Node | Pod MTU | MSS clamp |", "| --- | --- | --- |"];
  return ["#### Nodes", [...heading, ...rows.slice(0, MOST_ITEMS), ...rest].join("\n")];
}

/** A long run of batches of one size becomes one step. */
function restartSteps(batches: string[][]): string[] {
  const runs: string[][][] = [];
  for (const batch of batches) {
    const last = runs.at(-1);
    if (batches.length > MOST_NAMES && last?.[0]?.length === batch.length) last.push(batch);
    else runs.push([batch]);
  }
  return runs.map((run) => {
    const size = run[0]?.length ?? 1;
    return `${names(run.flat())}${run.length > 1 ? `, ${size} at a time` : size > 1 ? ", together" : ""}`;
  });
}

const FURTHER_CANARIES =
  "One of these restarts first for each K3s version that has not started with the new files. A preview cannot tell which, because it does not read the nodes.";

const POD_TEXT: Partial<Record<string, string>> = {
  resize: "Running pods are resized in place. None restarts.",
  report: "Running pods keep their MTU, and are listed.",
  restart: "The listed workloads restart. Other running pods keep their MTU.",
};

const LOSES_PROTECTION = "all that the stack set there is removed, so the outage can come back.";
const MAY_LOSE_PROTECTION =
  `${UNKNOWN}. Other nodes join in this update, and a preview hides addresses. ` +
  "A node that was only renamed keeps its cure and does not restart. Any other loses it.";

const losing = ({ nodes }: Changes, answer: NodeEffect["losesProtection"]): string[] =>
  nodes.filter(({ losesProtection }) => losesProtection === answer).map(({ name }) => name);

/** One item of a list, or none if there are no such nodes. */
const itemFor = (nodes: string[], text?: string): string[] =>
  nodes.length === 0 ? [] : [text ? `${names(nodes)}: ${text}` : names(nodes)];

const count = (nodes: number): string => `${nodes} node${nodes > 1 ? "s" : ""}`;

function mayLowerPods({ podMtu }: NodeEffect, _: number, all: NodeEffect[]): boolean {
  if (typeof podMtu?.after !== "number") return false;
  // A node that may only have a new name is compared with those that may have been its old one.
  const earlier = all
    .filter(({ losesProtection }) => losesProtection === UNKNOWN)
    .map((node) => node.podMtu?.before);
  const known = [podMtu.before, ...(podMtu.before === UNKNOWN ? earlier : [])];
  const before = Math.min(...known.filter((mtu) => typeof mtu === "number"));
  return podMtu.after < Math.min(before, QUIC_GO_MTU);
}

function restartHeadline({ restarts, possibleRestarts, furtherCanaries }: Changes): string {
  const restarting = restarts.flat().length;
  if (restarting > 0)
    return `K3s restarts on ${count(restarting)}${possibleRestarts.length > 0 ? " at least" : ""}`;
  if (possibleRestarts.length > 0) return `restarts are ${UNKNOWN}`;
  if (furtherCanaries) return "K3s restarts only on a version that has not started with these files";
  return "K3s does not restart";
}

export function nodeHeadlines(changes: Changes): string[] {
  const [certain, possible] = [losing(changes, true).length, losing(changes, UNKNOWN).length];
  return [
    ...(certain > 0 ? [`**REMOVES PROTECTION** from ${count(certain)}`] : []),
    ...(removesClusterClamp(changes) ? ["**REMOVES THE CLAMP'S DAEMONSET**"] : []),
    ...(possible > 0 ? [`${count(possible)} may lose protection`] : []),
    restartHeadline(changes),
  ];
}

export function nodeSections(changes: Changes): string[] {
  const unprotected = losing(changes, true);
  const staying = changes.live.filter((node) => !unprotected.includes(node));
  return [
    ...section("Loses protection", [
      ...itemFor(unprotected, LOSES_PROTECTION),
      ...itemFor(losing(changes, UNKNOWN), MAY_LOSE_PROTECTION),
      ...(removesClusterClamp(changes) ? ["Every node that has its clamp only from the DaemonSet."] : []),
    ]),
    ...changes.mtu.slice(0, MOST_NAMES).flatMap(budgetTable),
    ...nodeTable(changes),
    ...section("K3s restarts, in this order", restartSteps(changes.restarts), "1."),
    ...section("May restart", itemFor(changes.possibleRestarts, `${UNKNOWN}.`)),
    ...section("Changed live, with no restart", [
      ...itemFor(staying),
      ...(changes.furtherCanaries ? [FURTHER_CANARIES] : []),
    ]),
    ...section("Restarts left pending", itemFor(changes.pendingRestarts)),
    ...section("Pods", [
      ...changes.pods.flatMap((policy) => POD_TEXT[policy] ?? []),
      ...changes.workloadRestarts.map((name) => `${code(name)} restarts.`),
      ...(changes.nodes.some(mayLowerPods) ? [QUIC_COST] : []),
    ]),
  ];
}
