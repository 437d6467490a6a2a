// The one place that decides what a run does: facts and a goal go in, and refusals and changes come out.
// `up` and `fix` carry a plan out. `check` and `init` only read it.
import type { Facts, Finding, Listed, Seen } from "./facts/model";
import { predictedCanaries } from "./nodes/canaries";
import type { Goal, Phase } from "./nodes/goal";
import { ROUTER } from "./nodes/node";
import { warningsOf } from "./nodes/preflight/warnings";
import type { Refusal } from "./nodes/refusals";
import { Risk, RolloutMode } from "./nodes/rollout";
import { membersIn } from "./nodes/unlisted";
import { STEPS } from "./steps";
import { turnsRoutesOn } from "./steps/accept-routes";
import type { Change, Difference, RunKind, Subject } from "./steps/step";

export interface Request {
  seen: Seen[];
  goal: Goal;
  /** @default "stack" */
  kind?: RunKind;
  /** Every listed node, whatever the limit. */
  listed?: Listed[];
  /** Routes that the nodes are about to be offered. */
  routes?: string[];
  /** How the owner marks of this stack begin. Without a stack, no node is taken from another. */
  stack?: string;
  /** Under `restart: canary`, the nodes that restart. By default, those that are expected to. */
  canaries?: string[];
  /** The one node to plan for, if the others are there only to tell of its cluster. */
  only?: string;
}

export interface PlannedChange extends Change {
  step: string;
  phase: Phase;
}

export interface NodePlan {
  seen: Seen;
  refusals: Refusal[];
  /** What would be refusals, but for `rollout.acceptRisks`. */
  acceptedRisks: Refusal[];
  differences: Difference[];
  changes: PlannedChange[];
  /** The phases that have a step which is not left alone. */
  phases: Phase[];
  isCanary: boolean;
  /** Whether a run also leaves this release's program on the node. */
  installsProgram: boolean;
  /** What could not be read, so that no difference in it would show. */
  unknown: string[];
  warnings: string[];
}

export interface Plan {
  nodes: NodePlan[];
  refusals: Refusal[];
  warnings: string[];
}

const NEWER_PROGRAM = {
  code: "newer-program",
  found: "a newer release of k3s-tailnet has set it up, and this one would replace its program",
  fix: "Upgrade k3s-tailnet.",
};

export function plan(request: Request): Plan {
  const { seen, goal, kind = "stack", routes = [], canaries = predictedCanaries(seen, goal) } = request;
  const clusterAddresses = (membersIn(seen) ?? []).flatMap(({ addresses }) => addresses);
  const accepted = risksAccepted(request);
  const chosen = seen.filter(({ node }) => request.only === undefined || node.name === request.only);
  const nodes = chosen.map((each): NodePlan => {
    const { node, facts, obstacle } = each;
    if (obstacle) return { ...emptyPlan(each), refusals: [{ node: node.name, ...obstacle }] };
    const needsRoutes = routes.length > 0 || each.needsRoutes;
    const isCanary = canaries.includes(node.name);
    return planNode(
      each,
      { node, facts, goal, kind, routes, needsRoutes, clusterAddresses, isCanary },
      accepted,
    );
  });
  return {
    nodes,
    refusals: nodes.flatMap(({ refusals }) => refusals),
    warnings: kind === "undo" ? [] : warningsOf(request, nodes),
  };
}

/** The plan of one machine, for a command that shows each as it answers. */
export function planAlone(seen: Seen, goal: Goal): NodePlan {
  return plan({ seen: [seen], goal, canaries: [] }).nodes[0] ?? emptyPlan(seen);
}

/** Where routes are accepted already, `fix` changes nothing about them, so an overlap only warns. */
function risksAccepted({ seen, goal, kind }: Request): string[] {
  const changesRoutes = seen.some(
    ({ node, facts, needsRoutes }) => facts && turnsRoutesOn({ node, facts, needsRoutes }),
  );
  return [...goal.rollout.acceptRisks, ...(kind === "fix" && !changesRoutes ? [Risk.RouteOverlap] : [])];
}

function emptyPlan(seen: Seen): NodePlan {
  const lists = {
    refusals: [],
    acceptedRisks: [],
    differences: [],
    changes: [],
    phases: [],
    unknown: [],
    warnings: [],
  };
  return { seen, ...lists, isCanary: false, installsProgram: false };
}

function planNode(seen: Seen, subject: Subject, accepted: string[]): NodePlan {
  const { node, facts, goal, kind } = subject;
  const result = emptyPlan(seen);
  const refuse = (finding: Finding, phase?: Phase): void => {
    const clampOnlyServes = phase === "flannel" && goal.rollout.mode === RolloutMode.Full;
    const list = accepted.includes(finding.code) ? result.acceptedRisks : result.refusals;
    list.push({ node: node.name, ...finding, clampOnlyServes });
  };

  const steps = STEPS.filter(({ phase }) => (phase === "join") === (goal.join !== undefined));
  for (const step of steps) {
    const wanted = step.wanted(subject);
    const differences = step.differences(subject, wanted);
    result.differences.push(...differences);
    if (wanted === "left-alone") continue;

    if (!result.phases.includes(step.phase)) result.phases.push(step.phase);
    for (const finding of step.refusals?.(subject, wanted) ?? []) refuse(finding, step.phase);
    result.warnings.push(...(step.warnings?.(subject) ?? []));
    const mustRun = isUnsettled(seen, step.phase) || changesIn(result, step.phase).length > 0;
    const change =
      wanted === "present" ? step.apply(subject, { differences, mustRun }) : step.remove?.(subject);
    if (change) result.changes.push({ step: step.name, phase: step.phase, ...change });
  }

  if (facts.program.isNewer && (kind === "stack" || result.changes.length > 0)) refuse(NEWER_PROGRAM);
  // A stack of release 0.1.0 would not take the program away again.
  const staysWithOldStack = kind === "fix" && facts.owner !== undefined && facts.clamp.oldUnits;
  const installsProgram = kind !== "undo" && !facts.program.isCurrent && !staysWithOldStack;
  return { ...result, isCanary: subject.isCanary, installsProgram, unknown: unreadParts(facts, node) };
}

/** Whether the last run of a phase was cut short, or this run takes the node over. */
function isUnsettled({ facts, owner }: Seen, phase: Phase): boolean {
  const marks = facts?.marks[phase];
  return marks?.unfinished === true || (owner !== undefined && owner !== marks?.owner);
}

export const changesIn = ({ changes }: NodePlan, phase: Phase): PlannedChange[] =>
  changes.filter((change) => change.phase === phase);

export function unreadParts({ pods, clamp, podNetwork, forwardsIpv6 }: Facts, { role }: Listed): string[] {
  const names = pods.filter(({ unread }) => unread).map(({ name }) => name);
  const chain =
    "iptables cannot list POSTROUTING in the mangle table, so whether hostNetwork pods are clamped is unknown";
  const bypass = `${podNetwork?.name}'s settings cannot be read, so whether pods skip the clamp is unknown. \`k3s-tailnet doctor\` measures that`;
  return [
    ...(names.length > 0 ? [`the connections of these pods are unknown: ${names.join(", ")}`] : []),
    ...(role !== ROUTER && clamp.postroutingUnreadable ? [chain] : []),
    ...(clamp.lacksIpv6 && forwardsIpv6 ? ["ip6tables does not work here, so IPv6 has no clamp"] : []),
    ...(podNetwork && podNetwork.skipsFirewall === undefined ? [bypass] : []),
  ];
}
