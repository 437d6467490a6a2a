// The commands that run a phase on a node, with the variables that each had and will have.
import { variablesIn } from "../helpers/shell";
import type { Phase } from "../nodes/goal";
import { identify, type State, type Step } from "./read";

/** Empty for a command that the preview cannot know yet. */
export type Settings = Partial<Record<string, string>>;

export interface NodeCommand {
  step: Step;
  phase: Phase;
  node: string;
  /** Absent if the phase was not managed on this node. */
  before?: Settings;
  /** Absent if the command is deleted, which undoes the phase. */
  after?: Settings;
  /** One node leaves while another joins. A preview hides addresses, so they may be the same machine. */
  mayBeRenamed: boolean;
}

type Unpaired = Omit<NodeCommand, "mayBeRenamed">;

const COMMAND = /:(K3sNodeNetwork|ExistingRouters)\$command:(remote|local):Command::.*-(clamp|flannel)$/;
const GATE =
  /:(K3sNodeNetwork|TailnetNodes|NodeTask)\$command:local:Command::.*-(clamped|converted|checked|joined|batch-\d+)$/;

export const isNodeCommand = ({ urn }: Step): boolean => COMMAND.test(urn);

/** A gate does nothing but make other resources wait. */
export const isGate = ({ urn }: Pick<Step, "urn">): boolean => GATE.test(urn);

/** A command with no script only holds a node's place. */
function settingsOf(state?: State): Settings | undefined {
  const create = state?.inputs?.create;
  return create === undefined ? undefined : variablesIn(String(create));
}

function read(step: Step): Unpaired {
  const before = step.op === "create" ? undefined : settingsOf(step.oldState);
  const after = step.op === "delete" ? undefined : settingsOf(step.newState);
  const phase = step.urn.endsWith("-clamp") ? "clamp" : "flannel";
  return { step, phase, node: after?.NODE ?? before?.NODE ?? nodeInName(step), before, after };
}

/** A command is named COMPONENT-NODE-PHASE. */
function nodeInName(step: Step): string {
  const name = identify(step).name.replace(/(-openssh)?-(clamp|flannel)$/, "");
  const component = step.newState?.parent?.split("::").at(-1);
  return component && name.startsWith(`${component}-`) ? name.slice(component.length + 1) : name;
}

const keyOf = ({ phase, node }: Unpaired): string => `${phase} ${node}`;
const isUndone = ({ step }: Unpaired): boolean => step.op === "delete" && !step.oldState?.retainOnDelete;

/** When a component is renamed or the SSH client is switched, a node's new command takes over from its old one. */
function joinTakeovers(all: Unpaired[]): Unpaired[] {
  const ended = all.filter(({ before, after }) => before && !after);
  const earlierSettings = new Map(ended.map((command) => [keyOf(command), command.before]));
  const begun = new Set(all.filter(({ before, after }) => after && !before).map(keyOf));
  return all.flatMap((command) => {
    if (command.after) return { ...command, before: command.before ?? earlierSettings.get(keyOf(command)) };
    return command.before && isUndone(command) && !begun.has(keyOf(command)) ? command : [];
  });
}

export function nodeCommands(steps: Step[]): NodeCommand[] {
  const commands = joinTakeovers(steps.filter(isNodeCommand).map(read));
  const clamps = commands.filter(({ phase }) => phase === "clamp");
  const leaving = clamps.filter(({ after }) => !after);
  const joining = clamps.filter(({ before }) => !before);
  const renamed = leaving.length > 0 && joining.length > 0 ? [...leaving, ...joining] : [];
  const names = new Set(renamed.map(({ node }) => node));
  return commands.map((command) => ({ ...command, mayBeRenamed: names.has(command.node) }));
}
