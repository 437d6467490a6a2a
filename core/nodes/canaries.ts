// With `restart: canary`, the nodes that restart before the rest of their K3s version change live.
import type { Facts, Listed, Seen } from "../facts/model";
import { group } from "../helpers/group";
import { mustChangeFlannel } from "../steps/flannel";
import type { Goal } from "./goal";
import { canaryAmong, RestartPolicy, RolloutMode } from "./rollout";

/** The first canary is known without reading a node, so that a preview can name it. */
export function firstCanary<T extends Pick<Listed, "role">>(chosen: T[], { rollout }: Goal): T | undefined {
  const wanted = rollout.mode === RolloutMode.Full && rollout.restart === RestartPolicy.Canary;
  return wanted ? canaryAmong(chosen) : undefined;
}

const hasStartedWithFiles = (facts: Facts, goal: Goal): boolean =>
  facts.dropIn !== undefined && !mustChangeFlannel(facts, goal) && !facts.k3s?.unproven;

/** The nodes whose Flannel must change, for each K3s version that has never started with the goal's files. */
export function unprovenGroups(seen: Seen[], goal: Goal): Listed[][] {
  const read = seen.flatMap(({ node, facts }) => (facts?.k3s ? [{ node, facts }] : []));
  const byVersion = group(read.map((each) => [each.facts.k3s?.version, each]));
  return [...byVersion.values()]
    .filter((alike) => !alike.some(({ facts }) => hasStartedWithFiles(facts, goal)))
    .map((alike) => alike.filter(({ facts }) => mustChangeFlannel(facts, goal)).map(({ node }) => node));
}

/**
 * The canaries that pre-flight expects. After the first, the real ones are those that the engine starts first, which
 * differ only if it is told to skip some.
 */
export function predictedCanaries(seen: Seen[], goal: Goal): string[] {
  const nodes = seen.map(({ node }) => node);
  const first = firstCanary(nodes, goal);
  if (!first) return [];
  const others = unprovenGroups(seen, goal).filter((alike) => !alike.includes(first));
  return [first.name, ...others.flatMap((alike) => canaryAmong(alike)?.name ?? [])];
}
