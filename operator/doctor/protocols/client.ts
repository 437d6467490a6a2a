// What each protocol offers to doctor.
import type { Steps, Target } from "../../../core/doctor/model";
import type { Line } from "../line";
import type { Reply } from "../wire";

/** Several packets, as the value of a query. */
export const LARGE_BYTES = 4096;
/** More than one packet, as something in a request that the server may quote back. */
export const PADDING = "x".repeat(1600);
/** Several packets, as something in a request that the server ignores. */
export const LARGE_PADDING = "x".repeat(LARGE_BYTES);
/** The name that doctor gives where it has no login, so that no real user's failed logins add up. */
export const VISITOR = "k3s-tailnet-doctor";

/** Something that can be asked again and again. It makes a new connection if it needs one. */
export interface Request {
  name: string;
  ask(): Promise<Reply>;
  /** Asking costs the server little and leaves no line in its error log, so it is repeated for the timings. */
  cheap?: boolean;
}

export interface Client {
  steps: Steps;
  small?: Request;
  /** The ways to a large reply, best first. There are none if the connection did not open. */
  large: Request[];
  /** Sends a request of more than one packet, which changes nothing on the server. Any answer will do. */
  upload?(): Promise<Reply>;
  /** Takes leave, for a server that would log a connection that just ends. */
  logOut?(): Promise<unknown>;
}

/** Gives what is at hand the first time, and asks anew after that. */
export function startingWith<T>(first: T, again: () => Promise<T>): () => Promise<T> {
  const unused = [first];
  return async () => unused.pop() ?? again();
}

export type Open = (line: Line, target: Target, tls?: boolean) => Promise<Client>;
