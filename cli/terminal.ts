import { fstatSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline/promises";
import { Writable } from "node:stream";
import wrapAnsi from "wrap-ansi";
import { table } from "../core/helpers/table";

const WIDTH = 80;
const COLOURS = { good: 32, bad: 31, strong: 1 };

/** The last two are EX_SOFTWARE and EX_IOERR of sysexits.h. */
export const Exit = { Ok: 0, BadInput: 1, Finding: 2, Unreachable: 4, Crash: 70, OutputLost: 74 } as const;

export function paint(style: keyof typeof COLOURS, text: string): string {
  const wanted = process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== "dumb";
  return wanted ? `\x1b[${COLOURS[style]}m${text}\x1b[0m` : text;
}

/** Text from a node or a file, made safe for a terminal. */
export const plain = (text: string): string => text.replace(/[^\P{Cc}\n]/gu, "?");

/** Breaks lines at spaces to fit the width, keeping their indentation. A long word, such as a key, stays whole. */
export function wrap(text: string): string {
  const fold = (line: string): string => {
    if (line.length <= WIDTH) return line;
    const indent = /^ */.exec(line)?.[0] ?? "";
    return wrapAnsi(line, WIDTH - indent.length).replace(/^/gm, indent);
  };
  return plain(text).split("\n").map(fold).join("\n");
}

export const clip = (text: string, width: number): string =>
  text.length > width ? `${text.slice(0, width - 1)}~` : text;

let progressShown = false;

/** One line on standard error that each call replaces. It is shown only on a terminal. */
export function progress(text = ""): void {
  if (!process.stderr.isTTY || (!text && !progressShown)) return;
  process.stderr.write(`\r\x1b[K${clip(plain(text), WIDTH - 1)}`);
  progressShown = text !== "";
}

/** Counts promises on the progress line as they settle. */
export function track<T>(label: string, work: Promise<T>[]): Promise<T>[] {
  let done = 0;
  progress(`${label}: 0 of ${work.length}`);
  return work.map((each) =>
    each.finally(() => progress(++done < work.length ? `${label}: ${done} of ${work.length}` : "")),
  );
}

const output = new AbortController();

/** Aborts once standard output takes no more. A command still finishes its work, and keeps its exit code. */
export const outputEnded: AbortSignal = output.signal;
export const outputError = (): NodeJS.ErrnoException | undefined =>
  outputEnded.reason as NodeJS.ErrnoException | undefined;
export const endOutput = (error: unknown): void => output.abort(error);

export function write(text: string): void {
  if (outputEnded.aborted) return;
  try {
    // When a disk fills in the middle of a write, Node's stream drops the rest and reports nothing.
    if (fstatSync(1).isFile()) return writeFileSync(1, text);
    process.stdout.write(text);
    if (process.stdout.errored) endOutput(process.stdout.errored);
  } catch (error) {
    endOutput(error);
  }
}

export function print(...lines: string[]): void {
  progress();
  write(`${lines.join("\n")}\n`);
}

export const printTable = (rows: string[][]): void => print(...table(rows.map((row) => row.map(plain))));
export const printJson = (value: unknown): void => print(JSON.stringify(value, null, 2));

/** The answer to a question on the terminal. Ctrl-D answers with nothing, and Ctrl-C ends the command. */
export async function ask(question: string, echo: NodeJS.WritableStream = process.stderr): Promise<string> {
  progress();
  const terminal = createInterface({ input: process.stdin, output: echo, terminal: true });
  terminal.on("SIGINT", () => {
    terminal.close();
    process.kill(process.pid, "SIGINT");
  });
  // Only now that the terminal's own echo is off may the question invite an answer.
  if (echo !== process.stderr) process.stderr.write(question);
  const closed = new Promise<string>((resolve) => terminal.on("close", () => resolve("")));
  return Promise.race([terminal.question(question).catch(() => ""), closed]).finally(() => terminal.close());
}

/** The same, with nothing shown as it is typed. */
export function askSecret(question: string): Promise<string> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  return ask(question, nowhere).finally(() => process.stderr.write("\n"));
}
