import * as pulumi from "@pulumi/pulumi";
import type { z } from "zod";
import { check, PENDING } from "../../core/schema/check";

/**
 * Checks a component's arguments, and returns the options to hand to `super`.
 * Plain values are checked at once. Outputs are checked when they resolve, and no child is registered before that.
 */
export function validated(
  subject: string,
  schema: z.ZodType,
  args: object,
  opts: pulumi.ComponentResourceOptions & { transform?: unknown } = {},
): pulumi.ComponentResourceOptions {
  const { transform, ...options } = opts;
  let pending = false;
  const known = (value: unknown): unknown => {
    if (pulumi.Output.isInstance(value) || value instanceof Promise) {
      pending = true;
      return PENDING;
    }
    if (Array.isArray(value)) return value.map(known);
    if (typeof value !== "object" || value === null || pulumi.Resource.isInstance(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, known(inner)]));
  };
  check(subject, schema, known(args));
  if (!pending) return options;

  const checked = pulumi.output(args).apply((resolved): pulumi.Resource[] => {
    check(subject, schema, resolved);
    return [];
  });
  // While `checked` is unknown in a preview, `pulumi.mergeOptions` would lose the caller's dependencies. Lists may nest.
  return { ...options, dependsOn: [options.dependsOn ?? [], checked] as unknown as pulumi.Resource[] };
}
