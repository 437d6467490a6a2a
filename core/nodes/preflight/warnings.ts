// What pre-flight warns of, without stopping the run.
import { POD_CAUSES } from "../../causes";
import { someOf } from "../../helpers/text";
import { clampBypassed } from "../../networks";
import type { NodePlan, Request } from "../../plan";
import { ROUTER } from "../node";
import { RolloutMode } from "../rollout";
import { MEMBERS_UNKNOWN, membersIn, unlistedFinding, unprotected } from "../unlisted";
import { podsToLower } from "./pods";

export function warningsOf(request: Request, nodes: NodePlan[]): string[] {
  const own = nodes.flatMap(({ seen, warnings }) =>
    warnings.map((warning) => `${seen.node.name}: ${warning}.`),
  );
  if (request.goal.join) return own;
  const accepted = nodes.flatMap(({ acceptedRisks }) => acceptedRisks);
  return [
    ...own,
    ...accepted.map(({ node, found }) => `${node}: ${found}. rollout.acceptRisks allows that.`),
    ...nodes.flatMap(({ seen, unknown }) => unknown.map((part) => `${seen.node.name}: ${part}.`)),
    ...restartsUnderNftablesProxy(nodes),
    ...podsCutOff(request),
    ...unsearchedPods(request),
    ...missedNodes(request),
    ...takenNodes(request),
  ];
}

/** kube-proxy 1.34 does not refill an endpoint's chain that it finds empty when it starts. */
function restartsUnderNftablesProxy(nodes: NodePlan[]): string[] {
  const restarting = nodes.filter(({ changes }) => changes.some(({ disturbs }) => disturbs === "k3s"));
  const exposed = restarting.filter(({ seen }) => seen.facts?.k3s?.proxyHasNftTable);
  if (restarting.length < 2 || exposed.length === 0) return [];
  const names = someOf(exposed.map(({ seen }) => seen.node.name));
  return [
    `kube-proxy runs in nftables mode on ${names}. When K3s restarts on one node after another, it can lose its rules ` +
      "for a Service's pods, CoreDNS included. If a Service stops answering, delete its pods. " +
      "To avoid this, set rollout.restart to live.",
  ];
}

function podsCutOff({ seen, goal }: Request): string[] {
  return seen.flatMap(({ node, facts }) => {
    if (!facts?.k3s) return [];
    const findings = POD_CAUSES.flatMap((cause) => cause.standsOn(facts, goal) || []);
    const bypassed = clampBypassed(facts);
    return [
      ...findings.map(({ found, fix }) => `${node.name}: ${found}. The clamp does not cure that. ${fix}`),
      ...(bypassed ? [`${node.name}: ${bypassed.found}. ${bypassed.fix}`] : []),
    ];
  });
}

function unsearchedPods({ seen, goal }: Request): string[] {
  if (goal.rollout.mode !== RolloutMode.Full) return [];
  return seen.flatMap(({ node, facts }) => {
    const unread = (facts ? podsToLower({ facts, goal }) : []).filter((pod) => pod.unread);
    if (unread.length === 0) return [];
    const names = unread.map(({ name }) => name).join(", ");
    return `${node.name}: these pods could not be searched for QUIC or a tunnel: ${names}.`;
  });
}

function missedNodes({ seen, goal, listed = [] }: Request): string[] {
  if (seen.every(({ node }) => node.role === ROUTER)) return [];
  if (!membersIn(seen)) return [MEMBERS_UNKNOWN];
  return unprotected(seen, listed, goal).map((member) => {
    const { found, fix } = unlistedFinding(member);
    return `${member.name} ${found}. ${fix}`;
  });
}

function takenNodes({ seen, stack = "" }: Request): string[] {
  const taken = seen.filter(({ facts }) => facts?.owner?.startsWith(stack) === false);
  if (taken.length === 0) return [];
  const names = taken.map(({ node }) => node.name).join(", ");
  return [`Another stack set up ${names}. This one takes over, and destroying it will undo them.`];
}
