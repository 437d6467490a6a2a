// PostgreSQL. Before it asks for a password it lists the protocol options that it does not know, so a long one comes back.
import type { serialize } from "pg-protocol";
import type { Target } from "../../../core/doctor/model";
import type { Line } from "../line";
import { converse, type Outcome, type Reply, type Wire } from "../wire";
import { type Open, PADDING, VISITOR } from "./client";
import { type Driver, type Security, withLogin } from "./database";
import { type Channel, handshakeOf, secure, stumbleOf } from "./tls";

function messages(): typeof serialize {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- Loaded only for a server that may be one.
  return (require("pg-protocol") as typeof import("pg-protocol")).serialize;
}

/** Asks whether the server offers TLS. It answers with one letter. */
export function askForTls(wire: Wire): Promise<Outcome> {
  return converse(wire, messages().requestSsl(), (received) => {
    const text = received.toString("latin1");
    if (text === "S" || text === "N") return { outcome: "ok" };
    return { outcome: /^E(\0\0|could not fork)/.test(text) ? "error" : "foreign" };
  });
}

async function openChannel(line: Line, target: Target, tls?: boolean): Promise<Channel> {
  const wire = await line.fresh();
  const reply = await line.ask(wire, () => askForTls(wire), "HELLO");
  if (reply.outcome !== "ok") return { wire, reply, steps: { small: reply.outcome } };

  const offered = wire.head.toString("latin1") === "S";
  if (offered && tls !== false) {
    const channel = await secure(line, wire, target);
    return { ...channel, steps: { ...channel.steps, small: "ok" } };
  }
  if (tls) return { wire, steps: { small: "ok", tls: "failed", tlsError: "the server does not offer it" } };
  // Once it has said yes, the server waits for a handshake.
  const plain = offered ? await line.fresh() : wire;
  return { wire: plain, socket: plain, steps: { small: "ok", tls: "off" } };
}

/** A message is a letter, and a length that counts itself. */
function firstMessage(received: Buffer): Outcome | undefined {
  if (!/^[vRE]/.test(received.toString("latin1", 0, 1))) return { outcome: "foreign" };
  return received.length >= 5 && received.length > received.readUInt32BE(1) ? { outcome: "ok" } : undefined;
}

function driverFor(target: Target): (wire: Wire, security: Security) => Driver {
  const { host, port, ca, database = "postgres", credentials } = target;
  return (wire, { tls, verify }) => {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- Loaded only for a login.
    const { Client } = require("pg") as typeof import("pg");
    const client = new Client({
      stream: () => wire,
      host,
      port,
      database,
      user: credentials.postgres?.username,
      // Given an empty string, the library would look for a password of its own.
      password: () => credentials.postgres?.password ?? "",
      ssl: tls && { host, ca, rejectUnauthorized: verify },
      sslnegotiation: "postgres",
      application_name: VISITOR,
    });
    client.on("error", () => undefined);
    return client;
  };
}

export const open: Open = async (line, target, tls) => {
  const reopen = (): Promise<Channel> => openChannel(line, target, tls);
  const first = await reopen();
  const handshake = handshakeOf(first, reopen);
  if (!first.socket) return { steps: first.steps, large: handshake };

  let started = false;
  const start = async (): Promise<Reply> => {
    const channel = first.wire.hungUp || started ? await reopen() : first;
    started = true;
    const { wire, socket } = channel;
    if (!socket) return stumbleOf(channel);
    const message = messages().startup({ user: VISITOR, [`_pq_.${PADDING}`]: "1" });
    return line.ask(wire, () => converse(socket, message, firstMessage), "START");
  };
  const visitor = { steps: first.steps, upload: start, large: [{ name: "START", ask: start }, ...handshake] };
  const login = target.credentials.postgres;
  return withLogin(line, visitor, { ...login, trustAny: target.trustAny }, driverFor(target));
};
