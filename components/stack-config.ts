import * as pulumi from "@pulumi/pulumi";
import { check } from "../core/schema/check";
import { linkSchema } from "../core/schema/link";
import { sectionsIn } from "../core/stack/config";
import type { BindingArgs, K3sAwsLinkArgs } from "./k3s-aws-link/args";

// Programs of release 0.1.0 use a binding's `cache` as a string, and later ones leave it out. Only `any` allows both.
/** K3sAwsLink's arguments, as `readStackConfig` gives them. A binding's `cache` is a string, or undefined. */
export interface StackConfigArgs extends K3sAwsLinkArgs {
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- See above.
  bindings?: Record<string, Omit<BindingArgs, "cache"> & { cache?: any }>;
}

/**
 * K3sAwsLink's arguments, from the stack's `k3s-tailnet:` config. Every problem is reported at once.
 * The components treat keys and kubeconfigs as secret whether or not the config marks them so.
 */
export function readStackConfig(): StackConfigArgs {
  const config = sectionsIn(Object.entries(pulumi.runtime.allConfig()));
  return check(`The config of stack "${pulumi.getStack()}"`, linkSchema, config);
}
