import { mtuIn } from "../../core/facts/flannel-file";
import type { Facts, Seen } from "../../core/facts/model";
import { clampOnly, type Goal } from "../../core/nodes/goal";
import { ROUTER } from "../../core/nodes/node";
import { waysOut } from "../../core/nodes/refusals";
import { roleFound } from "../../core/nodes/roles";
import { MEMBERS_UNKNOWN, membersIn, unlisted, unlistedFinding } from "../../core/nodes/unlisted";
import { planAlone, unreadParts } from "../../core/plan";
import { podsFitUnaided, restartPending } from "../../core/steps/flannel";
import { describeHung } from "../../core/steps/hung-connections";
import { stalePods } from "../../core/steps/pod-mtu";
import { survey } from "../../operator/survey";
import { type NodeOptions, selectNodes } from "../selection";
import { Exit, printJson, track } from "../terminal";
import { type NodeReport, printFindings, printRows } from "./report";

export async function check(hosts: string[], options: NodeOptions & { json?: boolean }): Promise<number> {
  const { listed, goal, rolesGiven, ...selection } = selectNodes(hosts, options, { routers: true });
  const chosen = [...selection.chosen, ...selection.routers];
  const seen: Seen[] = [];
  const pending = chosen.map(async ({ node, login }) => {
    const look = await survey(login, goal);
    const role = (rolesGiven ? undefined : roleFound(look.facts)) ?? node.role;
    const each = { node: { ...node, role }, ...look };
    seen.push(each);
    if (options.stack) return reportOn(each, goal);
    const ownGoal = asFound(goal, look.facts);
    // With --margin the user asks for one MTU, and not only for one that fits.
    const needsNoCure = options.margin === undefined && look.facts && podsFitUnaided(look.facts);
    return needsNoCure ? reportWherePodsFit(each, ownGoal) : reportOn(each, ownGoal);
  });
  const tracked = track("Reading nodes", pending);
  const names = chosen.map(({ node }) => node.name);
  if (!options.json) await printRows(names, tracked);

  const answered = await Promise.all(tracked);
  const onlyRouters = seen.every(({ node }) => node.role === ROUTER);
  const missed = (onlyRouters ? [] : unlisted(seen, listed)).map((member): NodeReport => ({
    name: member.name,
    status: "unlisted",
    findings: [unlistedFinding(member)],
  }));
  const nodes = [...answered, ...missed];
  const ok = nodes.every(({ status }) => status === "ok");
  const unknown = [...(onlyRouters || membersIn(seen) ? [] : [MEMBERS_UNKNOWN]), ...seen.flatMap(unreadOn)];
  if (options.json) printJson({ ok, mtu: goal.mtu, nodes, unknown });
  else printFindings(nodes, unknown, onlyRouters ? clampOnly(goal) : goal);
  if (ok) return Exit.Ok;
  return nodes.some(({ status }) => status === "unreachable") ? Exit.Unreachable : Exit.Finding;
}

function unreadOn({ node, facts }: Seen): string[] {
  return facts ? unreadParts(facts, node).map((part) => `${node.name}: ${part}.`) : [];
}

/** Without a stack, nothing says what the cluster's range and port should be, so the node's own are right. */
function asFound(goal: Goal, facts?: Facts): Goal {
  const { cidr, vxlanPort } = goal.cluster;
  return {
    ...goal,
    cluster: {
      ...goal.cluster,
      cidr: facts?.subnet?.network ?? cidr,
      vxlanPort: facts?.device?.port ?? vxlanPort,
    },
  };
}

/** Neither our MTU nor a clamp is asked of it. A clamp that it does have must be sound. */
function reportWherePodsFit(seen: Seen, goal: Goal): NodeReport {
  const report = reportOn(seen, clampOnly(goal));
  const findings = report.findings.filter(({ code }) => code !== "not-set-up");
  return { ...report, status: findings.length > 0 ? "drift" : "ok", podsFit: true, findings };
}

function reportOn(seen: Seen, goal: Goal): NodeReport {
  const { node, facts, obstacle } = seen;
  if (obstacle) return { name: node.name, status: "unreachable", findings: [obstacle] };
  const { refusals, differences } = planAlone(seen, goal);
  const refused = refusals.map((refusal) => ({ ...refusal, fix: waysOut(refusal) }));
  const findings = [...refused, ...differences].map(({ code, found, fix }) => ({
    code,
    found,
    fix,
  }));
  const { rules, badFiles, badUnits } = facts.clamp;
  return {
    name: node.name,
    status: findings.length > 0 ? "drift" : "ok",
    mtu: {
      tunnel: facts.tunnelMtu ?? null,
      configured: mtuIn(facts.flannelJson) ?? null,
      flannel: facts.device?.mtu ?? null,
      pods: [...new Set(facts.pods.map(({ mtu }) => mtu))].sort((a, b) => a - b),
    },
    clamp: { present: rules === "present", persistent: badFiles.length + badUnits.length === 0 },
    restartPending: restartPending(facts, goal),
    unproven: facts.k3s?.unproven === true && !restartPending(facts, goal),
    stalePods: stalePods(facts, goal).map(({ name }) => name),
    keptPods: facts.pods.filter(({ kept }) => kept).map(({ name }) => name),
    hungConnections: describeHung(facts),
    findings,
  };
}
