// Just enough of a Redis client. A library would send INFO, or a password, before it was asked to.
import type { Duplex } from "node:stream";
import type { Steps } from "../../../core/doctor/model";
import { converse, type Outcome, type Reply } from "../wire";
import { LARGE_BYTES, type Open, PADDING } from "./client";
import { handshakeOf, openChannel } from "./tls";

/** Sends one command whose reply is a line or a bulk string. */
export function command(socket: Duplex, words: string[]): Promise<Outcome> {
  const encoded = words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`);
  return exchange(socket, `*${words.length}\r\n${encoded.join("")}`);
}

function exchange(socket: Duplex, message: string): Promise<Outcome> {
  return converse(socket, message, (received) => {
    const [kind, end] = [received.toString("latin1", 0, 1), received.indexOf("\r\n")];
    if (!"+-$".includes(kind)) return { outcome: "foreign" };
    if (end < 0) return undefined;
    const line = received.toString("latin1", 1, end);
    if (kind === "-") return { outcome: "error", error: /^[A-Z]*/.exec(line)?.[0] };
    return kind === "+" || received.length >= end + Number(line) + 4 ? { outcome: "ok" } : undefined;
  });
}

export const open: Open = async (line, target, tls) => {
  const { username, password } = target.credentials.redis ?? {};
  const channel = await openChannel(line, target, tls);
  const { wire, socket } = channel;
  const handshake = handshakeOf(channel, () => openChannel(line, target, tls));
  if (!socket) return { steps: channel.steps, large: [] };
  // A cache is tested as its clients use it. They would not send a password here, nor accept the wrong name.
  const wrongName = channel.steps.tlsError === "ERR_TLS_CERT_ALTNAME_INVALID";
  if (channel.steps.tls === "untrusted" && (password || wrongName))
    return { steps: { ...channel.steps, tls: "failed" }, large: [] };

  const send = (words: string[], name?: string): Promise<Reply> =>
    line.ask(wire, () => command(socket, words), name);
  // PING goes first, so that no password is sent in the clear to a port that turns out to expect TLS.
  let reply = await send(["PING"]);
  if (password && (reply.error === "NOAUTH" || (username && reply.outcome === "ok"))) {
    reply = await send(["AUTH", ...(username ? [username] : []), password]);
    if (reply.outcome === "ok") reply = await send(["PING"]);
  }
  const denied = /^(NOAUTH|WRONGPASS|NOPERM)$/.test(reply.error ?? "");
  const steps: Steps = { ...channel.steps, small: denied ? "denied" : reply.outcome };
  // Redis also takes a command as a plain line, and skips its spaces. So this needs no right but PING's, and names no key.
  const upload = (): Promise<Reply> =>
    line.ask(wire, () => exchange(socket, `${" ".repeat(LARGE_BYTES)}PING\r\n`));
  if (steps.small !== "ok") return { steps, upload, large: denied && !password ? handshake : [] };
  return {
    steps,
    upload,
    small: { name: "PING", cheap: true, ask: () => send(["PING"], "PING") },
    large: [
      { name: "INFO", cheap: true, ask: () => send(["INFO"], "INFO") },
      { name: "ECHO", ask: () => send(["ECHO", PADDING]) },
    ],
  };
};
