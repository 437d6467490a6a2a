// What PostgreSQL and MySQL share: a visit with no login comes first, and shows whether a password is safe to send.
import type { Credentials, Target } from "../../../core/doctor/model";
import type { Line } from "../line";
import type { Outcome, Wire } from "../wire";
import { type Client, LARGE_BYTES, LARGE_PADDING, type Request } from "./client";

/** A library's connection. */
export interface Driver {
  connect(): Promise<unknown>;
  query(sql: string): Promise<unknown>;
  end(): Promise<unknown>;
}

export interface Security {
  tls: boolean;
  verify: boolean;
}

/** Turns a library's promise into an outcome. Only an error's code is kept. */
export function outcomeOf(wire: Wire, work: Promise<unknown>): Promise<Outcome> {
  return work.then(
    () => ({ outcome: "ok" }),
    ({ code }: { code?: string }) => ({ outcome: wire.hungUp ? "closed" : "error", error: code }),
  );
}

/** The client with a login where one is given and works, and else the visitor's. */
export async function withLogin(
  line: Line,
  visitor: Client,
  { trustAny, username, password }: Credentials & Pick<Target, "trustAny">,
  driverOn: (wire: Wire, security: Security) => Driver,
): Promise<Client> {
  const { steps } = visitor;
  if (!username || password === undefined || steps.small !== "ok" || steps.tls === "hang") return visitor;
  if (steps.tls === "failed") return visitor;
  if (steps.tls === "untrusted" && !trustAny) return { ...visitor, steps: { ...steps, login: "withheld" } };

  const wire = await line.fresh();
  const driver = driverOn(wire, { tls: steps.tls !== "off", verify: !trustAny });
  const { outcome, error } = await line.ask(wire, () => outcomeOf(wire, driver.connect()));
  if (outcome !== "ok")
    return { ...visitor, steps: { ...steps, login: "failed", loginError: error ?? outcome } };

  const query = (name: string, sql: string): Request => ({
    name,
    cheap: true,
    ask: () => line.ask(wire, () => outcomeOf(wire, driver.query(sql)), name),
  });
  return {
    steps: { ...steps, login: "ok" },
    small: query("PING", "SELECT 1"),
    large: [query("SELECT", `SELECT REPEAT('x', ${LARGE_BYTES})`)],
    upload: () => line.ask(wire, () => outcomeOf(wire, driver.query(`SELECT 1 /* ${LARGE_PADDING} */`))),
    logOut: () => line.ask(wire, () => outcomeOf(wire, driver.end())),
  };
}
