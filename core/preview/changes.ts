// What `pulumi preview --json` means for a cluster.
import type { PolicyEntries } from "../policy/entries";
import { type BudgetChange, budgetChanges } from "./budgets";
import { type CacheChange, cacheChanges } from "./caches";
import { cacheRestarts, type RouterChange, routerChanges } from "./interruptions";
import { type Lockout, lockoutsIn } from "./lockouts";
import { isGate, isNodeCommand, nodeCommands } from "./node-commands";
import { type NodeEffect, nodeEffects } from "./node-effects";
import { identify, readPreview, type Step } from "./read";
import { type Rename, renamesIn } from "./renames";
import { type NodeChanges, nodeChanges } from "./restarts";

export interface ResourceChange {
  op: string;
  type: string;
  name: string;
  /** The inputs that force a replacement. */
  because?: string[];
  /** Set for a command that runs on a node. What it does there is in `nodes`. */
  onNode?: true;
}

/** The shape of `diff --json`. */
export interface Changes extends NodeChanges {
  status: "failed" | "unchanged" | "changed";
  errors: string[];
  dataLoss: ResourceChange[];
  lockouts: Lockout[];
  mtu: BudgetChange[];
  nodes: NodeEffect[];
  workloadRestarts: string[];
  cacheRestarts: string[];
  caches: CacheChange[];
  routers: RouterChange[];
  renames: Rename[];
  routes: { gained: string[]; lost: string[] };
  grants: { gained: string[]; lost: string[] };
  resources: ResourceChange[];
}

const HOLDS_DATA =
  /^aws:(elasticache\/(replicationGroup|cluster|serverlessCache)|cloudwatch\/logGroup|rds\/(instance|cluster)|s3\/bucket(V2)?|dynamodb\/table):|PersistentVolumeClaim$/;
const NO_CHANGE = [
  "same",
  "read",
  "refresh",
  "create-replacement",
  "delete-replaced",
  "discard",
  "read-replacement",
  "discard-replaced",
];

/** A probe is replaced on purpose, each time that it runs. */
export const isProbe = ({ type, name }: ResourceChange): boolean =>
  type === "kubernetes:batch/v1:Job" && /-probe\b/.test(name);

/** One that is only renamed hands its rules to its successor. */
export function removesClusterClamp({ resources }: Changes): boolean {
  const ops = resources.filter(({ type }) => type === "k3s-tailnet:index:ClusterClamp").map(({ op }) => op);
  return ops.includes("delete") && !ops.includes("create");
}

export function changesIn(text: string): Changes {
  const { steps: all, errors } = readPreview(text);
  const steps = all.filter(({ op }) => !NO_CHANGE.includes(op));
  const ofType = (pattern: RegExp): Step[] => steps.filter((step) => pattern.test(identify(step).type));
  const describe = (step: Step): ResourceChange => ({
    op: step.op,
    ...identify(step),
    because: step.replaceReasons,
    onNode: isNodeCommand(step) || undefined,
  });
  const sides = <T>(step: Step, key: string): [T | null, T | null] => [
    (step.op === "create" ? null : (step.oldState?.inputs?.[key] as T)) ?? null,
    (step.op === "delete" ? null : (step.newState?.inputs?.[key] as T)) ?? null,
  ];
  const policies = ofType(/^k3s-tailnet:index:TailnetAccess$/).map((step) =>
    sides<Partial<PolicyEntries>>(step, "entries"),
  );
  const compare = (list: (entries: Partial<PolicyEntries>) => string[]): Changes["routes"] => {
    const [before = [], after = []] = [0, 1].map((side) =>
      policies.flatMap((pair) => list(pair[side] ?? {})),
    );
    return {
      gained: after.filter((each) => !before.includes(each)),
      lost: before.filter((each) => !after.includes(each)),
    };
  };

  const commands = nodeCommands(steps);

  return {
    status: errors.length > 0 ? "failed" : steps.length > 0 ? "changed" : "unchanged",
    errors,
    dataLoss: ofType(HOLDS_DATA)
      .filter(({ op, oldState }) => (op === "delete" || op === "replace") && !oldState?.retainOnDelete)
      .map(describe),
    lockouts: lockoutsIn(steps),
    mtu: budgetChanges(steps),
    nodes: nodeEffects(commands),
    ...nodeChanges(commands),
    workloadRestarts: ofType(/^kubernetes:apps\/v1:\w+Patch$/)
      .filter(
        (step) =>
          step.op !== "delete" && new Set(sides(step, "spec").map((spec) => JSON.stringify(spec))).size > 1,
      )
      .map((step) => identify(step).name.replace(/^.*-(?=\w+\/[^/]+\/[^/]+$)/, "")),
    cacheRestarts: cacheRestarts(steps),
    caches: cacheChanges(steps),
    routers: routerChanges(steps),
    renames: renamesIn(steps),
    routes: compare(({ autoApprovers }) => Object.keys(autoApprovers?.routes ?? {})),
    grants: compare(({ grants }) =>
      (Array.isArray(grants) ? grants : []).flatMap(({ src, dst, ip }) =>
        [src].flat().flatMap((from) => [ip].flat().map((port) => `${from} to ${dst} ${port}`)),
      ),
    ),
    resources: steps.filter((step) => !isGate(step)).map(describe),
  };
}
