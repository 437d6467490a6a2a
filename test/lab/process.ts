import { type ChildProcess, spawn } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";

export { sleep };

export interface Result {
  code: number;
  stdout: string;
  stderr: string;
  /** Both streams, in the order they arrived. */
  output: string;
}

export interface RunOptions {
  input?: string | Buffer;
  env?: NodeJS.ProcessEnv;
  cwd?: string;
}

/** A process that has started. `output()` is what it has printed so far. */
export interface Running {
  child: ChildProcess;
  output(): string;
  done: Promise<Result>;
}

export function start(argv: string[], { input, ...options }: RunOptions = {}): Running {
  const child = spawn(argv[0], argv.slice(1), options);
  const result = { code: 0, stdout: "", stderr: "", output: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      result[stream] += text;
      result.output += text;
    });
  }
  child.stdin.on("error", () => {}).end(input);
  const done = new Promise<Result>((resolve, reject) => {
    child.on("error", reject).on("close", (code) => resolve({ ...result, code: code ?? 128 }));
  });
  return { child, output: () => result.output, done };
}

export const run = (argv: string[], options?: RunOptions) => start(argv, options).done;

/** The output of a command that has to succeed. */
export async function must(argv: string[], options?: RunOptions) {
  const { code, stdout, output } = await run(argv, options);
  if (code !== 0) throw new Error(`${argv.join(" ")} exited with ${code}:\n${output.slice(-6000)}`);
  return stdout.trimEnd();
}

/** Polls until the probe gives something true. A costly probe can ask for longer pauses, in milliseconds. */
export async function until<T>(what: string, probe: () => T | Promise<T>, seconds = 90, longestPause = 300) {
  const deadline = Date.now() + seconds * 1000;
  for (let pause = 20; ; pause = Math.min(pause * 1.5, longestPause)) {
    const value = await probe();
    if (value) return value as NonNullable<T>;
    if (Date.now() > deadline) throw new Error(`Gave up after ${seconds} s waiting for ${what}.`);
    await sleep(pause);
  }
}

/** Runs a long step, saying on standard error that it is still going. */
export async function step<T>(label: string, work: () => Promise<T>) {
  const started = Date.now();
  const seconds = () => Math.round((Date.now() - started) / 1000);
  process.stderr.write(`${label} ...\n`);
  const ticker = setInterval(() => process.stderr.write(`  ${label}: ${seconds()} s\n`), 30_000);
  try {
    const result = await work();
    process.stderr.write(`  ${label}: done in ${seconds()} s\n`);
    return result;
  } finally {
    clearInterval(ticker);
  }
}
