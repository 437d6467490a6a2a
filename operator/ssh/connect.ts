// One command through the system's OpenSSH.
import limit from "p-limit";
import type { Login } from "../../core/nodes/node";
import { type Options, sshArguments } from "./arguments";
import { isDropped, isSlow } from "./failures";
import { type Finished, run } from "./run";
import { Scratch } from "./scratch";

/** How long a host may take to greet us: at first, and once it is known that a proxy or the host is there but slow. */
export const CONNECT_SECONDS = { quick: 5, patient: 20 };

/** sshd drops logins at random once more than ten are starting, and a jump host sees them all. */
const slots = { direct: limit(100), jumped: limit(8) };

/** The hosts that greeted us only on a patient attempt. Their later logins skip the quick one. */
const slowHosts = new Set<string>();

export interface Request {
  command: string;
  input?: string;
  overrides?: Options;
  /** How long the command may take. A minute by default. */
  seconds?: number;
}

export function ssh(login: Login, { command, input, overrides, seconds }: Request): Promise<Finished> {
  return connect(login, (args) => run("ssh", [...args, command], input, login.folder, seconds), overrides);
}

/** Gives `start` ssh's arguments when it is this login's turn, and once more if the host was slow or dropped it. */
export async function connect<T extends Finished>(
  login: Login,
  start: (args: string[]) => Promise<T>,
  overrides?: Options,
): Promise<T> {
  const attempt = (queue: keyof typeof slots, seconds: number): Promise<T> =>
    slots[queue](() => {
      const scratch = new Scratch();
      return start(sshArguments(login, scratch.file, seconds, overrides)).finally(scratch.dispose);
    });
  const queue = login.jump || login.proxyCommand ? "jumped" : "direct";
  const isKnownSlow = slowHosts.has(login.host);
  const first = await attempt(queue, isKnownSlow ? CONNECT_SECONDS.patient : CONNECT_SECONDS.quick);
  // The SSH config may have a proxy that we do not know of.
  if (isSlow(first) && !isKnownSlow && !login.jump) {
    const second = await attempt(queue, CONNECT_SECONDS.patient);
    if (!isSlow(second)) slowHosts.add(login.host);
    return second;
  }
  return isDropped(first) && queue === "direct" ? attempt("jumped", CONNECT_SECONDS.patient) : first;
}
