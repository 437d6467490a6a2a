// Files for programs that can read only from a path, such as OpenSSH. None outlives this process, however it ends.
import { spawn } from "node:child_process";
import * as fs from "node:fs";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import * as path from "node:path";
import { shellFile } from "../script";

let privateFolder: string | undefined;
let filesMade = 0;

/** Signals give this process no chance to remove the folder, so a process in a session of its own waits to do that. */
function makePrivateFolder(): string {
  const folder = fs.mkdtempSync(path.join(tmpdir(), "k3s-tailnet-"));
  process.once("exit", () => fs.rmSync(folder, { recursive: true, force: true }));
  if (process.platform === "win32") return folder;

  const cleaner = spawn("/bin/sh", ["-c", shellFile("operator/ssh/clean-up.sh"), "k3s-tailnet", folder], {
    cwd: "/",
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  cleaner.on("error", () => undefined).unref();
  (cleaner.stdin as Socket | null)?.on("error", () => undefined).unref();
  return folder;
}

/** Where Linux shows this process's open files to its children. It does not if Node was given capabilities. */
function openFilesFolder(): string | undefined {
  if (process.platform !== "linux" || !fs.existsSync("/proc/self/fd")) return undefined;
  const folder = fs.realpathSync("/proc/self/fd");
  return fs.statSync(folder).uid === process.getuid?.() ? folder : undefined;
}

/** Private files that last until `dispose`. */
export class Scratch {
  private paths: string[] = [];
  private descriptors: number[] = [];

  /** On Linux a secret goes in a file that has no name, which the kernel frees even if every process is killed. */
  readonly file = (content: string, { secret = false } = {}): string => {
    privateFolder ??= makePrivateFolder();
    const file = path.join(privateFolder, String(filesMade++));
    const openFiles = secret ? openFilesFolder() : undefined;
    if (openFiles === undefined) {
      this.paths.push(file);
      fs.writeFileSync(file, content, { mode: 0o600 });
      return file;
    }
    const descriptor = fs.openSync(file, "wx", 0o600);
    this.descriptors.push(descriptor);
    fs.unlinkSync(file);
    fs.writeFileSync(descriptor, content);
    return `${openFiles}/${descriptor}`;
  };

  readonly dispose = (): void => {
    for (const file of this.paths.splice(0)) fs.rmSync(file, { force: true });
    for (const descriptor of this.descriptors.splice(0)) fs.closeSync(descriptor);
  };
}
