// The TLS handshake, whose certificate is often the one large reply that needs no login.
import { isIP } from "node:net";
import type { Duplex } from "node:stream";
import { connect } from "node:tls";
import type { Steps, Target } from "../../../core/doctor/model";
import type { Line } from "../line";
import { type Outcome, type Reply, unmeasured, type Wire } from "../wire";
import { type Request, startingWith, VISITOR } from "./client";

export interface Channel {
  wire: Wire;
  steps: Steps;
  /** Absent if it could not be opened. */
  socket?: Duplex;
  /** The last exchange on the way to it. */
  reply?: Reply;
}

/** Starts TLS. It goes on with a certificate that is not trusted, so look at `steps.tls` before sending a secret. */
export async function secure(
  line: Line,
  wire: Wire,
  { host, ca }: Target,
  ALPNProtocols?: string[],
): Promise<Channel> {
  let socket: ReturnType<typeof connect> | undefined;
  const handshake = (): Promise<Outcome> =>
    new Promise((resolve) => {
      const servername = isIP(host) ? undefined : host;
      socket = connect({ socket: wire, host, servername, ca, ALPNProtocols, rejectUnauthorized: false });
      socket.once("secureConnect", () => resolve({ outcome: "ok" }));
      socket.on("error", ({ code, message }: NodeJS.ErrnoException) =>
        resolve({ outcome: "error", error: code ?? message }),
      );
      socket.once("close", () => resolve({ outcome: "closed" })).once("close", () => wire.destroy());
    });
  const reply = await line.ask(wire, handshake, "TLS");
  if (reply.outcome === "hang") return { wire, reply, steps: { tls: "hang" } };
  if (reply.outcome !== "ok" || !socket)
    return { wire, reply, steps: { tls: "failed", tlsError: reply.error ?? "the connection closed" } };
  const trust: Steps = socket.authorized
    ? { tls: "ok" }
    : { tls: "untrusted", tlsError: String(socket.authorizationError) };
  return { wire, reply, socket, steps: { ...trust, handshakeBytes: reply.bytes } };
}

/** A new connection, for a protocol that starts with TLS or has none. */
export async function openChannel(line: Line, target: Target, tls?: boolean): Promise<Channel> {
  const wire = await line.fresh();
  return tls ? secure(line, wire, target) : { wire, socket: wire, steps: { tls: "off" } };
}

/** A large request for any server that speaks TLS: a handshake that offers many protocols with long names. */
export async function largeHello(line: Line, target: Target): Promise<Reply> {
  const padding = Array.from({ length: 10 }, (_, index) => `${VISITOR}-${index}`.padEnd(250, "x"));
  return stumbleOf(await secure(line, await line.fresh(), target, ["http/1.1", ...padding]));
}

/** What stopped a channel that has no socket. */
export const stumbleOf = ({ reply }: Channel): Reply => reply ?? unmeasured({ outcome: "closed" });

/** A server that wants a client's certificate sends its own, and only then an alert. */
const certificateCame = ({ steps }: Channel): boolean =>
  steps.handshakeBytes !== undefined || /ALERT/.test(steps.tlsError ?? "");

/** The handshake as a large reply, if the first connection had one. */
export function handshakeOf(first: Channel, reopen: () => Promise<Channel>): Request[] {
  const next = startingWith(first, reopen);
  const ask = async (): Promise<Reply> => {
    const channel = await next();
    return certificateCame(channel) ? { ...stumbleOf(channel), outcome: "ok" } : stumbleOf(channel);
  };
  return certificateCame(first) ? [{ name: "TLS", ask }] : [];
}
