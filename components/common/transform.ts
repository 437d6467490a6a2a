import * as pulumi from "@pulumi/pulumi";

/**
 * Changes one kind of child before it is made. An object is merged over the child's arguments, one level deep,
 * except that `tags` are added to. A function edits the arguments and options in place.
 */
export type Transform<Args> =
  Partial<Args> | ((args: Args, opts: pulumi.CustomResourceOptions, name: string) => void);

/** A component's options, with a transform for each kind of child. Transforms work only from TypeScript. */
export interface OptionsWith<Transforms> extends pulumi.ComponentResourceOptions {
  transform?: Transforms;
}

/** A child's constructor arguments after the caller's transform: `new Thing(...transformed(t, name, args, opts))`. */
export function transformed<Args extends object>(
  transform: Transform<Args> | undefined,
  name: string,
  args: NoInfer<Args>,
  opts: pulumi.CustomResourceOptions,
): [string, Args, pulumi.CustomResourceOptions] {
  if (typeof transform === "function") {
    const [ownArgs, ownOpts] = [{ ...args }, { ...opts }];
    transform(ownArgs, ownOpts, name);
    return [name, ownArgs, ownOpts];
  }
  return [name, { ...args, ...transform, ...mergedTags(args, transform) }, opts];
}

function mergedTags(ours: { tags?: unknown }, theirs: { tags?: unknown } = {}): { tags?: unknown } {
  if (!ours.tags || !theirs.tags || Array.isArray(ours.tags)) return {};
  return { tags: pulumi.all([ours.tags, theirs.tags] as object[]).apply(([a, b]) => ({ ...a, ...b })) };
}
