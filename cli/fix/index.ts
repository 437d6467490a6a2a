import type { Listed, Seen } from "../../core/facts/model";
import { UserError } from "../../core/helpers/problems";
import { quote } from "../../core/helpers/shell";
import { clampOnly } from "../../core/nodes/goal";
import { ROUTER } from "../../core/nodes/node";
import { describeRecap, type Outcome } from "../../core/nodes/recap";
import { describeRefusals } from "../../core/nodes/refusals";
import type { NodePlan } from "../../core/plan";
import { ignoresRoutes } from "../../core/steps/accept-routes";
import { Rollout } from "../../operator/rollout";
import type { Proof } from "../doctor/proof";
import type { TargetOptions } from "../doctor/targets";
import { refuse } from "../refuse";
import { limitPatterns, type NodeOptions, type Selection, selectNodes } from "../selection";
import { ask, Exit, plain, print, track, wrap } from "../terminal";
import { type Survey, type Surveyed, surveyGiven, withCluster } from "../machines";
import { describePlan, unchangedOutcome } from "./report";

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
  const proof = await proofFor(selection, options);

  const rollout = new Rollout(clampOnly(selection.goal), options.undo ? "undo" : "fix");
  const survey: Survey = (login) => rollout.survey(login);
  try {
    const given = await surveyGiven(selection, survey);
    const { all, chosen } =
      findsCluster && given[0]
        ? await withCluster(given[0], limitPatterns(options), selection, survey)
        : { all: selection.listed, chosen: given };
    const machines = await Promise.all(chosen.map((machine) => withNeedOfRoutes(machine, proof)));
    const exit = await change(rollout, machines, all, options);
    if (exit !== Exit.Ok || !proof) return exit;
    return (await proof.prove(chosen, all)) ? Exit.Ok : Exit.Finding;
  } finally {
    rollout.close();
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
  rollout: Rollout,
  machines: Surveyed[],
  listed: Listed[],
  options: FixOptions,
): Promise<number> {
  const { undo = false, yes } = options;
  const { nodes, refusals, warnings } = rollout.plan(machines, { listed });
  for (const warning of warnings) console.error(wrap(`Warning: ${warning}`));
  if (refusals.length > 0) {
    console.error(wrap(describeRefusals(refusals, { hasStack: false })));
    const refused = [...new Set(refusals.map(({ node }) => `!${node}`))];
    const limit = quote([...limitPatterns(options), ...refused].join(","));
    if (refused.length < machines.length)
      console.error(plain(`To go on with the other machines, use --limit ${limit}`));
    return machines.some(({ obstacle }) => obstacle) ? Exit.Unreachable : Exit.Finding;
  }

  print(...describePlan(nodes).map(plain), "", "Nothing restarts.");
  if (!yes && nodes.some(({ changes }) => changes.length > 0)) await confirm();

  const carryOut = async (plan: NodePlan): Promise<[string, Outcome]> => {
    const { name } = plan.seen.node;
    return [name, plan.changes.length > 0 ? await rollout.run(name, "clamp") : unchangedOutcome(plan, undo)];
  };
  const outcomes = await Promise.all(
    track(undo ? "Removing the clamp" : "Setting the clamp", nodes.map(carryOut)),
  );
  print("", wrap(describeRecap(outcomes)));
  if (!undo && machines.every(({ node }) => node.role === ROUTER)) print(wrap(ROUTER_CANNOT_RESET));
  return outcomes.some(([, { status }]) => status === "failed") ? Exit.Finding : Exit.Ok;
}

async function withNeedOfRoutes(machine: Surveyed, proof?: Proof): Promise<Surveyed & Seen> {
  const { node, login, facts } = machine;
  if (!proof || !facts || node.role === ROUTER || !ignoresRoutes(facts)) return machine;
  return { ...machine, needsRoutes: await proof.needsRoutes({ login, facts }) };
}

async function confirm(): Promise<void> {
  if (!process.stdin.isTTY)
    throw new UserError("Nothing was changed. To carry out this plan, run again with --yes.");
  if (!/^y/i.test(await ask("Go ahead? [y/N] "))) throw new UserError("Nothing was changed.");
}
