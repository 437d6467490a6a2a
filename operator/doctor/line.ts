// The connections that one vantage makes to one target, one after another.
import type { Path, Received } from "../../core/doctor/model";
import type { Connection, Relay } from "./relay";
import { Timings } from "./timings";
import { type Outcome, type Reply, Wire } from "./wire";

export interface LineSettings {
  dial(): Promise<Relay>;
  /** How long to wait for each step. */
  seconds: number;
  /** How many replies to time for each request. */
  count: number;
}

/** A new connection could not be made. The line's `path` says why. */
class NoConnection extends Error {}

/** Gives undefined for work that ended for want of a connection. */
export async function whileConnected<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (error instanceof NoConnection) return undefined;
    throw error;
  }
}

export class Line {
  /** That of the first connection, or of one that failed. */
  path: Path = { tcp: "no-ssh" };
  dials = 0;
  readonly timings: Timings;
  readonly seconds: number;
  readonly #dial: LineSettings["dial"];
  #current?: { wire: Wire; connection: Connection };
  #sendsWhole = false;
  #received: Promise<Received> = Promise.resolve({});

  constructor({ dial, seconds, count }: LineSettings) {
    this.#dial = dial;
    this.seconds = seconds;
    this.timings = new Timings(count);
  }

  /** Long enough for a packet to be answered. */
  get momentMs(): number {
    return 100 + 2 * (this.path.roundTripMs ?? 0);
  }

  /** A connection on which nothing has been said. It ends the one before. */
  async fresh(): Promise<Wire> {
    if (this.#current?.wire.untouched) return this.#current.wire;
    void this.hangUp();
    const { path, connection } = await this.#dial();
    if (this.dials++ === 0 || !connection) this.path = path;
    if (!connection) throw new NoConnection();
    const wire = new Wire(connection, this.momentMs);
    wire.sendsWhole = this.#sendsWhole;
    this.#current = { wire, connection };
    return wire;
  }

  /** From now on, each request goes in one piece. */
  sendWhole(): void {
    this.#sendsWhole = true;
    if (this.#current) this.#current.wire.sendsWhole = true;
  }

  /** The most that was sent at once on the present connection. */
  get largestWrite(): number {
    return this.#current?.wire.largestWrite ?? 0;
  }

  /** One request on a wire. It is timed if it has a name, and works. */
  async ask(wire: Wire, work: () => Promise<Outcome>, name?: string): Promise<Reply> {
    const reply = await wire.exchange(work, this.seconds);
    if (name && reply.outcome === "ok") this.timings.record(name, reply);
    return reply;
  }

  /** Ends the connection. Gives the kernel's account of all of them so far. */
  hangUp(): Promise<Received> {
    const current = this.#current;
    this.#current = undefined;
    if (current) {
      current.wire.destroy();
      this.#received = Promise.all([this.#received, current.connection.end()]).then(together);
    }
    return this.#received;
  }
}

/** What was received counts over all connections. What was sent is the last one's, which carried the large request. */
function together([earlier, last]: [Received, Received]): Received {
  if (!earlier.largestSegment) return last;
  return {
    ...last,
    largestSegment: Math.max(earlier.largestSegment, last.largestSegment ?? 0),
    outOfOrder: (earlier.outOfOrder ?? 0) + (last.outOfOrder ?? 0),
  };
}
