// The one reader of nodes. It runs the files in host/read/, in one login, and core/facts/ makes facts of their output.
// It reads more than once, because K3s's own settings say where the rest is.
import { randomUUID } from "node:crypto";
import { factsIn, isSearched, obstacleIn } from "../core/facts";
import { distributionIn } from "../core/facts/distributions";
import { k3sIn, nodeNameIn, pathIn, processIn, subnetIn } from "../core/facts/k3s";
import { launchIn, startLineIn } from "../core/facts/k3s-launch";
import { dataDirIn, settingsIn } from "../core/facts/k3s-settings";
import type { Look } from "../core/facts/model";
import { network } from "../core/facts/network";
import { podLinksIn } from "../core/facts/pods";
import { fileIn, type Sections, sectionsOf } from "../core/facts/sections";
import { UDP_PORTS } from "../core/facts/udp";
import type { Variables } from "../core/helpers/shell";
import { DROP_IN, type Goal, K3S_CONFIG } from "../core/nodes/goal";
import { type Login, NodeRole } from "../core/nodes/node";
import { RestartPolicy, RolloutMode } from "../core/nodes/rollout";
import { mustChangeFlannel } from "../core/steps/flannel";
import { release } from "./nodes/program";
import { script } from "./script";
import { failureFinding } from "./ssh/failures";
import { RootShell } from "./ssh/root-shell";
import type { Finished } from "./ssh/run";

const READ_SECONDS = 60;

const LIBRARY = [
  ...["files", "paths", "program", "login", "k3s", "pods", "connections"].map((name) => `lib/${name}.sh`),
  ...["rules", "nftables", "shared"].map((name) => `clamp/${name}.sh`),
  "read/output.sh",
];

/** Something that runs scripts as root on a node. */
export type Shell = Pick<RootShell, "run">;

class ReadFailed extends Error {
  constructor(readonly result: Finished) {
    super(result.stderr);
  }
}

/** The goal that a node is read for. It may depend on what the first read shows. */
export type GoalOf = Goal | ((sections: Sections) => Goal);

const goalIn = (sections: Sections, goal: GoalOf): Goal =>
  typeof goal === "function" ? goal(sections) : goal;

/** Reads a node, and changes nothing. */
export async function survey(login: Login, goal: GoalOf): Promise<Look> {
  const { look, shell } = await surveyAndStay(login, goal);
  shell?.close();
  return look;
}

/** The same, for a caller that goes on to use the login, and closes it. */
export async function surveyAndStay(login: Login, goal: GoalOf): Promise<{ look: Look; shell?: RootShell }> {
  const shell = await RootShell.open(login);
  if ("fix" in shell) return { look: { obstacle: shell } };
  try {
    const sections = await readSections(shell, goal);
    return { look: factsIn(sections, goalIn(sections, goal), release()), shell };
  } catch (error) {
    shell.close();
    if (error instanceof ReadFailed) return { look: { obstacle: failureFinding(login, error.result) } };
    throw error;
  }
}

/**
 * Runs files of host/ that print sections. A read that fails gives none.
 * What a command says on standard error is of no use: its section is then empty, and counts as unknown.
 */
export async function readParts(
  shell: Shell,
  files: string[],
  variables: Variables = {},
): Promise<{ result: Finished; sections: Sections }> {
  const MARK = randomUUID();
  const text = `exec 2>/dev/null\n${script([...LIBRARY, ...files], { ...variables, MARK })}exit 0\n`;
  const result = await shell.run(text, READ_SECONDS);
  return { result, sections: result.code === 0 ? sectionsOf(result.stdout, MARK) : {} };
}

