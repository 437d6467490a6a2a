// Which nodes restart, from their Flannel commands.
import { group } from "../helpers/group";
import { codesIn } from "../nodes/repair-mark";
import { PodPolicy, RestartPolicy } from "../nodes/rollout";
import { RUNNING_FLANNEL_DIFFERS } from "../steps/flannel";
import { isGate, type NodeCommand } from "./node-commands";
import { byName, identify } from "./read";

export interface NodeChanges {
  /** Batches of node names, in order. */
  restarts: string[][];
  /** Nodes of which only the update will tell whether they restart. */
  possibleRestarts: string[];
  pendingRestarts: string[];
  /** Nodes whose running Flannel is changed, with no restart. */
  live: string[];
  /** Whether one of those restarts after all, for each K3s version that has not started with the new files. */
  furtherCanaries: boolean;
  /** The values of `rollout.pods` on the nodes that change. */
  pods: string[];
}

type Effect = "none" | "unknown" | "pending" | "live" | "restart";

/** A command that puts Flannel back has no POD_MTU, just as one that is absent. */
function changesFlannel({ step, before = {}, after }: NodeCommand): boolean {
  if (before.POD_MTU !== after?.POD_MTU) return true;
  if (!after) return false;
  const isRepaired = after.REPAIR !== before.REPAIR;
  if (after.POD_MTU === undefined) return isRepaired && after.REPAIR !== undefined;
  const resumes = before.RESTART === RestartPolicy.Never && after.RESTART !== RestartPolicy.Never;
  const repairsFlannel =
    isRepaired && codesIn(after.REPAIR).some((code) => RUNNING_FLANNEL_DIFFERS.includes(code));
  return step.op === "replace" || resumes || repairsFlannel;
}

function effectOf(command: NodeCommand): Effect {
  const { before, after, mayBeRenamed } = command;
  const policy = (after ?? before)?.RESTART;
  if (policy === undefined) return "unknown";
  if (!changesFlannel(command)) return "none";
  if (policy === RestartPolicy.Never) return "pending";
  const restarts = policy === RestartPolicy.Rolling || after?.CANARY !== undefined;
  if (mayBeRenamed) return restarts ? "unknown" : "none";
  return restarts ? "restart" : "live";
}

/** The nodes of one batch wait on the same gate, or on the same other node. */
function batchOf({ step, after }: NodeCommand): string {
  const state = after ? step.newState : step.oldState;
  const emptied = `::${identify(step).name.replace(/-openssh(?=-flannel$)/, "")}`;
  const isEarlierTurn = (urn: string): boolean =>
    isGate({ urn }) || (urn.endsWith("-flannel") && !urn.endsWith(emptied));
  const waitsOn = (state?.dependencies ?? []).filter(isEarlierTurn);
  return `${after ? "update" : "delete"} ${waitsOn.sort().join()}`;
}

export function nodeChanges(commands: NodeCommand[]): NodeChanges {
  const flannels = commands.filter(({ phase }) => phase === "flannel");
  const withEffect = (effect: Effect): NodeCommand[] => flannels.filter((each) => effectOf(each) === effect);
  const namesOf = (some: NodeCommand[]): string[] => some.map(({ node }) => node).sort(byName);
  const [restarting, live] = [withEffect("restart"), withEffect("live")];
  const batches = group(restarting.map((command) => [batchOf(command), command]));
  return {
    restarts: [...batches.values()].map(namesOf),
    possibleRestarts: namesOf(withEffect("unknown")),
    pendingRestarts: namesOf(withEffect("pending")),
    live: namesOf(live),
    furtherCanaries: live.some(({ after }) => after?.RESTART === RestartPolicy.Canary && after.POD_MTU),
    pods: [...new Set([...restarting, ...live].map(({ after }) => after?.PODS ?? PodPolicy.Resize))],
  };
}
