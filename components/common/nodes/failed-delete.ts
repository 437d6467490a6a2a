import * as pulumi from "@pulumi/pulumi";

const STALE_LOGIN = {
  error: /unable to authenticate|incorrect password attempt|password is required|Authentication failed/,
  advice:
    "A node is cleaned up with the login that the last update stored for it, and that key or password no longer works.\n" +
    "Fix: List the node again, and run `pulumi up` with the new one, in full mode and with no limit. Then remove the node. " +
    "rollout.forget is only for a machine that is gone: it would leave this one changed.",
};

/** The errors of Pulumi's own SSH client, directly and through a jump host. With OpenSSH, send.sh gives this advice. */
const UNREACHABLE = {
  error: /failed attempts: (dial tcp|ssh: rejected: connect failed)/,
  advice:
    "A node that is taken off the list is put back as it was found, and this one cannot be reached.\n" +
    "Fix: Start it, and run `pulumi up` again. If it is gone for good, add its name to rollout.forget and run `pulumi up`.",
};

const given = new Set<string>();

/** For an error hook. `pulumi destroy` runs no program, so there the provider's own error stands alone. */
export async function adviseOnFailedDelete(
  step: pulumi.ErrorHookArgs,
  component: pulumi.Resource,
): Promise<void> {
  if (step.failedOperation !== "delete") return;
  const cause = [STALE_LOGIN, UNREACHABLE].find(({ error }) => step.errors.some((text) => error.test(text)));
  if (!cause || given.has(cause.advice)) return;
  given.add(cause.advice);
  await pulumi.log.warn(cause.advice, component);
}
