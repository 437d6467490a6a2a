// What doctor prints: the verdict, a line for each node, and the one next step.
import type { Coverage, Diagnosis, Examination, Hop, Untested, Verdict } from "../../core/doctor/model";
import { isHealthy } from "../../core/doctor/verdict";
import { someOf } from "../../core/helpers/text";
import { clip, paint, plain, print, printTable, wrap } from "../terminal";
import { printDetails } from "./details";
import type { Report } from "./examine";

const NAME_WIDTH = 18;
const POD_WIDTH = 26;

const HOP_NAMES: Partial<Record<Hop, string>> = { dns: "DNS", tailscale: "Tailscale" };

const NOT_ASKED: Partial<Record<Untested["reason"], string>> = {
  unlisted: "NOT TESTED: not listed",
  "cluster-clamp": "NOT TESTED: has the DaemonSet's clamp",
  "left-out": "NOT TESTED: left out by --limit",
};

/** The target that matters most comes first, and its next step last. */
export function printReport({ diagnoses, coverage }: Report, verbose = false): void {
  const worstFirst = diagnoses.toReversed();
  worstFirst.forEach((diagnosis, index) => {
    if (index > 0) print("");
    printDiagnosis(diagnosis, coverage);
    if (verbose) printDetails(diagnosis);
  });
  const [worst] = worstFirst;
  if (worst && !isHealthy(worst)) print("", ...nextStep(worst.verdict));
}

function printDiagnosis(diagnosis: Diagnosis, { untested }: Coverage): void {
  const { target, protocol, verdict, nodes } = diagnosis;
  // The nodes are named at the end of the first sentence.
  const where = isHealthy(diagnosis) || verdict.nodes.length === 0 ? "" : ` (${someOf(verdict.nodes)})`;
  const sentence = isHealthy(diagnosis)
    ? `healthy: ${verdict.found}, on every node`
    : verdict.found.replace(/(?=\. [A-Z])|$/, () => where);
  print(paint(isHealthy(diagnosis) ? "good" : "bad", wrap(`Verdict: ${sentence}.`)));
  print(wrap(`Target: ${target}${protocol ? ` (${protocol})` : ""}`));
  const { hops = [] } = nodes.find(({ name }) => name === verdict.nodes[0]) ?? {};
  if (hops.length > 0) print(describePath(hops, verdict));

  print("");
  const notAsked = untested.flatMap(({ name, reason }) =>
    NOT_ASKED[reason] ? [[clip(name, NAME_WIDTH), "-", NOT_ASKED[reason]]] : [],
  );
  printTable([["NODE", "TESTED FROM POD", "RESULT"], ...nodes.map(rowOf), ...notAsked]);
  const remarks = remarksOn(diagnosis);
  if (remarks.length > 0) print("", ...remarks.map(wrap));
}

/** A hop that fails is marked FAILS. Where the cause is unknown, the hop after the last that works is marked ?. */
function describePath(hops: Hop[], { hop, lastWorkingHop }: Verdict): string {
  const names = hops.map((each, index) => {
    const name = HOP_NAMES[each] ?? each;
    if (each === hop) return paint("bad", `[${name}: FAILS]`);
    return lastWorkingHop && hops[index - 1] === lastWorkingHop ? `[${name}: ?]` : name;
  });
  return `Path: ${names.join(" > ")}`;
}

function rowOf(node: Examination): string[] {
  const { name, probes, verdict, largestPacket: { toPod = "?", fromPod = "?" } = {} } = node;
  const pod = probes.find((probe) => probe.pod)?.pod ?? "-";
  const result = isHealthy(node) ? `ok: ${toPod} bytes in, ${fromPod} out` : verdict.code.toUpperCase();
  return [clip(name, NAME_WIDTH), clip(pod, POD_WIDTH), result];
}

/** The findings that the verdict does not cover, and the notes. */
function remarksOn({ verdict, nodes }: Diagnosis): string[] {
  const others = nodes.filter((node) => !isHealthy(node) && node.verdict.found !== verdict.found);
  const relayed = nodes.filter(({ relay }) => relay);
  return [
    ...others.map(({ name, verdict: { found } }) => `${name}: ${found}.`),
    ...new Set(nodes.flatMap(({ notes }) => notes.map((note) => `Note: ${note}`))),
    ...relayed.map(
      ({ name, relay }) =>
        `Note: ${name}: Tailscale relays through ${relay}, which is slower than going direct. Allow UDP 41641 to the router.`,
    ),
  ];
}

/** A command stays on one line, however long, so that it can be pasted. */
function nextStep({ fix, command }: Verdict): string[] {
  if (!command) return [wrap(`Fix: ${fix}`)];
  return [wrap(`Fix: ${fix.slice(0, -command.length).trimEnd()}`), plain(command)];
}
