import { UserError } from "../../core/helpers/problems";
import { ignoresRoutes, routesRequestFor } from "../../core/nodes/accept-routes";
import type { Listed, Seen } from "../../core/nodes/facts";
import { fixPlan, goalForFix, unchangedOutcome } from "../../core/nodes/fix-plan";
import { clampOnly, type Goal } from "../../core/nodes/goal";
import { ROUTER } from "../../core/nodes/node";
import { describeRefusals } from "../../core/nodes/preflight";
import { type Preflight, verdictOf } from "../../core/nodes/preflight/verdict";
import { describeRecap, type Outcome } from "../../core/nodes/recap";
import type { Proof } from "../doctor/proof";
import type { TargetOptions } from "../doctor/targets";
import { refuse } from "../refuse";
import { limitPatterns, type NodeOptions, type Selection, selectNodes } from "../selection";
import { ask, Exit, plain, print, track, wrap } from "../terminal";
import { seenAt, type Visited, Visitor } from "./machines";

export interface FixOptions extends NodeOptions, TargetOptions {
  yes?: boolean;
  undo?: boolean;
}

const ROUTER_CANNOT_RESET =
  "A router cannot free a connection that already hangs. Restart such pods, or run fix on their nodes.";

export async function fix(hosts: string[], options: FixOptions): Promise<number> {
  const findsCluster = hosts.length === 1;
  const selection = selectNodes(hosts, findsCluster ? { ...options, limit: undefined } : options, {
    routers: true,
  });
  const goal = clampOnly(selection.goal);
  const proof = await proofFor(selection, options);

  const visitor = new Visitor(selection, goal);
  try {
    const given = await visitor.listed();
    const { all, chosen } = findsCluster
      ? await visitor.withCluster(given, limitPatterns(options))
      : { all: selection.listed, chosen: given };
    const exit = await change(chosen, all, goal, options, proof);
    if (exit !== Exit.Ok || !proof) return exit;
    return (await proof.prove(chosen)) ? Exit.Ok : Exit.Finding;
  } finally {
    visitor.end();
  }
}

async function proofFor(selection: Selection, options: FixOptions): Promise<Proof | undefined> {
  if (options.target === undefined) {
    const unused = (options.passwordFile && "--password-file") || (options.caFile && "--ca-file");
    if (unused) refuse("--target", `is missing, and ${unused} is for it`, "Give --target HOST:PORT.");
    return undefined;
  }
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- Loaded only for a target.
  const { prepareProof } = require("../doctor/proof") as typeof import("../doctor/proof");
  return prepareProof(selection, options);
}

async function change(
  machines: Visited[],
  listed: Listed[],
  goal: Goal,
  { undo = false, yes }: FixOptions,
  proof?: Proof,
): Promise<number> {
  const visited = await Promise.all(
    machines.map(async (machine) => ({ visit: machine.visit, seen: await withNeedOfRoutes(machine, proof) })),
  );
  const seen = visited.map((each) => each.seen);
  const { refused, warnings } = undo
    ? onlyObstacles(seen)
    : verdictOf({ seen, listed, goal: goalForFix(goal, seen), routes: [] });
  for (const warning of warnings) console.error(wrap(`Warning: ${warning}`));
  if (refused) {
    console.error(wrap(`${refused}\nTo go on without a machine, add --limit '!NAME'.`));
    return seen.some(({ obstacle }) => obstacle) ? Exit.Unreachable : Exit.Finding;
  }

  const plan = fixPlan(seen, goal, undo);
  print(...plan.lines.map(plain), "", "Nothing restarts.");
  if (plan.changing.size > 0 && !yes) await confirm();

  const carryOut = async (each: Seen, visit: Visited["visit"]): Promise<Outcome> => {
    if (!plan.changing.has(each.node.name)) return unchangedOutcome(each, goal, undo);
    if (undo) return visit.clamp("unfix", each.node, goal);
    return visit.clamp("fix", each.node, goal, routesRequestFor(each));
  };
  const outcomes = await Promise.all(
    track(
      undo ? "Removing the clamp" : "Setting the clamp",
      visited.map(async ({ seen: each, visit }): Promise<[string, Outcome]> => [
        each.node.name,
        await carryOut(each, visit),
      ]),
    ),
  );
  print("", wrap(describeRecap(outcomes)));
  if (!undo && machines.every(({ node }) => node.role === ROUTER)) print(wrap(ROUTER_CANNOT_RESET));
  return outcomes.some(([, { status }]) => status === "failed") ? Exit.Finding : Exit.Ok;
}

async function withNeedOfRoutes(machine: Visited, proof?: Proof): Promise<Seen> {
  const seen = seenAt(machine);
  if (!proof || !seen.facts || seen.node.role === ROUTER || !ignoresRoutes(seen.facts)) return seen;
  return { ...seen, needsRoutes: await proof.needsRoutes({ login: machine.login, facts: seen.facts }) };
}

/** A removal asks nothing of a machine but that it can be read. */
function onlyObstacles(seen: Seen[]): Pick<Preflight, "refused" | "warnings"> {
  const obstacles = seen.flatMap(({ node, obstacle }) =>
    obstacle ? [{ node: node.name, ...obstacle }] : [],
  );
  return { refused: obstacles.length > 0 ? describeRefusals(obstacles) : undefined, warnings: [] };
}

async function confirm(): Promise<void> {
  if (!process.stdin.isTTY)
    throw new UserError("Nothing was changed. To carry out this plan, run again with --yes.");
  if (!/^y/i.test(await ask("Go ahead? [y/N] "))) throw new UserError("Nothing was changed.");
}
