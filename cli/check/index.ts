import { coverageOf } from "../../core/doctor/cluster";
import type { Listed, Look, Seen } from "../../core/facts/model";
import { clampOnly, type Goal } from "../../core/nodes/goal";
import { asInstalled } from "../../core/nodes/installed-goal";
import { type Login, ROUTER } from "../../core/nodes/node";
import { RolloutMode } from "../../core/nodes/rollout";
import { MEMBERS_UNKNOWN, membersIn, unlistedFinding, unprotected } from "../../core/nodes/unlisted";
import { unreadParts } from "../../core/plan";
import { survey } from "../../operator/survey";
import { fixCommand, tunnelToKeep } from "../fix-command";
import { type Surveyed, surveyEach, withCluster } from "../machines";
import { limitPatterns, type NodeOptions, type Selection, selectNodes } from "../selection";
import { Exit, print, printJson, track } from "../terminal";
import { reportOn, reportWithoutStack } from "./judge";
import { type NodeReport, printFindings, printRows } from "./report";

export interface CheckOptions extends NodeOptions {
  json?: boolean;
  prometheus?: boolean;
}

export async function check(hosts: string[], options: CheckOptions): Promise<number> {
  const isLone = hosts.length === 1;
  const selection = selectNodes(hosts, isLone ? { ...options, limit: undefined } : options, {
    routers: true,
  });
  const goals = new Map<Login, Goal>();
  const stated = {
    mtu: options.tunnel !== undefined || options.margin !== undefined,
    mode: options.clampOnly || options.margin !== undefined,
  };
  const surveyNode = (login: Login): Promise<Look> =>
    survey(login, (sections) => {
      const goal = options.stack ? selection.goal : asInstalled(selection.goal, sections, stated);
      goals.set(login, goal);
      return goal;
    });
  const judge = (machine: Surveyed): NodeReport => {
    const goal = goals.get(machine.login) ?? selection.goal;
    if (options.stack) return reportOn(machine, goal);
    // With --margin the user asks for one MTU, and not only for one that fits.
    return reportWithoutStack(
      machine,
      goal,
      options.margin === undefined,
      commandFor(machine, hosts, options),
    );
  };

  const { names, pending, listed } = await readMachines(
    selection,
    isLone && limitPatterns(options),
    surveyNode,
  );
  const reports = track(
    "Reading nodes",
    pending.map(async (machine) => judge(await machine)),
  );
  if (!options.json && !options.prometheus) await printRows(names, reports);

  const [seen, answered] = [await Promise.all(pending), await Promise.all(reports)];
  const onlyRouters = seen.every(({ node }) => node.role === ROUTER);
  const strictest =
    [...goals.values()].find(({ rollout }) => rollout.mode === RolloutMode.Full) ?? clampOnly(selection.goal);
  const missed = (onlyRouters ? [] : unprotected(seen, listed, strictest)).map((member): NodeReport => ({
    name: member.name,
    status: "unlisted",
    findings: [unlistedFinding(member)],
  }));
  const nodes = [...answered, ...missed];
  const ok = nodes.every(({ status }) => status === "ok");
  const unknown = [...(onlyRouters || membersIn(seen) ? [] : [MEMBERS_UNKNOWN]), ...seen.flatMap(unreadOn)];
  if (options.json) printJson({ ok, mtu: selection.goal.mtu, nodes, unknown });
  else if (options.prometheus) print(await asPrometheus(nodes, seen, listed, hosts, options));
  else printFindings(nodes, unknown);
  if (ok) return Exit.Ok;
  return nodes.some(({ status }) => status === "unreachable") ? Exit.Unreachable : Exit.Finding;
}

interface Reading {
  names: string[];
  pending: Promise<Surveyed>[];
  listed: Listed[];
}

/** `limit` is given for a lone host, which stands for its cluster. */
async function readMachines(
  selection: Selection,
  limit: string[] | false,
  surveyNode: (login: Login) => Promise<Look>,
): Promise<Reading> {
  const pending = surveyEach(selection, surveyNode);
  if (!limit || !pending[0]) {
    const names = [...selection.chosen, ...selection.routers].map(({ node }) => node.name);
    return { names, pending, listed: selection.listed };
  }
  const { all, chosen } = await withCluster(await pending[0], limit, selection, surveyNode, {
    keepsName: true,
  });
  return {
    names: chosen.map(({ node }) => node.name),
    pending: chosen.map(async (each) => each),
    listed: all,
  };
}

/** The `fix` command for one node, which keeps the MSS that its clamp was installed with. */
function commandFor({ node, facts }: Surveyed, hosts: string[], options: NodeOptions): string {
  const kept =
    options.tunnel === undefined && facts?.clamp.settings ? tunnelToKeep([facts.clamp.settings.mss]) : {};
  return fixCommand(hosts, { ...options, ...kept, limit: node.name });
}

function unreadOn({ node, facts }: Seen): string[] {
  return facts ? unreadParts(facts, node).map((part) => `${node.name}: ${part}.`) : [];
}

function asPrometheus(
  nodes: NodeReport[],
  seen: Seen[],
  listed: Listed[],
  hosts: string[],
  options: NodeOptions,
): Promise<string> {
  /* eslint-disable @typescript-eslint/no-require-imports -- Loaded only for this format. */
  const { prometheusText, runLabels } = require("../prometheus") as typeof import("../prometheus");
  const { checkSamples } = require("./prometheus") as typeof import("./prometheus");
  /* eslint-enable @typescript-eslint/no-require-imports */
  const { clusterKnown, untested } = coverageOf(seen, listed);
  const coverage = {
    clusterKnown: clusterKnown || listed.length === 0,
    untested: untested.filter(({ reason }) => reason !== "no-pod"),
  };
  return prometheusText(checkSamples(nodes, coverage, runLabels("check", hosts, options)));
}
