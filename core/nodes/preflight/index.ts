// What must be true of every node before the first write to any of them.
import { routesRequest } from "../accept-routes";
import { podsFitUnaided } from "../drift";
import type { Finding, Seen } from "../facts";
import type { Goal } from "../goal";
import { group } from "../../helpers/group";
import { ROUTER } from "../node";
import { Risk, RolloutMode } from "../rollout";
import { CLAMP_RULES } from "./clamp";
import { FLANNEL_RULES, writable } from "./flannel";
import { RESTART_RULES } from "./restart";
import { ROUTER_RULES } from "./router";
import type { Case, Rule } from "./rule";

export interface Refusal extends Finding {
  node: string;
  /** Whether `rollout.mode: clamp-only` gets past it. */
  clampOnlyServes?: boolean;
}

/** What a run knows beyond one node. */
export type Surroundings = Partial<Pick<Case, "routes" | "clusterAddresses" | "canaries">>;

export const isAccepted = ({ code }: Finding, { rollout }: Goal): boolean =>
  rollout.acceptRisks.includes(code as Risk);

/** Every reason not to touch a node, but for the risks that the user accepts. */
export function refusals(seen: Seen, goal: Goal, surroundings?: Surroundings): Refusal[] {
  return objections(seen, goal, surroundings).filter((finding) => !isAccepted(finding, goal));
}

/** These do not pass with time, as a stopped server would. */
const LASTING = [
  "vpn-auth",
  "other-backend",
  "dual-stack",
  "k3s-too-old",
  "other-vni",
  "own-cni-file",
  "read-only-config",
  Risk.Quic,
  Risk.PodTunnel,
];

/** Why a new project for these nodes should be clamp-only. Empty if Flannel can and should be changed. */
export function reasonsForClampOnly(seen: Seen[], goal: Goal): Refusal[] {
  if (seen.every(({ facts }) => facts && podsFitUnaided(facts))) {
    const finding = {
      code: "pods-fit",
      found: "its pods already fit the tunnel",
      fix: "Leave Flannel as it is.",
    };
    return seen.map(({ node }) => ({ node: node.name, ...finding }));
  }
  return seen.flatMap((each) => refusals(each, goal)).filter(({ code }) => LASTING.includes(code));
}

const FLANNEL_PHASE_RULES: Record<RolloutMode, Rule[]> = {
  [RolloutMode.Full]: [...RESTART_RULES, ...FLANNEL_RULES],
  [RolloutMode.ClampOnly]: [],
  [RolloutMode.RestoreFlannel]: [...RESTART_RULES, writable],
};

export function objections(
  { node, facts, obstacle, needsRoutes }: Seen,
  goal: Goal,
  { routes = [], clusterAddresses = [], canaries = [] }: Surroundings = {},
): Refusal[] {
  if (obstacle) return [{ node: node.name, ...obstacle }];
  const named = (finding: Finding): Refusal => ({ node: node.name, ...finding });
  if (node.role === ROUTER) return ROUTER_RULES.flatMap((rule) => rule({ facts, goal }) || []).map(named);
  if (!facts.k3s) {
    return [
      {
        node: node.name,
        code: "no-k3s",
        found: "there is no K3s unit",
        fix: "Install K3s, or remove the node from the list.",
      },
    ];
  }
  const turnsRoutesOn = routesRequest(facts, routes.length > 0 || needsRoutes)?.accept === true;
  const subject = { node, facts, k3s: facts.k3s, goal, routes, turnsRoutesOn, clusterAddresses, canaries };
  const apply = (rules: Rule[]): Refusal[] => rules.flatMap((rule) => rule(subject) || []).map(named);
  const { mode } = goal.rollout;
  const clampOnlyServes = mode === RolloutMode.Full;
  const flannel = apply(FLANNEL_PHASE_RULES[mode]).map((refusal) => ({ ...refusal, clampOnlyServes }));
  return [...apply(CLAMP_RULES), ...flannel];
}

const CLAMP_ONLY = "Or set rollout.mode to clamp-only, which also ends the outage.";

/** A refusal's own fix, and the settings that get past it. */
export function waysOut({ code, fix, clampOnlyServes }: Refusal): string {
  const isRisk = Object.values(Risk).includes(code as Risk);
  return [
    fix,
    ...(clampOnlyServes ? [CLAMP_ONLY] : []),
    ...(isRisk ? [`To go ahead all the same, add ${code} to rollout.acceptRisks.`] : []),
  ].join(" ");
}

/** One message for all nodes. Nodes with the same finding share an entry. */
export function describeFindings(all: Refusal[]): string {
  const describe = (refusal: Refusal): string => `${refusal.found}\n    Fix: ${waysOut(refusal)}`;
  const alike = group(all.map((refusal) => [describe(refusal), refusal.node]));
  return [...alike].map(([text, nodes]) => `  ${nodes.join(", ")}: ${text}`).join("\n");
}

export function describeRefusals(all: Refusal[]): string {
  return `Pre-flight refused this run. No node was changed.\n${describeFindings(all)}`;
}
