import type { Facts } from "../../core/nodes/facts";
import type { Goal } from "../../core/nodes/goal";
import type { Login } from "../../core/nodes/node";
import { runScript } from "../ssh/client";

const SETTINGS = "/etc/k3s-tailnet/clamp.conf";

/** The MSS that a node's clamp was set up with, or the goal's if it has none. Undefined if that cannot be read. */
export async function clampMss(login: Login, { clamp }: Facts, goal: Goal): Promise<number | undefined> {
  if (!clamp.installed || !clamp.badFiles.includes(SETTINGS)) return goal.mtu.mss;
  const settings = await runScript(login, `[ ! -e ${SETTINGS} ] || cat ${SETTINGS}`);
  if (typeof settings !== "string") return undefined;
  return Number(/^MSS=(\d+)$/m.exec(settings)?.[1] ?? goal.mtu.mss);
}
