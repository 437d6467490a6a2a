// How the process ends when something other than a command's own result decides it.
import { inspect } from "node:util";
import { UserError } from "../core/helpers/problems";
import { Exit, outputError, progress, wrap } from "./terminal";

/** The system's errors, such as a folder that cannot be written, are no fault of this program. */
const isSystemError = (error: unknown): error is Error => error instanceof Error && "syscall" in error;

/** Reports an error that no command has handled, and exits. With `debug`, it shows where the error came from. */
export function exitOnError(error: unknown, debug: boolean): never {
  progress();
  if (error instanceof UserError) {
    console.error(wrap(error.message));
    process.exit((error as { exitCode?: number }).exitCode ?? Exit.BadInput);
  }
  if (isSystemError(error)) {
    console.error(debug ? inspect(error) : wrap(error.message));
    process.exit(Exit.BadInput);
  }
  console.error("k3s-tailnet crashed. This is a bug, so please report it.");
  console.error(debug ? inspect(error) : wrap(`${String(error)}\nRun again with --debug for a stack trace.`));
  process.exit(Exit.Crash);
}

/** For the process's exit event. A reader that stops early, such as `head`, has all that it wants. */
export function reportLostOutput(code: number): void {
  const error = outputError();
  if (!error || error.code === "EPIPE") return;
  console.error(wrap(`The output could not be written: ${error.message}`));
  if (code === Exit.Ok) process.exitCode = Exit.OutputLost;
}
