/**
 * Runs synchronous code with stack traces of one frame. Pulumi's SDK captures and source-maps dozens of traces for
 * each resource, in case a promise leaks. For a fleet's commands that is a third of the program's time.
 */
export function withShortTraces<T>(work: () => T): T {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 1;
  try {
    return work();
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}
