import { quote } from "../core/helpers/shell";
import { type MtuArgs, mtuBudget } from "../core/nodes/mtu";
import type { BecomeOptions } from "./become";
import type { NodeOptions } from "./selection";
import type { TargetOptions } from "./doctor/targets";

/** The `fix` command for the nodes, login and targets that doctor or check was given. No flag holds a secret. */
export function fixCommand(hosts: string[], options: NodeOptions & BecomeOptions & TargetOptions): string {
  const flag = (name: string, value?: string): string[] => (value ? [name, value] : []);
  const proof = [
    ...(options.target ?? []).flatMap((target) => flag("--target", target)),
    ...flag("--password-file", options.passwordFile),
    ...flag("--ca-file", options.caFile),
  ];
  const words = [
    ...(process.env.npm_command === "exec" ? ["npx"] : []),
    ...["k3s-tailnet", "fix", ...hosts],
    ...flag("--stack", options.stack),
    ...flag("--inventory", options.inventory),
    ...flag("--limit", options.limit),
    ...flag("--tunnel", options.tunnel?.toString()),
    ...flag("--user", options.user),
    ...flag("--key", options.key),
    ...flag("--jump", options.jump),
    ...(options.askBecomePass ? ["--ask-become-pass"] : []),
    ...flag("--become-password-file", options.becomePasswordFile),
    ...(options.target ? proof : []),
  ];
  return words.map(quote).join(" ");
}

/**
 * The `--tunnel`, if one is needed, with which `fix` raises the MSS of none of the nodes' clamps.
 * Undefined if `fix` would raise one whatever the flag.
 */
export function tunnelToKeep(clamps: number[], mtu?: MtuArgs): { tunnel?: number } | undefined {
  const budget = mtuBudget(mtu);
  const lowest = Math.min(...clamps);
  if (lowest >= budget.mss) return {};
  // A stack's mtu.pod sets the MSS by itself.
  if (mtu?.pod !== undefined) return undefined;
  return { tunnel: budget.tunnel + lowest - budget.mss };
}
