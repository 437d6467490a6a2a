import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import * as path from "node:path";
import type { Login } from "../core/nodes";
import { UserError } from "../core/problems";

export interface Finished {
  /** Null when the process was ended for taking too long. */
  code: number | null;
  stdout: string;
  stderr: string;
}

/** Waits for a program of OpenSSH's to end. */
export function finished(child: ChildProcessWithoutNullStreams, input?: string): Promise<Finished> {
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (text: string) => (output[stream] += text));
  }
  child.stdin.on("error", () => undefined).end(input);
  return new Promise((resolve, reject) => {
    child.on("error", () =>
      reject(new UserError(`Cannot run ${child.spawnfile}. Install the OpenSSH client.`)),
    );
    child.on("close", (code) => resolve({ code, ...output }));
  });
}

export function run(program: string, args: string[], input?: string, seconds = 60): Promise<Finished> {
  return finished(spawn(program, args, { timeout: seconds * 1000, killSignal: "SIGKILL" }), input);
}

/** A path as the user wrote it, made absolute. */
export function locate(file: string, from: string): string {
  return path.resolve(from, file.replace(/^~(?=$|\/)/, homedir()));
}

/** Private files that OpenSSH can read only from disk. They last until `dispose`, or until the process exits. */
export class Scratch {
  private folder?: string;
  private count = 0;

  file(content: string): string {
    if (this.folder === undefined) {
      this.folder = mkdtempSync(path.join(tmpdir(), "k3s-tailnet-"));
      process.setMaxListeners(process.getMaxListeners() + 1).once("exit", this.dispose);
    }
    const file = path.join(this.folder, String(this.count++));
    writeFileSync(file, content, { mode: 0o600 });
    return file;
  }

  readonly dispose = (): void => {
    if (this.folder === undefined) return;
    rmSync(this.folder, { recursive: true, force: true });
    this.folder = undefined;
    process.off("exit", this.dispose).setMaxListeners(process.getMaxListeners() - 1);
  };
}

/** A login whose files are found from the given folder. */
export function withFilesFrom(folder: string, login: Login): Login {
  const find = (file?: string): string | undefined => file && locate(file, folder);
  return {
    ...login,
    privateKeyFile: find(login.privateKeyFile),
    knownHostsFile: find(login.knownHostsFile),
    configFile: find(login.configFile),
    jump: login.jump && withFilesFrom(folder, login.jump),
  };
}
