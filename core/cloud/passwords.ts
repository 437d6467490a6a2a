// How to send a user's passwords again. AWS never shows them, so a refresh cannot correct Pulumi's state, and the
// provider sends them only when they differ from that state. A retry must therefore hold a password that is new.
import type { Problem } from "../helpers/problems";
import { type Attempt, UNKNOWN_REQUEST } from "./attempts";

/** A request names the versions of a user's passwords, newest first. */
export const passwordRequest = (versions: number[]): string => versions.join();
const versionsIn = (request: string): number[] => request.split(",").map(Number);

/** The version that stands for a temporary password, which no client is given. */
const TEMPORARY = 0;

export interface PasswordPlan {
  /** Versions that AWS has never accepted. No client has them, so each attempt generates them anew. */
  regenerated: number[];
  /** Send the current password and a temporary one. The next update then differs from Pulumi's state. */
  needsTemporary: boolean;
  /** The attempt, as it is recorded once AWS has accepted it. */
  outcome: Attempt;
}

export function planPasswords(attempt: Attempt): PasswordPlan {
  const { request, accepted, unconfirmed } = attempt;
  // With no record, clients may hold any of these passwords.
  if (accepted === undefined) return { regenerated: [], needsTemporary: false, outcome: attempt };

  const versions = versionsIn(request);
  const [current = TEMPORARY] = versions;
  const regenerated = versions.filter((version) => !versionsIn(accepted).includes(version));
  const stateMayMatch = unconfirmed.includes(request) || unconfirmed.includes(UNKNOWN_REQUEST);
  const currentMayBeGone = unconfirmed.some((earlier) => !versionsIn(earlier).includes(current));
  const needsTemporary = regenerated.length === 0 && (stateMayMatch || currentMayBeGone);
  const outcome = needsTemporary ? { ...attempt, request: passwordRequest([current, TEMPORARY]) } : attempt;
  return { regenerated, needsTemporary, outcome };
}

export const temporaryPasswordProblem = (user: string): Problem => ({
  field: `the passwords of ${user}`,
  found:
    "were left unknown by a failed update. AWS now has the current one, and a temporary one that no client has",
  fix: "Run `pulumi up --refresh` to finish the change.",
});

/** The passwords of a user in Pulumi's state, and in the program. */
export interface PasswordStates {
  /** What the last update that succeeded was given. */
  accepted: unknown[];
  /** What the provider believes that AWS has. */
  believed: unknown[];
  /** The current one first. */
  wanted: unknown[];
}

const isSameSet = (a: unknown[], b: unknown[]): boolean =>
  a.length === b.length && a.every((each) => b.includes(each));

/** For a failed update that the records do not cover, such as one that an earlier release made. */
export function unsentPasswordProblems(user: string, states: PasswordStates, urns: string[]): Problem[] {
  const { accepted, believed, wanted } = states;
  if (isSameSet(accepted, believed) || !isSameSet(believed, wanted)) return [];
  const neverAccepted = urns[wanted.findIndex((password) => !accepted.includes(password))];
  return [
    {
      field: `the passwords of ${user}`,
      found: "did not reach AWS in the last update, but Pulumi's state says that they did",
      fix: neverAccepted
        ? `Run \`pulumi up --replace '${neverAccepted}'\`. No client has that password yet.`
        : "Undo the change to this user's passwords, and run `pulumi up`. Then make the change again.",
    },
  ];
}