export async function readSections(shell: Shell, goalOf: GoalOf): Promise<Sections> {
  const sections: Sections = {};
  const read = async (names: string[], variables?: Variables): Promise<void> => {
    const part = await readParts(
      shell,
      names.map((name) => `read/${name}.sh`),
      variables,
    );
    if (part.result.code !== 0) throw new ReadFailed(part.result);
    Object.assign(sections, part.sections);
  };
  let configRead = K3S_CONFIG;
  const readConfigIfMoved = async (): Promise<void> => {
    const config = settingsIn(sections).values.config?.value ?? distributionIn(sections).config;
    if (config !== configRead) await read(["config"], { CONFIG: config });
    configRead = config;
  };

  await read(["system", "k3s", "network"]);
  if (obstacleIn(sections)) return sections;
  await readConfigIfMoved();

  const k3s = processIn(sections);
  const { wrapper, flagsUnknown } = launchIn(sections);
  if (k3s?.pid && (flagsUnknown || k3s.mainPid !== k3s.pid))
    await read(["wrapper"], { K3S_PID: k3s.pid, MAIN_PID: k3s.mainPid, WRAPPER: wrapper ?? "" });
  if (k3s?.pid && flagsUnknown) {
    await read(["published"], { k3s_program: k3s.program, ...whereToAsk(sections) });
    await readConfigIfMoved();
  }

  const goal = goalIn(sections, goalOf);
  const pods = podLinksIn(sections).filter((pod) => isSearched(pod, goal));
  await read(["answers", "clamp", "sockets", ...(goal.join ? ["packages"] : [])], {
    ...questionsForK3s(sections, goal),
    INTERFACE: goal.cluster.tailscaleInterface,
    MSS: goal.mtu.mss,
    TUNNEL_MTU: goal.mtu.tunnel,
    PODS: pods
      .map(({ veth, vethMtu, namespace, mtu }) => `${veth} ${vethMtu} ${namespace} ${mtu}`)
      .join("\n"),
    UDP_PORTS: goal.rollout.mode === RolloutMode.Full && pods.length > 0 ? UDP_PORTS.join("|") : "",
  });
  return sections;
}

/** The folders that may be K3s's data folder, likeliest first, while its flags are still unknown. */
function whereToAsk(sections: Sections): Variables {
  const settings = settingsIn(sections);
  const unpackedInto = /^(.*)\/data\/[^/]+\/bin\//.exec(sections["k3s-executable"] ?? "")?.[1];
  const wrapperText = `${startLineIn(sections)}\n${sections.wrapper}`.replace(/["']/g, "");
  const mentioned = /(?:--data-dir|K3S_DATA_DIR)[= ](\S+)/.exec(wrapperText)?.[1];
  return {
    DATA_DIRS: [unpackedInto, mentioned, dataDirIn(sections, settings)].filter(Boolean).join("\n"),
    GUESSED_NAME: nodeNameIn(sections, settings),
  };
}

/** Most questions start K3s's own program, which is slow. So only those that the goal needs are asked. */
function questionsForK3s(sections: Sections, goal: Goal): Variables {
  const k3s = k3sIn(sections);
  const settings = k3s?.settings ?? settingsIn(sections);
  const managesFlannel = k3s !== undefined && goal.rollout.mode !== RolloutMode.ClampOnly;
  const flannel = {
    subnet: subnetIn(sections),
    device: network(sections, goal)?.device,
    dropIn: fileIn(sections, DROP_IN),
  };
  const isServer = k3s?.role === NodeRole.Server;
  const { restart } = goal.rollout;
  const mayRestart = restart === RestartPolicy.Rolling || restart === RestartPolicy.Canary;
  const wouldRestart = managesFlannel && mayRestart && mustChangeFlannel(flannel, goal);
  const questions = [
    ...(managesFlannel ? ["version"] : []),
    ...(isServer ? ["cluster"] : []),
    // The DaemonSet tolerates every taint, so where there is one, the server has its pod.
    ...(isServer && sections["cluster-clamp"] ? ["clamp-pods"] : []),
    ...(wouldRestart && !isServer ? ["server"] : []),
    ...(wouldRestart ? ["nft-tables"] : []),
  ];
  return {
    k3s_program: processIn(sections)?.program ?? "",
    DATA_DIR: dataDirIn(sections, settings),
    OWN_FLANNEL_FILE: pathIn(settings, "flannel-conf") ?? "",
    OWN_CNI_FILE: pathIn(settings, "flannel-cni-conf") ?? "",
    QUESTIONS: questions.join(" "),
  };
}
