import { group } from "../helpers/group";
import { type CacheChange, turnsSnapshotsOff } from "./caches";
import type { Changes, ResourceChange } from "./changes";
import type { RouterChange } from "./interruptions";
import { type Lockout, locksOut } from "./lockouts";
import { nodeHeadlines, nodeSections } from "./markdown-nodes";
import { code, fenceFor, names, section } from "./markdown-parts";
import { UNKNOWN } from "./read";

const LONGEST_ERRORS = 8000;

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
  `${code(from)} is deleted with its AWS resources, and ${code(to)} is created. If this is a rename, ` +
  `give it the option ${code(`aliases: [{ name: "${from}" }]`)}.`;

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
  // The table of nodes says what their commands do, but not that one is undone and run again.
  const resources = changes.resources.filter(({ onNode, op }) => !onNode || op === "replace");
  const headline = [
    ...(loss.length > 0 ? ["**LOSES DATA**"] : []),
    ...(turnsSnapshotsOff(changes.caches) ? ["**TURNS SNAPSHOTS OFF**"] : []),
    ...(locksOut(changes.lockouts) ? ["**LOCKS CLIENTS OUT**"] : []),
    ...(changes.routers.some(({ change }) => change !== "reduced") ? ["routers are replaced"] : []),
    ...nodeHeadlines(changes),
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
    ...nodeSections(changes),
    ...section("Routes", access(changes.routes)),
    ...section("Grants", access(changes.grants)),
    ...section("Resources", grouped(resources)),
  ].join("\n\n");
}
