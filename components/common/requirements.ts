// Checks the namespaces and workloads that an update needs, against the cluster and against the program.
import { setTimeout as sleep } from "node:timers/promises";
import * as pulumi from "@pulumi/pulumi";
import { type Requirement, titleOf, whyUnmet } from "../../core/cluster/requirements";
import { UserError } from "../../core/helpers/problems";
import type { Finding } from "../../core/facts/model";
import type { Refusal } from "../../core/nodes/refusals";
import { readRequired } from "../../operator/kubernetes/api";
import { type Creator, isProgramVisible, pendingCreatorOf } from "./declared";

/** How long an object is awaited where it is needed, if the program has yet to create it. */
const CREATION_SECONDS = 60;
/** How long it is awaited in pre-flight, if the program is in another language and may be creating it. */
const UNSEEN_CREATION_SECONDS = 15;

interface Judgement {
  /** What is wrong with the object in the cluster. */
  problem?: Finding;
  missing?: boolean;
  unknown?: string;
  creator?: Creator;
}

async function judge(kubeconfig: string, required: Requirement): Promise<Judgement> {
  // In this order, a resource that finishes in between is seen by one or the other.
  const creator = await pendingCreatorOf(required);
  const { object, unknown } = await readRequired(kubeconfig, required);
  return unknown ? { unknown } : { problem: whyUnmet(required, object), missing: !object, creator };
}

async function judgeWhile(
  kubeconfig: string,
  required: Requirement,
  seconds: number,
  mayPass: (judgement: Judgement) => boolean,
): Promise<Judgement> {
  const deadline = Date.now() + seconds * 1000;
  for (;;) {
    const judgement = await judge(kubeconfig, required);
    if (!judgement.problem || !mayPass(judgement) || Date.now() >= deadline) return judgement;
    await sleep(1000);
  }
}

/** Before anything changes. What cannot be told yet gets a warning. */
export async function refusalsFor(kubeconfig: string, all: Requirement[]): Promise<Refusal[]> {
  const distinct = new Map(all.map((required) => [titleOf(required), required]));
  const findings = [...distinct].map(async ([title, required]) => {
    const finding = await preflightFinding(kubeconfig, required);
    return finding ? [{ node: title, ...finding }] : [];
  });
  return (await Promise.all(findings)).flat();
}

async function preflightFinding(kubeconfig: string, required: Requirement): Promise<Finding | undefined> {
  const mayAppear = ({ missing }: Judgement): boolean => Boolean(missing) && !isProgramVisible();
  const { problem, unknown, creator } = await judgeWhile(
    kubeconfig,
    required,
    UNSEEN_CREATION_SECONDS,
    mayAppear,
  );
  if (unknown) await pulumi.log.warn(`${titleOf(required)} could not be checked: ${unknown}.`);
  if (!problem || !creator) return problem;
  if (creator.object) return whyUnmet(required, creator.object);
  await pulumi.log.warn(
    `${titleOf(required)} ${problem.found}. The program's resource "${creator.name}" may change that, so it is checked again when it is needed.`,
  );
  return undefined;
}

/** Just before the object is used. Rejects if it is known to be unfit. */
export async function awaitRequirement(kubeconfig: string, required: Requirement): Promise<void> {
  const isAwaited = ({ creator }: Judgement): boolean => creator !== undefined;
  const { problem, creator } = await judgeWhile(kubeconfig, required, CREATION_SECONDS, isAwaited);
  if (!problem) return;
  const waited = creator
    ? ` The program's resource "${creator.name}" did not change that in ${CREATION_SECONDS} seconds. It must not wait for this component.`
    : "";
  throw new UserError(`${titleOf(required)} ${problem.found}.${waited}\n  Fix: ${problem.fix}`);
}
