// Which of a cache's users lose a password that clients may hold.
import { identify, type State, type Step } from "./read";

export interface Lockout {
  /** The name of the RedisCache. */
  cache: string;
  user: string;
  /**
   * `current`: the password in the Secret stops working at once. `previous`: only the one before it does.
   * `user`: the user is removed.
   */
  loses: "current" | "previous" | "user";
}

const USER = /:RedisCache\$aws:elasticache\/user:User::/;
const PASSWORD = /:RedisCache\$random:index\/randomPassword:RandomPassword::.*-v(\d+)$/;

const versionOf = (urn: string): number => Number(PASSWORD.exec(urn)?.[1]);

/** The URNs of a user's passwords, newest first. A preview hides the passwords themselves. */
function passwordsOf(state?: State): string[] {
  return (state?.dependencies ?? [])
    .filter((urn) => PASSWORD.test(urn))
    .sort((a, b) => versionOf(b) - versionOf(a));
}

function lossIn(step: Step, replaced: Set<string>): Lockout["loses"] | undefined {
  const [current, previous] = passwordsOf(step.oldState);
  if (!current || step.op === "create") return undefined;
  if (step.op === "delete") return step.oldState?.retainOnDelete ? undefined : "user";
  const kept = passwordsOf(step.newState)
    .filter((urn) => !replaced.has(urn))
    .map(versionOf);
  if (!kept.includes(versionOf(current))) return "current";
  return previous && !kept.includes(versionOf(previous)) ? "previous" : undefined;
}

/** A password has a trigger only while AWS has not accepted it, and until then no client is given it. */
const isRetry = ({ oldState, newState }: Step): boolean =>
  typeof oldState?.replacementTrigger === "number" && typeof newState?.replacementTrigger === "number";

export function lockoutsIn(steps: Step[]): Lockout[] {
  const replacements = steps.filter((step) => step.op === "replace" && !isRetry(step));
  const replaced = new Set(replacements.map(({ urn }) => urn));
  const lockouts = steps
    .filter(({ urn }) => USER.test(urn))
    .flatMap((step) => {
      const loses = lossIn(step, replaced);
      const user = String(step.oldState?.inputs?.userName);
      return loses ? [{ cache: identify(step).name.slice(0, -user.length - 1), user, loses }] : [];
    });
  return lockouts.sort((a, b) => a.cache.localeCompare(b.cache) || a.user.localeCompare(b.user));
}

/** Whether clients that did all that they should are locked out. To end a rotation is not that. */
export const locksOut = (lockouts: Lockout[]): boolean => lockouts.some(({ loses }) => loses !== "previous");
