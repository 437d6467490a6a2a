// Ten nodes: k3s-tailnet, Ansible and pyinfra, in turn, doing the same work.
import { table } from "../../core/helpers/table";
import { type Lab, OLD_CACHE } from "../lab/lab";
import { step } from "../lab/process";
import { up } from "../lab/up";
import { eachNode, podMtu, UP } from "../support/lab";
import { busyNode } from "./busy-node";
import { delayOperator, ROUND_TRIP_MS } from "./delay";
import { measure, median, type Program, rounded, startAfresh, useProgram } from "./measure";
import { ansible, pyinfra, writePeerFiles } from "./peers";

/** Commands that follow each other from a broken cluster, by the kind of run that each is. */
interface Trial {
  tool: string;
  runs: Record<string, string[]>;
  program?: Program;
  restart?: string;
  /** What every node must have afterwards. */
  leaves?: "clamp" | "pods";
  /** It is mostly fixed waits, so one round tells enough. */
  once?: boolean;
}

function trials(lab: Lab): Trial[] {
  const update = ["pulumi", ...UP];
  const cli = (...args: string[]) => ["k3s-tailnet", ...args, "--stack", "lab"];
  const doctor = cli("doctor", "--target", `${OLD_CACHE}:6379`);
  const hosts = lab.nodes.map(({ address }) => address).join(" ");
  const floor = ["sh", "-c", `echo ${hosts} | xargs -n1 -P10 sh -c 'ssh "ops@$0" true'`];
  const files = (run, dry: string) => ({
    first: run(lab, "files"),
    noop: run(lab, "files"),
    check: run(lab, "files", dry),
  });
  return [
    { tool: "ours", restart: "canary", runs: { whole: update, check: cli("check"), doctor }, leaves: "pods" },
    { tool: "live", restart: "live", runs: { whole: update }, leaves: "pods" },
    { tool: "ansible", runs: { whole: ansible(lab, "whole") }, leaves: "pods", once: true },
    { tool: "pyinfra", runs: { whole: pyinfra(lab, "whole") }, leaves: "pods", once: true },
    { tool: "ours", runs: { fix: cli("fix", "--yes") }, leaves: "clamp" },
    { tool: "ansible", runs: { fix: ansible(lab, "clamp") }, leaves: "clamp" },
    { tool: "pyinfra", runs: { fix: pyinfra(lab, "clamp") }, leaves: "clamp" },
    { tool: "ours", restart: "never", runs: { first: update, noop: update }, leaves: "clamp" },
    { tool: "ansible", runs: files(ansible, "--check"), leaves: "clamp" },
    { tool: "pyinfra", runs: files(pyinfra, "--dry"), leaves: "clamp" },
    { tool: "barePulumi", program: "bare", runs: { first: update, noop: update } },
    { tool: "floor", runs: { check: floor } },
  ];
}

async function verify(lab: Lab, { tool, leaves }: Trial) {
  if (!leaves) return;
  await eachNode(lab, async (node) => {
    const clamped = (await node.sh("iptables -t mangle -S")).includes("--set-mss 1130");
    if (!clamped || (leaves === "pods" && (await podMtu(node, "svclb")) !== 1170))
      throw new Error(`${tool} did not finish its work on ${node.name}.`);
  });
}

type Seconds = Record<string, Record<string, number>>;

/** The median seconds, by kind of run and by tool. */
async function timeTrials(lab: Lab, chosen: Trial[], rounds: number): Promise<Seconds> {
  const samples: Record<string, Record<string, number[]>> = {};
  // Round 0 warms the caches, and is not timed.
  for (let round = 0; round <= rounds; round++) {
    await step(`Round ${round} of ${rounds}`, async () => {
      for (const trial of chosen.filter(({ once }) => !once || round === 1)) {
        useProgram(lab, trial.program ?? "ours");
        lab.configure({ rollout: { restart: trial.restart } });
        await startAfresh(lab);
        for (const [kind, argv] of Object.entries(trial.runs)) {
          const { seconds } = await measure(lab, argv);
          if (round > 0) ((samples[kind] ??= {})[trial.tool] ??= []).push(seconds);
        }
        await verify(lab, trial);
      }
    });
  }
  const medians = (tools: Record<string, number[]>) =>
    Object.fromEntries(Object.entries(tools).map(([tool, all]) => [tool, rounded(median(all))]));
  return Object.fromEntries(Object.entries(samples).map(([kind, tools]) => [kind, medians(tools)]));
}

export async function compare(lab: Lab, rounds: number): Promise<Seconds> {
  await step("Starting ten nodes", () => up(lab, { agents: 9, nodesOnly: true }));
  await writePeerFiles(lab);
  const near = await timeTrials(lab, trials(lab), rounds);

  const removeDelay = await step(`Adding a round trip of ${ROUND_TRIP_MS} ms`, () => delayOperator(lab));
  const fixes = trials(lab).filter(({ runs }) => runs.fix);
  const far = await timeTrials(lab, fixes, rounds);
  await removeDelay();

  await startAfresh(lab);
  const busy = await step("Reading a busy node", () => busyNode(lab, lab.host("worker1"), rounds));
  return { ...near, fixFar: far.fix, busyNode: busy };
}

export function describeComparison({ busyNode, ...seconds }: Seconds) {
  const rows = Object.entries(seconds).flatMap(([kind, tools]) =>
    Object.entries(tools).map(([tool, time]) => [
      kind,
      tool,
      time.toFixed(2),
      (time / tools.ours).toFixed(2),
    ]),
  );
  return [
    ...table([["RUN", "TOOL", "SECONDS", "TIMES OURS"], ...rows]),
    "",
    `A node's CPU seconds to be read: ${busyNode.idle} with 2 pods, ${busyNode.busy} with 110 pods and 50,000 flows.`,
  ].join("\n");
}
