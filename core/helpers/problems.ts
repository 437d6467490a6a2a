/** One thing wrong with the user's input. */
export interface Problem {
  /** Where it is: a path such as `nodes[1].port`, or a file and line. */
  field: string;
  /** What is wrong, with the value unless that is a secret. */
  found: string;
  /** What to do about it. */
  fix: string;
}

/** A mistake that the user can fix. Shown as a message, never with a stack trace. */
export class UserError extends Error {
  /** Pulumi takes an error that carries this mark for the user's, and not for a crash. */
  readonly __pulumiRunError = true;
  /** Pulumi prints the stack of an error that surfaces while a resource is being registered. */
  override stack = this.message;
}

/** Every problem with an input, in one message. */
export class InputError extends UserError {
  constructor(subject: string, found: Problem | Problem[]) {
    const problems = [found].flat();
    const count = problems.length === 1 ? "1 problem" : `${problems.length} problems`;
    const lines = problems.map(({ field, found, fix }) => `  ${field}: ${found}\n    Fix: ${fix}`);
    super([`${subject} has ${count}:`, ...lines].join("\n"));
  }
}

/** A value as it appears in a message: quoted, on one line, and short. */
export function show(value: unknown): string {
  const text = JSON.stringify(value) ?? String(value);
  return text.length > 80 ? `${text.slice(0, 77)}...` : text;
}
