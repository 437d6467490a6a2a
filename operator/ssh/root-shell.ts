// One login for several scripts. A login costs more than the scripts that we run in it.
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { UserError } from "../../core/helpers/problems";
import type { Finding } from "../../core/facts/model";
import type { Login } from "../../core/nodes/node";
import { rootProgram } from "./become";
import { whyLoginFailed } from "./client";
import { connect } from "./connect";
import type { Finished } from "./run";

const LOGIN_SECONDS = 60;

export class RootShell {
  /** Ends each script's output, with its exit code after it. */
  private readonly mark = randomUUID();
  private output = { stdout: "", stderr: "" };
  private exit?: { code: number | null };
  private wake?: () => void;

  private constructor(private readonly child: ChildProcessWithoutNullStreams) {
    for (const stream of ["stdout", "stderr"] as const) {
      child[stream].setEncoding("utf8").on("data", (text: string) => {
        this.output[stream] += text;
        this.wake?.();
      });
    }
    child.stdin.on("error", () => undefined);
    child.on("close", (code) => {
      this.exit = { code };
      this.wake?.();
    });
  }

  static async open(login: Login): Promise<RootShell | Finding> {
    const result = await connect(login, (args) => {
      const child = spawn("ssh", [...args, "sh -s"], { cwd: login.folder });
      const shell = new RootShell(child);
      // Until root's shell has spoken, the login's own could take what is sent.
      child.stdin.write(
        rootProgram(login, `as_root sh -c 'echo ${shell.mark} 0; echo ${shell.mark} >&2; exec sh -s'\n`),
      );
      return new Promise<Finished & { shell: RootShell }>((resolve, reject) => {
        child.on("error", () => reject(new UserError("Cannot run ssh. Install the OpenSSH client.")));
        void shell.answer(LOGIN_SECONDS).then((finished) => resolve({ ...finished, shell }));
      });
    });
    return result.code === 0 ? result.shell : whyLoginFailed(login, result);
  }

  /** The script gets no input, and cannot end or change the shell. */
  run(script: string, seconds: number): Promise<Finished> {
    this.child.stdin.write(`(\n${script}\n) </dev/null; echo ${this.mark} $?; echo ${this.mark} >&2\n`);
    return this.answer(seconds);
  }

  close(): void {
    this.child.stdin.end();
  }

  private async answer(seconds: number): Promise<Finished> {
    const timer = setTimeout(() => this.child.kill("SIGKILL"), seconds * 1000).unref();
    const ending = new RegExp(`${this.mark} (\\d+)\n`);
    const isWhole = (): boolean =>
      this.output.stderr.includes(`${this.mark}\n`) && ending.test(this.output.stdout);
    while (!isWhole() && !this.exit) await new Promise<void>((resolve) => (this.wake = resolve));
    clearTimeout(timer);

    const [stdout = "", code] = this.output.stdout.split(ending);
    const stderr = this.output.stderr.replace(`${this.mark}\n`, "");
    this.output = { stdout: "", stderr: "" };
    // A shell that ends with no mark has not done the work, whatever its own exit code.
    return { code: code === undefined ? this.exit?.code || null : Number(code), stdout, stderr };
  }
}
