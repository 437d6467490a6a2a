// Each node's pod MTU and clamp, before and after the update.
import { group } from "../helpers/group";
import { RestartPolicy } from "../nodes/rollout";
import type { NodeCommand, Settings } from "./node-commands";
import { byName, UNKNOWN } from "./read";

/** Null where we set none: pods then have the MTU that they were found with, and there is no clamp. */
export type Size = number | null | typeof UNKNOWN;

export interface SizeChange {
  before: Size;
  after: Size;
}

export interface NodeEffect {
  name: string;
  /** Each is null if the update leaves it as it is. */
  podMtu: SizeChange | null;
  clampMss: SizeChange | null;
  losesProtection: boolean | typeof UNKNOWN;
}

function sizeIn(settings: Settings | undefined, variable: string): Size {
  if (settings && settings.NODE === undefined) return UNKNOWN;
  return settings?.[variable] === undefined ? null : Number(settings[variable]);
}

/** Whether the stored command may not tell what the node has now. */
function isOutOfDate({ before, after }: NodeCommand): boolean {
  const hasDrifted = after?.REPAIR !== undefined && after.REPAIR !== before?.REPAIR;
  const wasLeftPending = before?.RESTART === RestartPolicy.Never && after?.RESTART !== RestartPolicy.Never;
  return before !== undefined && (hasDrifted || wasLeftPending);
}

function sizeChange(command: NodeCommand | undefined, variable: string): SizeChange | null {
  if (!command) return null;
  const mayHaveAnotherName = (settings?: Settings): boolean => command.mayBeRenamed && !settings;
  const before =
    isOutOfDate(command) || mayHaveAnotherName(command.before) ? UNKNOWN : sizeIn(command.before, variable);
  const after = mayHaveAnotherName(command.after) ? UNKNOWN : sizeIn(command.after, variable);
  return before === after && after !== UNKNOWN ? null : { before, after };
}

function effectOn(name: string, clamp?: NodeCommand, flannel?: NodeCommand): NodeEffect {
  const leaves = clamp !== undefined && !clamp.after;
  return {
    name,
    podMtu: sizeChange(flannel, "POD_MTU"),
    clampMss: sizeChange(clamp, "MSS"),
    losesProtection: leaves && clamp.mayBeRenamed ? UNKNOWN : leaves,
  };
}

/** Every node and existing router on which a script runs. Two components may each have a node of the same name. */
export function nodeEffects(commands: NodeCommand[]): NodeEffect[] {
  const componentOf = ({ step }: NodeCommand): string => (step.newState ?? step.oldState)?.parent ?? "";
  const byNode = group(commands.map((command) => [`${command.node} ${componentOf(command)}`, command]));
  const effects = [...byNode.values()].map((own) => {
    const [clamp, flannel] = ["clamp", "flannel"].map((phase) => own.find((each) => each.phase === phase));
    return effectOn(own[0]?.node ?? "", clamp, flannel);
  });
  return effects.sort((a, b) => byName(a.name, b.name));
}
