// One run of a NodeTask. A task has no plan, so this only checks the logins, and follows the commands.
import type { Login } from "../core/nodes/node";
import type { Refusal } from "../core/nodes/refusals";
import { runScript, waitForBoot } from "./ssh/client";

const IS_READY =
  '[ "$(id -u)" = 0 ] && command -v systemd-run >/dev/null && [ -d /run/systemd/system ] && echo ready; :';

export class TaskRun {
  private readonly running = new Map<string, { ended: Promise<void>; end(): void }>();

  /** Logs in to every node as root, before the script runs on any. */
  async preflight(
    machines: { node: { name: string }; login: Login }[],
  ): Promise<{ refusals: Refusal[]; warnings: string[] }> {
    const refusals = machines.map(async ({ node: { name: node }, login }): Promise<Refusal[]> => {
      await waitForBoot(login);
      const answer = await runScript(login, IS_READY);
      if (typeof answer !== "string") return [{ node, ...answer }];
      if (/^ready$/m.test(answer)) return [];
      return [
        {
          node,
          code: "no-systemd",
          found: "the login is not root, or the node has no systemd",
          fix: "Set become to true, or leave the node out.",
        },
      ];
    });
    return { refusals: (await Promise.all(refusals)).flat(), warnings: [] };
  }

  async begin(node: string): Promise<void> {
    let end = (): void => undefined;
    const ended = new Promise<void>((resolve) => (end = resolve));
    this.running.set(node, { ended, end });
  }

  end(node: string): void {
    this.running.get(node)?.end();
  }

  async settled(): Promise<void> {
    await Promise.all([...this.running.values()].map(({ ended }) => ended));
  }
}
