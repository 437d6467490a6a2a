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

type ArgsOf<T> = T extends (args: infer Args, ...rest: never[]) => void ? Args : never;

/** Makes a child of the given kind, after the caller's transform for that kind. */
export type Make<Transforms> = <Kind extends keyof Transforms, Child>(
  kind: Kind,
  Resource: new (name: string, args: ArgsOf<Transforms[Kind]>, opts: pulumi.CustomResourceOptions) => Child,
  name: string,
  args: ArgsOf<Transforms[Kind]>,
  opts?: pulumi.CustomResourceOptions,
) => Child;

export function maker<Transforms>(parent: pulumi.Resource, transforms: Transforms): Make<Transforms> {
  return (kind, Resource, name, ourArgs, ourOpts) => {
    const transform = transforms[kind] as Transform<object> | undefined;
    const args = { ...(ourArgs as object) };
    const opts = { parent, ...ourOpts };
    if (typeof transform === "function") transform(args, opts, name);
    else Object.assign(args, transform, mergedTags(args, transform));
    return new Resource(name, args as typeof ourArgs, opts);
  };
}

function mergedTags(ours: { tags?: unknown }, theirs: { tags?: unknown } = {}): { tags?: unknown } {
  if (!ours.tags || !theirs.tags || Array.isArray(ours.tags)) return {};
  return { tags: pulumi.all([ours.tags, theirs.tags] as object[]).apply(([a, b]) => ({ ...a, ...b })) };
}
