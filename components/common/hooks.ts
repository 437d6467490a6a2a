import * as pulumi from "@pulumi/pulumi";

/** Pulumi's mocks cannot register a hook, and a program under them must contact no one. */
export const isMocked = (): boolean => !pulumi.runtime.getMonitor()?.registerResourceHook;

let hooksMade = 0;

/** A hook's name must be unique in the stack. */
export const hookName = (purpose: string): string => `k3s-tailnet-${purpose}-${++hooksMade}`;

/** Runs before a resource is created, replaced or updated. */
export function beforeWrite(
  purpose: string,
  callback: pulumi.ResourceHookFunction,
  options?: pulumi.ResourceHookOptions,
): pulumi.ResourceHookBinding | undefined {
  if (isMocked()) return undefined;
  const hook = new pulumi.ResourceHook(hookName(purpose), callback, options);
  return { beforeCreate: [hook], beforeUpdate: [hook] };
}
