// What lands on a node: the program that holds the steps, the clamp's files, and the plan that says which steps run.
import { createHash } from "node:crypto";
import type { Release } from "../../core/facts/installed";
import { K3S } from "../../core/facts/distributions";
import { assignments, quote } from "../../core/helpers/shell";
import type { Phase } from "../../core/nodes/goal";
import { ROUTER } from "../../core/nodes/node";
import { changesIn, type NodePlan } from "../../core/plan";
import { STEPS } from "../../core/steps";
import { commentedHostFile, hostFile, script } from "../script";

/** Raise it in each release that changes what lands on a node. A release does not replace a higher one's program. */
const PROGRAM_VERSION = 3;

const LIBRARY = "files paths program run login k3s restart rollback pods connections kept-pods flannel-mtu";

/** In host/clamp/. The node's unit and the DaemonSet's pod both start with these. */
const RULES = ["rules.sh", "nftables.sh", "shared.sh"];

const FILES = [
  ...LIBRARY.split(" ").map((name) => `lib/${name}.sh`),
  ...[...RULES, "remove.sh", "install.sh"].map((name) => `clamp/${name}`),
  "join/install.sh",
  ...STEPS.map(({ name }) => `steps/${name}.sh`),
  "node/main.sh",
];

/** The exit code with which a node says that its plan is missing or out of date. See host/node/main.sh. */
export const PLAN_OUT_OF_DATE = 75;

interface Program {
  text: string;
  /** Its SHA-256, by which a stored command names it. */
  digest: string;
}

let joined: Program | undefined;

export function program(): Program {
  if (joined) return joined;
  const parts = FILES.map((file) => `#### host/${file}\n${commentedHostFile(file)}`);
  const text = [`# Program version ${PROGRAM_VERSION} of k3s-tailnet.\n`, ...parts].join("\n");
  return (joined = { text, digest: createHash("sha256").update(text).digest("hex") });
}

/** The clamp's fixed files: where each is installed, and the variable in which install.sh expects its text. */
export function clampFiles(): { path: string; variable: string; text: string }[] {
  const textOf = (...names: string[]): string =>
    names
      .map((name) => commentedHostFile(`clamp/${name}`))
      .join("\n")
      .trimEnd();
  const unit = (variable: string, name: string): { path: string; variable: string; text: string } => ({
    path: `/etc/systemd/system/${name}`,
    variable,
    text: textOf(name),
  });
  return [
    {
      path: "/etc/k3s-tailnet/clamp.sh",
      variable: "CLAMP_PROGRAM",
      text: textOf(...RULES, "chores.sh", "tick.sh"),
    },
    unit("CLAMP_SERVICE", "tailnet-mss-clamp.service"),
    unit("CLAMP_TIMER", "tailnet-mss-clamp.timer"),
  ];
}

/** What the DaemonSet's pod runs. */
export const podClampScript = (): string =>
  [...RULES, "remove.sh", "pod.sh"].map((name) => hostFile(`clamp/${name}`)).join("");

export function release(): Release {
  return { clampFiles: clampFiles(), programDigest: program().digest, programVersion: PROGRAM_VERSION };
}

/** One phase of a node's plan, as the shell file that host/node/main.sh loads. */
export function planScript(plan: NodePlan, phase: Phase, authKey = ""): string {
  const { node, facts, owner } = plan.seen;
  const calls = changesIn(plan, phase).flatMap((change) => change.calls);
  const ownFile =
    phase === "flannel" && facts?.ownFlannel?.digest !== undefined ? facts.ownFlannel : undefined;
  const setsClamp = calls.some(([name]) => name === "apply_clamp");
  const variables = assignments({
    PLAN_OWNER: owner ?? "",
    PLAN_DIGESTS: facts?.marks[phase].digests,
    PLAN_FILE: ownFile?.path ?? "",
    PLAN_FILE_DIGEST: ownFile?.digest ?? "",
    AUTH_KEY: authKey,
    KEEP_PROGRAM: plan.installsProgram ? "yes" : "",
    DATA_DIR: facts?.k3s?.dataDir ?? K3S.dataDir,
    KUBERNETES_NAME: phase === "clamp" && node.role !== ROUTER ? (facts?.k3s?.nodeName ?? "") : "",
    ...Object.fromEntries(setsClamp ? clampFiles().map(({ variable, text }) => [variable, text]) : []),
  });
  const commands = calls.map((words) => `  ${words.map((word) => quote(String(word))).join(" ")}`);
  return [...variables, "planned_steps() {", ...(commands.length > 0 ? commands : ["  :"]), "}", ""].join(
    "\n",
  );
}

export function stageScript(plan: NodePlan, phases: Phase[], authKey?: string): string {
  const planFor = (phase: Phase): string => (phases.includes(phase) ? planScript(plan, phase, authKey) : "");
  return script(["lib/program.sh", "node/stage.sh"], {
    PROGRAM: program().digest,
    PROGRAM_TEXT: plan.seen.facts?.program.isCurrent ? "" : program().text,
    JOIN_PLAN: planFor("join"),
    CLAMP_PLAN: planFor("clamp"),
    FLANNEL_PLAN: planFor("flannel"),
  });
}

export const launchScript = (): string => script(["lib/program.sh", "node/launch.sh"]);
