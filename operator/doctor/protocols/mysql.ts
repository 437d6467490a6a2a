// MySQL and MariaDB. Their errors are short, so with no login only the TLS handshake is large.
// A server blocks an address that breaks off too many handshakes, so each visit goes on until its login is refused.
import { TLSSocket } from "node:tls";
import { promisify } from "node:util";
import type { Connection, ConnectionOptions } from "mysql2";
import type { Steps, Target } from "../../../core/doctor/model";
import type { Line } from "../line";
import { type Outcome, type Reply, unmeasured, type Wire } from "../wire";
import { type Open, PADDING, startingWith, VISITOR } from "./client";
import { type Driver, type Security, withLogin } from "./database";
import { readGreeting } from "./mysql-greeting";

interface Visit {
  steps: Steps;
  reply: Reply;
}

function connect(
  wire: Wire,
  { host, port, ca }: Target,
  { tls, verify }: Security,
  login: ConnectionOptions,
): Connection {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- Loaded only for such a server.
  const { createConnection } = require("mysql2") as typeof import("mysql2");
  // The library gives TLS no name for an IP address, and TLS then takes the socket's.
  const stream = Object.assign(wire, { _host: host });
  const ssl = tls ? { ca, rejectUnauthorized: verify, verifyIdentity: true } : undefined;
  return createConnection({ stream, host, port, ssl, connectTimeout: 0, ...login }).on(
    "error",
    () => undefined,
  );
}

/** How the library's handshake went. */
function tlsSteps(connection: Connection, { outcome, error, bytes }: Reply): Steps {
  const { stream } = connection as Connection & { stream?: unknown };
  const socket = stream instanceof TLSSocket ? stream : undefined;
  if (socket?.authorized) return { tls: "ok", handshakeBytes: bytes };
  if (socket?.authorizationError)
    return { tls: "untrusted", tlsError: String(socket.authorizationError), handshakeBytes: bytes };
  return outcome === "hang" ? { tls: "hang" } : { tls: "failed", tlsError: error ?? "the connection closed" };
}

async function visit(line: Line, target: Target, wantsTls?: boolean, padding = ""): Promise<Visit> {
  const wire = await line.fresh();
  const { offersTls = false, ...greeting } = await readGreeting(wire, line.seconds);
  if (greeting.outcome !== "ok") {
    wire.untouched = false;
    return { reply: unmeasured(greeting), steps: { small: greeting.outcome, smallError: greeting.error } };
  }

  const tls = offersTls && wantsTls !== false;
  const connection = connect(
    wire,
    target,
    { tls, verify: false },
    { user: VISITOR, connectAttributes: { padding } },
  );
  const beRefused = (): Promise<Outcome> =>
    new Promise((resolve) =>
      connection.connect((failure) => {
        const answered = !failure || failure.sqlState !== undefined;
        resolve(answered ? { outcome: "ok" } : { outcome: "error", error: failure.code });
      }),
    );
  const reply = await line.ask(wire, beRefused, "HELLO");
  if (tls) return { reply, steps: { small: "ok", ...tlsSteps(connection, reply) } };
  const plain: Steps = wantsTls
    ? { tls: "failed", tlsError: "the server does not offer it" }
    : { tls: "off" };
  return { reply, steps: { small: "ok", ...plain } };
}

export const open: Open = async (line, target, tls) => {
  const again = (): Promise<Visit> => visit(line, target, tls);
  const first = await again();
  const { steps } = first;
  if (steps.small !== "ok" || steps.tls === "hang" || steps.tls === "failed") return { steps, large: [] };

  const next = startingWith(first, again);
  const upload = async (): Promise<Reply> => (await visit(line, target, tls, PADDING)).reply;
  const visitor = { steps, upload, large: [{ name: "HELLO", ask: async () => (await next()).reply }] };
  const { username, password } = target.credentials.mysql ?? {};
  const driverOn = (wire: Wire, security: Security): Driver => {
    const connection = connect(wire, target, security, {
      user: username,
      password,
      database: target.database,
    });
    return {
      connect: promisify(connection.connect.bind(connection)),
      query: (sql) => connection.promise().query(sql),
      end: () => connection.promise().end(),
    };
  };
  return withLogin(line, visitor, { username, password, trustAny: target.trustAny }, driverOn);
};
