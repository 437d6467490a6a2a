// What `pulumi preview --json` means for a cluster.
import type { MtuBudget } from "../mtu";
import type { PolicyEntries } from "../policy/entries";
import { RestartPolicy } from "../rollout";
import { variablesIn } from "../shell";

interface State {
  inputs?: Record<string, unknown>;
  dependencies?: string[];
  retainOnDelete?: boolean;
}

interface Step {
  op: string;
  urn: string;
  oldState?: State;
  newState?: State;
  replaceReasons?: string[];
}

interface Preview {
  steps?: Step[];
  diagnostics?: { severity?: string; message?: string; urn?: string }[];
  changeSummary?: Record<string, number>;
}

export interface ResourceChange {
  op: string;
  type: string;
  name: string;
  /** The inputs that force a replacement. */
  because?: string[];
}

/** The shape of `diff --json`. */
export interface Changes {
  status: "failed" | "unchanged" | "changed";
  errors: string[];
  dataLoss: ResourceChange[];
  mtu: { component: string; before: MtuBudget | null; after: MtuBudget | null }[];
  /** Batches of node names, in order. */
  restarts: string[][];
  pendingRestarts: string[];
  /** The values of `rollout.pods` on the nodes that restart. */
  pods: string[];
  workloadRestarts: string[];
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

function identify({ urn }: Step): { type: string; name: string } {
  const [, , types = "", ...name] = urn.split("::");
  return { type: types.split("$").at(-1) ?? "", name: name.join("::") };
}

/** A probe is replaced on purpose, each time that it runs. */
export const isProbe = ({ type, name }: ResourceChange): boolean =>
  type === "kubernetes:batch/v1:Job" && /-probe\b/.test(name);

function parsePreview(text: string): Preview | undefined {
  try {
    const preview = JSON.parse(text.slice(Math.max(0, text.search(/^\{/m)))) as Preview;
    const sound = (preview.steps ?? []).every(
      ({ op, urn }) => typeof op === "string" && typeof urn === "string",
    );
    return sound && Array.isArray(preview.diagnostics ?? []) ? preview : undefined;
  } catch {
    return undefined;
  }
}

/** The engine masks the secrets in a stack's config. An error may quote others. */
function scrub(message: string): string {
  return message
    .replace(/<\{%.*?%\}>|\p{Cc}\[[\d;]*m/gu, "")
    .replace(/-----BEGIN[\s\S]*?(-----END[^\n]*|$)|tskey-\S+|K10[\da-f]+::\S+/g, "[secret]")
    .replace(/(:\/\/[^\s:/@]*:)[^\s@]+@/g, "$1[secret]@")
    .trim();
}

function errorsIn(preview?: Preview): string[] {
  if (!preview)
    return [
      "The input is not the whole output of `pulumi preview --json`. Pulumi may have stopped before it began: read its own log.",
    ];
  const errors = (preview.diagnostics ?? [])
    .filter((each) => each?.severity === "error")
    .map(({ message }) => scrub(String(message)));
  return errors.length === 0 && !preview.changeSummary
    ? ["The preview did not finish."]
    : [...new Set(errors)];
}

export function changesIn(text: string): Changes {
  const preview = parsePreview(text);
  const errors = errorsIn(preview);
  const steps = (preview?.steps ?? []).filter(({ op }) => !NO_CHANGE.includes(op));
  const ofType = (pattern: RegExp): Step[] => steps.filter((step) => pattern.test(identify(step).type));
  const describe = (step: Step): ResourceChange => ({
    op: step.op,
    ...identify(step),
    because: step.replaceReasons,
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

  return {
    status: errors.length > 0 ? "failed" : steps.length > 0 ? "changed" : "unchanged",
    errors,
    dataLoss: ofType(HOLDS_DATA)
      .filter(({ op, oldState }) => (op === "delete" || op === "replace") && !oldState?.retainOnDelete)
      .map(describe),
    mtu: ofType(/^k3s-tailnet:index:K3sNodeNetwork$/).map((step) => {
      const [before, after] = sides<MtuBudget>(step, "mtu");
      return { component: identify(step).name, before, after };
    }),
    ...nodeChanges(
      ofType(/^command:remote:Command$/).filter(
        ({ urn }) => urn.includes(":K3sNodeNetwork$") && urn.endsWith("-flannel"),
      ),
    ),
    workloadRestarts: ofType(/^kubernetes:apps\/v1:\w+Patch$/)
      .filter(
        (step) =>
          step.op !== "delete" && new Set(sides(step, "spec").map((spec) => JSON.stringify(spec))).size > 1,
      )
      .map((step) => identify(step).name.replace(/^.*-(?=\w+\/[^/]+\/[^/]+$)/, "")),
    routes: compare(({ autoApprovers }) => Object.keys(autoApprovers?.routes ?? {})),
    grants: compare(({ grants }) =>
      (Array.isArray(grants) ? grants : []).flatMap(({ src, dst, ip }) =>
        [src].flat().flatMap((from) => [ip].flat().map((port) => `${from} to ${dst} ${port}`)),
      ),
    ),
    resources: steps.map(describe),
  };
}

function nodeChanges(steps: Step[]): Pick<Changes, "restarts" | "pendingRestarts" | "pods"> {
  const settings = (state?: State): Record<string, string> =>
    variablesIn(String(state?.inputs?.create ?? ""));
  // When the component is renamed, each node's new command takes over from its old one.
  const removed = new Map(
    steps
      .filter(({ op }) => op === "delete")
      .map(({ oldState }) => [settings(oldState).NODE, settings(oldState)]),
  );
  const added = new Set(
    steps.filter(({ op }) => op === "create").map(({ newState }) => settings(newState).NODE),
  );

  const batches = new Map<string, string[]>();
  const [pendingRestarts, pods] = [[] as string[], new Set<string>()];
  for (const step of steps) {
    const state = step.op === "delete" ? step.oldState : step.newState;
    if (state?.inputs?.create === undefined || (step.op === "delete" && state.retainOnDelete)) continue;
    const now = settings(state);
    const before = step.op === "create" ? (removed.get(now.NODE) ?? {}) : settings(step.oldState);
    // A command that the preview cannot know yet has no variables, and is taken to restart.
    const mtuChanges = before.POD_MTU !== now.POD_MTU || !now.POD_MTU || step.op === "replace";
    const resumes = before.RESTART === RestartPolicy.Never && now.RESTART !== before.RESTART;
    const repairs = now.REPAIR !== before.REPAIR && /must restart/.test(now.REPAIR ?? "");
    if (step.op === "delete" ? added.has(now.NODE) : !(mtuChanges || resumes || repairs)) continue;

    const node = now.NODE ?? before.NODE ?? identify(step).name;
    if (now.RESTART === RestartPolicy.Never) pendingRestarts.push(node);
    else {
      // The nodes of one batch wait on the same thing.
      const waitsOn = (state.dependencies ?? [])
        .filter((urn) => !urn.endsWith("-clamp"))
        .sort()
        .join();
      const key = `${step.op === "delete"} ${waitsOn}`;
      batches.set(key, [...(batches.get(key) ?? []), node]);
      pods.add(step.op === "delete" ? "resize" : (now.PODS ?? "resize"));
    }
  }
  // Within a batch, the engine's order is chance.
  const sorted = (names: string[]): string[] =>
    names.sort(new Intl.Collator("en", { numeric: true }).compare);
  return {
    restarts: [...batches.values()].map(sorted),
    pendingRestarts: sorted(pendingRestarts),
    pods: [...pods],
  };
}
