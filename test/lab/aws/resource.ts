// What the AWS stand-in needs to know of one type of resource.
import type { Kind, Props } from "../providers/serve";

/** One of the calls that make up an update. */
export interface Call {
  name: string;
  /** The inputs that it changes. With none, it is not made. */
  sent: Props;
  check?(live: Props): void;
}

export interface Resource {
  /** The input that is its id, or else a prefix for a generated one. */
  named?: string;
  prefix?: string;
  replaces?: Kind["replaces"];
  outputs?(resource: Props, olds?: Props): Props;
  /** Makes the lab match, after a create, an update or a delete. */
  effect?(resource: Props, event: "created" | "updated" | "deleted"): unknown;
  /** Inputs that AWS never gives back. */
  writeOnly?: string[];
  /** Splits an update's changes, where the provider makes more than one call. */
  calls?(changes: Props, state: Props): Call[];
  /** Adds what the general stand-in lacks. */
  refine?(plain: Kind): Kind;
}
