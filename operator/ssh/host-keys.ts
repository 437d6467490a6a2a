// Asking a host for its key. No credential is offered to it.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import type { Finding } from "../../core/facts/model";
import type { Login } from "../../core/nodes/node";
import { onlyKnownHosts } from "./arguments";
import { ssh } from "./connect";
import { closedEarly, failureFinding, isRefused, isUntrusted, sshFailed } from "./failures";
import type { Finished } from "./run";
import { Scratch } from "./scratch";

/** The types that Pulumi's client can verify, best first. For an RSA key it asks for SHA-1, which sshd refuses. */
export const BUILTIN_KEY_TYPES = [
  "ssh-ed25519",
  "ecdsa-sha2-nistp256",
  "ecdsa-sha2-nistp384",
  "ecdsa-sha2-nistp521",
];

const NO_LOGIN = { PreferredAuthentications: "none", ControlPath: "none" };

/** Whether OpenSSH trusts the host, by any of its means, or why that cannot be told. */
export async function isTrusted(login: Login): Promise<boolean | Finding> {
  const result = await ssh(login, { command: "true", overrides: NO_LOGIN });
  if (closedEarly(result)) return explainFailure(login, result);
  if (isUntrusted(result)) return /HAS CHANGED|REVOKED/.test(result.stderr) && explainFailure(login, result);
  return !sshFailed(result) || isRefused(result) || failureFinding(login, result);
}

/** The key that a host presents now. Nothing vouches for it. */
export async function offeredHostKey(login: Login): Promise<string | Finding> {
  const scratch = new Scratch();
  try {
    const record = scratch.file("");
    const overrides = {
      ...NO_LOGIN,
      ...onlyKnownHosts(record),
      StrictHostKeyChecking: "accept-new",
      HostKeyAlgorithms: [...BUILTIN_KEY_TYPES, "rsa-sha2-512", "rsa-sha2-256"].join(","),
    };
    const result = await ssh(login, { command: "true", overrides });
    return /^\S+ (\S+ \S+)/.exec(readFileSync(record, "utf8"))?.[1] ?? failureFinding(login, result);
  } finally {
    scratch.dispose();
  }
}

export function fingerprint(hostKey: string): string {
  const digest = createHash("sha256").update(Buffer.from(hostKey.split(" ")[1] ?? "", "base64"));
  return `SHA256:${digest.digest("base64").replace(/=+$/, "")}`;
}

/** The command that shows, on the host itself, the fingerprint of a key of that type. */
export function fingerprintCommand(hostKey: string): string {
  return `ssh-keygen -lf /etc/ssh/ssh_host_${/ed25519|ecdsa|rsa/.exec(hostKey)?.[0]}_key.pub`;
}

/** Says that a host's key is unknown or has changed, with the key that it presents. */
export async function hostKeyFinding(login: Login, changed: boolean): Promise<Finding> {
  const offered = await offeredHostKey(login);
  if (typeof offered !== "string") return offered;
  return {
    code: changed ? "host-key-changed" : "host-key-unknown",
    found: `the host key of ${login.host} ${changed ? "HAS CHANGED" : "is not known"}; it presents ${fingerprint(offered)}`,
    fix:
      `Compare that with \`${fingerprintCommand(offered)}\` on its console. ` +
      `If they match, put it in known_hosts${changed ? " in place of the old key" : ""}, or set hostKey: "${offered}".` +
      (offered.startsWith("ssh-rsa") ? " For an RSA key, ssh.client must be openssh." : ""),
  };
}

/** Why a command failed, and what to do about it. */
export async function explainFailure(login: Login, result: Finished): Promise<Finding> {
  if (!isUntrusted(result)) return failureFinding(login, result);
  const changed = /HAS CHANGED|REVOKED/.test(result.stderr);
  if (!closedEarly(result)) return hostKeyFinding(login, changed);
  if (login.jump) return hostKeyFinding(login.jump, changed);
  return {
    code: changed ? "host-key-changed" : "host-key-unknown",
    found: `the host key of a jump host on the way to ${login.host} ${changed ? "HAS CHANGED" : "is not known"}`,
    fix: `Run \`ssh ${login.host}\` yourself, which shows the key.`,
  };
}

/** How known_hosts names a host. */
export const knownHostsName = (host: string, port: number): string =>
  port === 22 ? host : `[${host}]:${port}`;
