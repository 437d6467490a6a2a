// Keeps the names of things outside Pulumi when a component, its stack or its project is renamed.
import * as pulumi from "@pulumi/pulumi";
import { type Identity, identityOf, nameFrom, physicalName } from "./aws";
import { valueIfKnown } from "./outputs";
import type { Make } from "./transform";

const remembered = new WeakMap<pulumi.Resource, FirstName>();

/** What a component was called when it was first deployed. The stack's state holds it, and an alias carries it along. */
export class FirstName {
  readonly #present: Identity;
  readonly #first: Promise<Identity>;

  constructor(component: pulumi.ComponentResource, name: string) {
    this.#present = identityOf(name);
    // A Stash's output stays what its first input was.
    const stash = new pulumi.Stash(`${name}-first-name`, { input: this.#present }, { parent: component });
    this.#first = valueIfKnown(stash.output).then((first?: Identity) => first ?? this.#present);
    remembered.set(component, this);
  }

  static of(component?: pulumi.Resource): FirstName | undefined {
    return component && remembered.get(component);
  }

  /** What `physicalName` first gave for the component, or for a part whose name starts with the component's. */
  async physicalName(name: string, maxLength: number): Promise<string> {
    const first = await this.#first;
    const prefix = this.#present.name;
    const firstName = name.startsWith(prefix) ? first.name + name.slice(prefix.length) : name;
    return nameFrom({ ...first, name: firstName }, maxLength);
  }
}

/** `physicalName` for a part of `owner`. It outlasts a rename if the owner remembers its first name. */
export const lastingName = (
  owner: pulumi.Resource | undefined,
  name: string,
  maxLength: number,
): string | Promise<string> =>
  FirstName.of(owner)?.physicalName(name, maxLength) ?? physicalName(name, maxLength);

/**
 * Puts the lasting name in place of the present one, in those arguments of each child. It does so after the caller's
 * transform, which gets plain text and may build a name of its own from it.
 */
export function keepingName<Transforms>(
  make: Make<Transforms>,
  names: { present: string; lasting: pulumi.Input<string> },
  keys: string[],
): Make<Transforms> {
  const swap = (value: pulumi.Input<string>): pulumi.Output<string> =>
    pulumi.all([value, names.lasting]).apply(([text, lasting]) => text?.replace(names.present, lasting));
  return (kind, Resource, ...rest) => {
    const Keeping = new Proxy(Resource, {
      construct(_, [name, args, opts]): object {
        const swapped = keys.filter((key) => args[key] !== undefined).map((key) => [key, swap(args[key])]);
        return new Resource(name, { ...args, ...Object.fromEntries(swapped) }, opts) as object;
      },
    });
    return make(kind, Keeping, ...rest);
  };
}
