import type * as pulumi from "@pulumi/pulumi";

// Pulumi's schema analyzer turns every field of a component, private ones too, into an output for other languages.
// So a component's fields are its plain outputs alone, and its children are kept here, behind a getter.
const kept = new WeakMap<pulumi.ComponentResource, unknown>();

export function keepChildren<T>(component: pulumi.ComponentResource, children: T): T {
  kept.set(component, children);
  return children;
}

export function childrenOf<T>(component: pulumi.ComponentResource): T {
  return kept.get(component) as T;
}
