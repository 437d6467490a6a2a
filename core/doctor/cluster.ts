// From each node's verdict to one for the whole cluster.
import { BLACK_HOLE } from "../causes/black-hole";
import type { Listed, Seen } from "../facts/model";
import { someOf } from "../helpers/text";
import { membersIn, unlisted } from "../nodes/unlisted";
import type { Coverage, Diagnosis, Evidence, Examination, Untested, Verdict } from "./model";
import { podsToTry } from "./pods";
import { HEALTHY, isHealthy, NO_POD, NOT_PROVEN } from "./verdict";

export const INCOMPLETE = "incomplete";

/** A server that runs no agent has no pods, and is not among the cluster's nodes. */
export const runsNoAgent = ({ facts }: Seen): boolean =>
  facts?.k3s?.settings.values["disable-agent"]?.value === "true";

/** `seen` has the nodes that were asked, and `listed` every node that the user listed, whatever the limit. */
export function coverageOf(seen: Seen[], listed: Listed[]): Coverage {
  const asked = new Set(seen.map(({ node }) => node.name));
  const untested: Untested[] = [
    ...seen
      .filter((each) => !runsNoAgent(each))
      .flatMap(({ node: { name }, facts }): Untested[] => {
        if (!facts) return [{ name, reason: "unreachable" }];
        return podsToTry(facts).length === 0 ? [{ name, reason: "no-pod" }] : [];
      }),
    ...listed
      .filter(({ name }) => !asked.has(name))
      .map(({ name }): Untested => ({ name, reason: "left-out" })),
    ...unlisted(seen, listed).map(({ name, hasClusterClamp }): Untested => ({
      name,
      reason: hasClusterClamp ? "cluster-clamp" : "unlisted",
    })),
  ];
  return { clusterKnown: membersIn(seen) !== undefined, untested };
}

/** The tags that a node which fails should have: those that the stack grants to, or else those of the nodes that work. */
export function expectedTagsOf(all: Evidence[], sources: string[] = []): Evidence["expectedTags"] {
  if (sources.length > 0 && sources.every((source) => source.startsWith("tag:")))
    return { tags: sources, of: "the stack grants access to" };
  const [first = [], ...others] = all
    .filter(({ node }) => node.tcp === "connected")
    .map(({ facts }) => facts.tailscale?.tags ?? []);
  const tags = first.filter((tag) => others.every((each) => each.includes(tag)));
  return tags.length > 0 ? { tags, of: "the nodes that do connect have" } : undefined;
}

function incomplete({ clusterKnown, untested }: Coverage): Diagnosis["verdict"] | undefined {
  const lead = "incomplete: the nodes that were tested work, but";
  const namesOf = (reason: Untested["reason"]): string[] =>
    untested.filter((node) => node.reason === reason).map(({ name }) => name);
  const [missing, leftOut] = [[...namesOf("unlisted"), ...namesOf("cluster-clamp")], namesOf("left-out")];
  if (missing.length > 0) {
    const fix = `Add ${someOf(missing)} to the list of nodes, or give only a server, so that doctor finds every node.`;
    return {
      code: INCOMPLETE,
      found: `${lead} the cluster has others that are not listed`,
      fix,
      nodes: missing,
    };
  }
  if (leftOut.length > 0) {
    const fix = "To test the whole cluster, leave --limit out.";
    return { code: INCOMPLETE, found: `${lead} --limit left others out`, fix, nodes: leftOut };
  }
  if (clusterKnown) return undefined;
  const fix = "Give one server whose API answers, and doctor finds the other nodes.";
  return { code: INCOMPLETE, found: `${lead} no server listed the cluster's nodes`, fix, nodes: [] };
}

/** A node that failed its test counts for more than one that could not be tested. */
function rank({ verdict, probes }: Examination): number {
  if (verdict.code === HEALTHY.code) return 0;
  if (probes.length === 0 || verdict.code === NO_POD.code) return 1;
  return verdict.code === NOT_PROVEN ? 2 : 3;
}

/** Of nodes with one verdict, the narrowest path's advice serves them all. */
const pathMtu = ({ largestPacket = {} }: Examination): number =>
  Math.min(largestPacket.toPod ?? Number.MAX_VALUE, largestPacket.fromPod ?? Number.MAX_VALUE);

/** The gravest finding, and of several the most common. It is healthy only if every node of the cluster is. */
export function overall(nodes: Examination[], coverage: Coverage): Diagnosis["verdict"] {
  const sharing = ({ code }: Verdict): string[] =>
    nodes.filter(({ verdict }) => verdict.code === code).map(({ name }) => name);
  const [worst] = nodes.toSorted(
    (a, b) =>
      rank(b) - rank(a) || sharing(b.verdict).length - sharing(a.verdict).length || pathMtu(a) - pathMtu(b),
  );
  if (worst && !isHealthy(worst)) return { ...worst.verdict, nodes: sharing(worst.verdict) };
  return incomplete(coverage) ?? { ...HEALTHY, nodes: sharing(HEALTHY) };
}

/** How much a target's verdict matters. */
export function gravity({ verdict }: Diagnosis): number {
  return { [HEALTHY.code]: 0, [INCOMPLETE]: 1, [NOT_PROVEN]: 2, [BLACK_HOLE]: 4 }[verdict.code] ?? 3;
}
