// Reading the nodes of a new project, once their host keys are trusted.
import { UserError } from "../../core/helpers/problems";
import type { Facts, Finding } from "../../core/facts/model";
import type { Goal } from "../../core/nodes/goal";
import type { Login, Reachable } from "../../core/nodes/node";
import { describeFindings } from "../../core/nodes/refusals";
import { survey } from "../../operator/survey";
import { wantsPassword } from "../../operator/ssh/failures";
import { fingerprint, fingerprintCommand, isTrusted, offeredHostKey } from "../../operator/ssh/host-keys";
import { LoginResolver } from "../../operator/ssh/resolve";
import { askBecomePassword } from "../become";
import { ask, Exit, print, track, wrap } from "../terminal";

export interface Surveyed extends Reachable {
  facts: Facts;
}

export type Unread = Finding & { node: string };

export interface Survey {
  read: Surveyed[];
  unread: Unread[];
}

class Unreachable extends UserError {
  readonly exitCode = Exit.Unreachable;
}

export function stopOn(unread: Unread[]): void {
  if (unread.length === 0) return;
  throw new Unreachable(
    `Nothing was written, because not every node could be read.\n${describeFindings(unread)}`,
  );
}

/** A host that OpenSSH trusts by a certificate or an RSA key is left to known_hosts, and has no key to pin. */
interface Trust {
  hostKey?: string;
  known: boolean;
}

export class Surveyor {
  private readonly resolver = new LoginResolver();
  private typedPassword?: string;

  constructor(
    private readonly goal: Goal,
    private readonly trustNewKeys = false,
  ) {}

  /** Pins each node's host key, and only then logs in. It stops for any node that is not `optional`. */
  async survey(nodes: Reachable[], optional: string[] = []): Promise<Survey> {
    const required = (unread: Unread[]): Unread[] => unread.filter(({ node }) => !optional.includes(node));
    const keys = await everyNode("Reading host keys", nodes, ({ login }) => this.trust(login));
    stopOn(required(keys.unread));
    await this.confirm(keys.read);

    const pinned = keys.read.map(({ node, login, hostKey }) => ({
      node: { ...node, hostKey },
      login: { ...login, hostKey },
    }));
    let looks = await this.look(pinned);
    if (looks.unread.some(wantsPassword) && process.stdin.isTTY && this.typedPassword === undefined) {
      this.typedPassword = await askBecomePassword();
      looks = await this.look(pinned);
    }
    stopOn(required(looks.unread));
    return { read: looks.read, unread: [...keys.unread, ...looks.unread] };
  }

  private look(nodes: Reachable[]): Promise<Survey> {
    const withPassword = nodes.map(({ node, login }) => ({
      node,
      login: { ...login, becomePassword: login.becomePassword ?? (this.typedPassword || undefined) },
    }));
    return everyNode("Reading nodes", withPassword, ({ login }) =>
      survey(login, this.goal).then(({ facts, obstacle }) => obstacle ?? { facts }),
    );
  }

  private async trust(login: Login): Promise<Trust | Finding> {
    const config = await this.resolver.config(login);
    if ("fix" in config) return config;
    const hostKey = await config.knownHostKey();
    if (hostKey) return { hostKey, known: true };
    const trusted = await isTrusted(login);
    if (trusted) return trusted === true ? { known: true } : trusted;
    const offered = await offeredHostKey(login);
    return typeof offered === "string" ? { hostKey: offered, known: false } : offered;
  }

  private async confirm(keys: (Reachable & Trust)[]): Promise<void> {
    if (keys.some(({ hostKey }) => hostKey)) print("Host keys to be pinned:");
    for (const { node, hostKey, known } of keys)
      if (hostKey)
        print(wrap(`  ${node.name} ${fingerprint(hostKey)} ${known ? "(in known_hosts)" : "(NEW)"}`));
    const unknown = keys.find(({ known }) => !known)?.hostKey;
    if (this.trustNewKeys || !unknown) return;

    const advice = `Compare each NEW key with \`${fingerprintCommand(unknown)}\` on that node.`;
    if (!process.stdin.isTTY)
      throw new UserError(`${advice} Then run again with --yes. Nothing was written.`);
    if (!/^y/i.test(await ask(`${wrap(advice)}\nDo they match? [y/N] `)))
      throw new UserError("Nothing was written.");
  }
}

async function everyNode<T extends object>(
  label: string,
  nodes: Reachable[],
  inquire: (each: Reachable) => Promise<T | Finding>,
): Promise<{ read: (Reachable & T)[]; unread: Unread[] }> {
  const answers = await Promise.all(
    track(
      label,
      nodes.map(async (each) => ({ each, answer: await inquire(each) })),
    ),
  );
  return {
    read: answers.flatMap(({ each, answer }) => ("fix" in answer ? [] : { ...each, ...answer })),
    unread: answers.flatMap(({ each, answer }) =>
      "fix" in answer ? { ...answer, node: each.node.name } : [],
    ),
  };
}
