import { setImmediate } from "node:timers/promises";
import * as pulumi from "@pulumi/pulumi";
import { PENDING } from "../../core/schema/check";

/**
 * The value of an output that is certain to be known, without its dependencies. A component's own URN is
 * read this way: a child that depended on its parent would wait for all its siblings, and they for it.
 */
export function valueOf<T>(input: pulumi.Input<T>): Promise<T> {
  return new Promise((resolve) => void (pulumi.output(input) as pulumi.Output<T>).apply(resolve));
}

/** The same for one that may stay unknown. */
export async function valueIfKnown<T>(output: pulumi.Output<T>): Promise<T | undefined> {
  let value: T | undefined;
  // This settles whether or not the function is called.
  await pulumi.isSecret(output.apply((known) => void (value = known)));
  return value;
}

/** A copy of plain data in which each Output or Promise is its value, or `PENDING` if it has none yet. It waits for none. */
export async function resolvedSoFar(input: unknown): Promise<unknown> {
  if (pulumi.Output.isInstance(input) || input instanceof Promise)
    return Promise.race([valueOf(input), setImmediate(PENDING)]);
  if (Array.isArray(input)) return Promise.all(input.map(resolvedSoFar));
  if (typeof input !== "object" || input === null) return input;
  const entries = Object.entries(input).map(async ([key, inner]) => [key, await resolvedSoFar(inner)]);
  return Object.fromEntries(await Promise.all(entries));
}
