// `init` adds a stack, the CI workflows, or both.
import { show } from "../../core/helpers/problems";
import { refuse } from "../refuse";
import { Exit } from "../terminal";
import { addWorkflows, refuseExistingWorkflows } from "./ci";
import { addStack, type InitOptions } from "./stack";

export async function init(host: string | undefined, options: InitOptions): Promise<number> {
  const { ci, dir, stack, inventory } = options;
  if (stack !== undefined && !/^[\w.-]{1,100}$/.test(stack))
    refuse("--stack", `is ${show(stack)}`, "Use letters, digits, hyphens, underscores and dots.");
  const namesNodes = host !== undefined || inventory !== undefined;
  if (!namesNodes && (!ci || stack !== undefined))
    refuse("nodes", "none are given", "Give a K3s server of the new stack's cluster, or --inventory FILE.");
  if (ci) refuseExistingWorkflows(dir);

  const added = namesNodes ? await addStack(host, options) : undefined;
  const isReadyForCi = !ci || (await addWorkflows(options, added));
  return added?.isBlocked || !isReadyForCi ? Exit.Finding : Exit.Ok;
}
