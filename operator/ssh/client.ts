// Running things on a node with the system's OpenSSH.
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import type { Finding } from "../../core/facts/model";
import type { Login } from "../../core/nodes/node";
import { isBuiltin, sshArguments } from "./arguments";
import { rootCommand, rootInput, rootProgram } from "./become";
import { CONNECT_SECONDS, ssh } from "./connect";
import {
  isDown,
  isRefused,
  isSlow,
  isUnreached,
  needsOpenSsh,
  ranTooLong,
  reasonFor,
  sshFailed,
} from "./failures";
import { explainFailure } from "./host-keys";
import type { Finished } from "./run";
import { Scratch } from "./scratch";

/** Runs a script as root, and gives its output or the reason why the node cannot be used. */
export async function runScript(login: Login, script: string): Promise<string | Finding> {
  const result = await ssh(login, { command: rootCommand("sh -s"), input: rootInput(login, script) });
  return result.code === 0 ? result.stdout : whyLoginFailed(login, result);
}

export async function whyLoginFailed(login: Login, result: Finished): Promise<Finding> {
  return (await builtinShortfall(login, result)) ?? explainFailure(login, result);
}

export async function canLogIn(login: Login): Promise<boolean> {
  return !sshFailed(await ssh(login, { command: "true" }));
}

/** When a login fails only for what Pulumi's client lacks. */
async function builtinShortfall(login: Login, result: Finished): Promise<Finding | undefined> {
  if (!isBuiltin(login) || !sshFailed(result)) return undefined;
  if (isUnreached(result) || isSlow(result) || ranTooLong(result)) return undefined;
  if (!(await canLogIn(login.given))) return undefined;
  if (!isRefused(result)) return needsOpenSsh(`${reasonFor(result)}, though ssh can`);
  const offer = login.privateKey
    ? "one key, with no certificate"
    : "the agent's keys, all in turn, and no file";
  return needsOpenSsh(`it offers ${offer}, and was refused, though ssh is not`);
}

/** Starts a shell command as root, for a caller that talks to it. Nothing may be sent until the command has spoken. */
export function startCommand(login: Login, command: string): ChildProcessWithoutNullStreams {
  const scratch = new Scratch();
  const args = [...sshArguments(login, scratch.file, CONNECT_SECONDS.patient), "sh -s"];
  const child = spawn("ssh", args, { cwd: login.folder }).on("close", scratch.dispose);
  child.stdin.on("error", () => undefined).write(rootProgram(login, `as_root ${command}\n`));
  return child;
}

/** Waits, for `waitSeconds` at most, until the machine answers and has started its units. A refusal ends the wait. */
export async function waitForBoot(login: Login): Promise<void> {
  const deadline = Date.now() + (login.waitSeconds ?? 0) * 1000;
  for (let pause = 1000; Date.now() < deadline; pause = Math.min(pause * 1.5, 6000)) {
    const result = await ssh(login, { command: "systemctl is-system-running" });
    if (!isDown(result) && !/^(initializing|starting)$/m.test(result.stdout)) return;
    await sleep(Math.max(0, Math.min(pause, deadline - Date.now())));
  }
}
