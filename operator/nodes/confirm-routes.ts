// The new login that lets a node keep --accept-routes. See host/steps/accept-routes.sh.
import { setTimeout as sleep } from "node:timers/promises";
import type { Login } from "../../core/nodes/node";
import { script } from "../script";
import { runScript } from "../ssh/client";

export const NOT_CONFIRMED =
  "If the node stopped answering when its --accept-routes was turned on, it turns that off again within a minute. " +
  "Then find the subnet route that covers the way to it.";

/** Logs in again and again, until the node has its confirmation or the clamp phase has `ended`. */
export async function confirmRoutes(login: Login, ended: Promise<unknown>): Promise<void> {
  let hasEnded = false;
  const end = (): boolean => (hasEnded = true);
  void ended.then(end, end);
  let token = "";
  while (!hasEnded) {
    const answer = await runScript(login, script(["node/confirm-routes.sh"], { TOKEN: token }));
    if (typeof answer !== "string") await sleep(1000);
    else if (/^confirmed$/m.test(answer)) return;
    else token = /^token (\S+)$/m.exec(answer)?.[1] ?? "";
  }
}
