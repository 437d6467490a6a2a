import { group } from "../helpers/group";
import { type MtuBudget, QUIC_COST, QUIC_GO_MTU } from "../nodes/mtu";
import { type CacheChange, turnsSnapshotsOff, UNKNOWN } from "./caches";
import type { Changes, ResourceChange } from "./changes";
import type { RouterChange } from "./interruptions";
import { type Lockout, locksOut } from "./lockouts";

// With every list and name capped, the text stays far below GitHub's limit of 65,536 characters for a comment.
const MOST_ITEMS = 20;
const MOST_NAMES = 6;
const LONGEST_NAME = 100;
const LONGEST_ERRORS = 8000;

const fenceFor = (text: string, least: number): string =>
  "`".repeat(Math.max(least, ...(text.match(/`+/g) ?? []).map((run) => run.length + 1)));

/** A code span, in which no Markdown, HTML or @mention takes effect. */
function code(value: string): string {
  const text = (value.length > LONGEST_NAME ? `${value.slice(0, LONGEST_NAME - 3)}...` : value).replace(
    /[\p{Cc}\p{Zl}\p{Zp}]/gu,
    " ",
  );
  const fence = fenceFor(text, 1);
  const pad = text.includes("`") ? " " : "";
  return fence + pad + text + pad + fence;
}

function names(all: string[]): string {
  return all.length <= MOST_NAMES
    ? all.map(code).join(", ")
    : `${all.slice(0, 3).map(code).join(", ")} ... ${code(all.at(-1) ?? "")} (${all.length} in all)`;
}

function section(title: string, items: string[], bullet = "-"): string[] {
  const rest = items.length > MOST_ITEMS ? [`... and ${items.length - MOST_ITEMS} more`] : [];
  return items.length > 0
    ? [
        `#### ${title}`,
        [...items.slice(0, MOST_ITEMS), ...rest].map((item) => `${bullet} ${item}`).join("\n"),
      ]
    : [];
}

function mtuTable({ component, before, after }: Changes["mtu"][number]): string[] {
  const rows: [string, keyof MtuBudget][] = [
    ["Tunnel", "tunnel"],
    ["Margin", "margin"],
    ["`flannel.json`", "flannel"],
    ["Pods", "pod"],
    ["MSS", "mss"],
  ];
  const cell = (budget: MtuBudget | null, key: keyof MtuBudget): string =>
    budget ? (typeof budget[key] === "number" ? `${budget[key]}` : "hidden") : "not managed";
  const lines = rows.map(
    ([label, key]) =>
      `| ${label} | ${cell(before, key)} | ${cell(before, key) === cell(after, key) ? cell(after, key) : `**${cell(after, key)}**`} |`,
  );
  return [
    `#### MTU of ${code(component)}`,
    ["| | Before | After |", "| --- | --- | --- |", ...lines].join("\n"),
  ];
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
  "One of these restarts first for each K3s version that has not started with the new files. A preview reads no node.";

const POD_TEXT: Partial<Record<string, string>> = {
  resize: "Running pods are resized in place. None restarts.",
  report: "Running pods keep their MTU, and are listed.",
  restart: "The listed workloads restart. Other running pods keep their MTU.",
};

const LOCKOUT_TEXT: Record<Lockout["loses"], string> = {
  current:
    "**the password in use stops working at once**, so every client is locked out until it restarts. " +
    "For an overlap, raise `passwordVersion` by one, and remove `keepPreviousPassword: false`.",
  previous:
    "the previous password stops working. First restart any pod that is older than the last rotation.",
  user: "**the user is removed**, which locks out its clients.",
};

const ROUTER_TEXT: Record<RouterChange["change"], string> = {
  replaced: "the routers are replaced, the new before the old. Open connections through them end.",
  recreated: "their group is replaced. **No router carries the routes** until a new one is ready.",
  reduced: "there will be fewer routers. If the one in use goes, open connections through it end.",
};

const CACHE_TEXT = "AWS replaces its nodes. It keeps its data, and clients must connect again.";

function settingText({ cache, setting, before, after }: CacheChange): string {
  const shown = (value: string | null): string => {
    if (value === null) return "none";
    return value === UNKNOWN ? UNKNOWN : code(value);
  };
  return `${code(cache)}, ${code(setting)}: from ${shown(before)} to ${shown(after)}`;
}

const renameText = ({ from, to }: Changes["renames"][number]): string =>
  `${code(from)} is deleted with its AWS resources, and ${code(to)} is made anew. If this is a rename, ` +
  `give it the option ${code(`aliases: [{ name: "${from}" }]`)}.`;

/** The budget is in a preview only when it changes. A node that restarts under the same one may be lowered too. */
function mayLowerPods({ restarts, pendingRestarts, live, mtu }: Changes): boolean {
  const isLower = ({ before, after }: Changes["mtu"][number]): boolean =>
    after !== null && after.pod < Math.min(before?.pod ?? Infinity, QUIC_GO_MTU);
  return (
    restarts.length + pendingRestarts.length + live.length > 0 && (mtu.length === 0 || mtu.some(isLower))
  );
}

function grouped(resources: ResourceChange[]): string[] {
  const groups = group(
    resources.map(({ op, type, name }) => [`${op.replace(/[^a-z-]/g, "")} ${code(type)}`, name]),
  );
  const gravity = (key: string): number => ["update", "replace", "delete"].indexOf(key.split(" ")[0] ?? "");
  return [...groups].sort(([a], [b]) => gravity(b) - gravity(a)).map(([key, all]) => `${key}: ${names(all)}`);
}

export function markdown(changes: Changes): string {
  if (changes.status === "unchanged") return "k3s-tailnet: no changes.";
  const loss = changes.dataLoss.map(
    ({ op, name, because }) =>
      `${code(name)} is ${op}d${because?.length ? `, because of ${names(because)}` : ""}`,
  );
  if (changes.status === "failed") {
    const text = changes.errors.join("\n\n").slice(0, LONGEST_ERRORS).replace(/`{4,}/g, "```");
    const fence = fenceFor(text, 3);
    return [
      "### k3s-tailnet: the preview failed",
      ...section("Loses data", loss),
      ...section("Renames", changes.renames.map(renameText)),
      "What would change is not known.",
      `${fence}text\n${text}\n${fence}`,
    ].join("\n\n");
  }
  const access = ({ gained, lost }: Changes["routes"]): string[] => [
    ...lost.map((each) => `**lost** ${code(each)}`),
    ...gained.map((each) => `gained ${code(each)}`),
  ];
  const restarting = changes.restarts.flat().length;
  const headline = [
    ...(loss.length > 0 ? ["**LOSES DATA**"] : []),
    ...(turnsSnapshotsOff(changes.caches) ? ["**TURNS SNAPSHOTS OFF**"] : []),
    ...(locksOut(changes.lockouts) ? ["**LOCKS CLIENTS OUT**"] : []),
    ...(changes.routers.some(({ change }) => change !== "reduced") ? ["routers are replaced"] : []),
    restarting > 0
      ? `K3s restarts on ${restarting} node${restarting > 1 ? "s" : ""}`
      : changes.furtherCanaries
        ? "K3s restarts only on a version that has not started with these files"
        : "K3s does not restart",
  ];
  return [
    `### k3s-tailnet: ${headline.join("; ")}`,
    ...section("Loses data", loss),
    ...section("Renames", changes.renames.map(renameText)),
    ...section(
      "Routers",
      changes.routers.map(({ name, change }) => `${code(name)}: ${ROUTER_TEXT[change]}`),
    ),
    ...section(
      "Caches",
      changes.cacheRestarts.map((name) => `${code(name)}: ${CACHE_TEXT}`),
    ),
    ...section("Cache settings", changes.caches.map(settingText)),
    ...section(
      "Passwords",
      changes.lockouts.map(
        ({ cache, user, loses }) => `${code(user)} of ${code(cache)}: ${LOCKOUT_TEXT[loses]}`,
      ),
    ),
    ...changes.mtu.slice(0, MOST_NAMES).flatMap(mtuTable),
    ...section("K3s restarts, in this order", restartSteps(changes.restarts), "1."),
    ...section("Changed live, with no restart", [
      ...(changes.live.length > 0 ? [names(changes.live)] : []),
      ...(changes.furtherCanaries ? [FURTHER_CANARIES] : []),
    ]),
    ...section(
      "Restarts left pending",
      changes.pendingRestarts.length > 0 ? [names(changes.pendingRestarts)] : [],
    ),
    ...section("Pods", [
      ...changes.pods.flatMap((policy) => POD_TEXT[policy] ?? []),
      ...changes.workloadRestarts.map((name) => `${code(name)} restarts.`),
      ...(mayLowerPods(changes) ? [QUIC_COST] : []),
    ]),
    ...section("Routes", access(changes.routes)),
    ...section("Grants", access(changes.grants)),
    ...section("Resources", grouped(changes.resources)),
  ].join("\n\n");
}
