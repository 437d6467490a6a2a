import { turnsSnapshotsOff } from "../core/preview/caches";
import { type Changes, changesIn, isProbe, removesClusterClamp } from "../core/preview/changes";
import { locksOut } from "../core/preview/lockouts";
import { markdown } from "../core/preview/markdown";
import { InputError, show } from "../core/helpers/problems";
import { readStandardInput, readTextFile } from "../operator/text-file";
import { Exit, print, printJson, progress } from "./terminal";

const GATES: Record<string, (changes: Changes) => boolean> = {
  restart: ({ restarts, possibleRestarts, furtherCanaries, workloadRestarts, cacheRestarts }) =>
    furtherCanaries ||
    [restarts, possibleRestarts, workloadRestarts, cacheRestarts].some(({ length }) => length > 0),
  replace: ({ resources, dataLoss, routers }) =>
    dataLoss.length > 0 ||
    routers.some(({ change }) => change !== "reduced") ||
    resources.some((each) => each.op === "replace" && !isProbe(each)),
  delete: ({ resources, routers }) =>
    routers.some(({ change }) => change === "reduced") ||
    resources.some((each) => each.op === "delete" && !isProbe(each)),
  "data-loss": ({ dataLoss, caches }) => dataLoss.length > 0 || turnsSnapshotsOff(caches),
  lockout: ({ lockouts }) => locksOut(lockouts),
  unprotected: (changes) =>
    removesClusterClamp(changes) || changes.nodes.some(({ losesProtection }) => losesProtection !== false),
};

/** A shell may have saved the preview in its code page, which garbles only names. */
const LIMITS = {
  megabytes: 500,
  lenient: true,
  fix: "Give the output of one `pulumi preview --json`, without --show-sames.",
};

export async function diff(
  file: string | undefined,
  options: { failOn?: string; json?: boolean },
): Promise<number> {
  const gates = options.failOn?.split(",").map((gate) => gate.trim()) ?? [];
  const problems = gates
    .filter((gate) => !Object.hasOwn(GATES, gate))
    .map((gate) => ({
      field: "--fail-on",
      found: `has ${show(gate)}`,
      fix: `Use any of: ${Object.keys(GATES).join(", ")}.`,
    }));
  if (!file && process.stdin.isTTY)
    problems.push({
      field: "FILE",
      found: "is missing",
      fix: "Give a file, or pipe `pulumi preview --json` in.",
    });
  if (problems.length > 0) throw new InputError("The command line", problems);

  progress("Reading the preview");
  const text =
    file && file !== "-" ? readTextFile(file, "FILE", LIMITS) : await readStandardInput("FILE", LIMITS);
  const changes = changesIn(text);
  if (options.json) printJson(changes);
  else print(markdown(changes));

  if (changes.status === "failed") {
    console.error("The preview failed.");
    return Exit.BadInput;
  }
  const tripped = gates.filter((gate) => GATES[gate]?.(changes));
  if (tripped.length > 0) console.error(`Stopped by --fail-on: ${tripped.join(", ")}.`);
  return tripped.length > 0 ? Exit.Finding : Exit.Ok;
}
