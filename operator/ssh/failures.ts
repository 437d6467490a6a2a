// What the errors of ssh, sudo and doas mean. send.sh tells the same kinds apart for stored commands.
import { existsSync } from "node:fs";
import type { Finding } from "../../core/facts/model";
import type { Login } from "../../core/nodes/node";
import type { Finished } from "./run";

const SSH_FAILED = 255;
const PROXY_CLOSED = /UNKNOWN port|kex_exchange/;

/** Whether ssh itself failed, and not the command. */
export const sshFailed = ({ code }: Finished): boolean => code === SSH_FAILED || code === null;
/** Whether the command had begun to answer when its time ran out. The login itself worked. */
export const ranTooLong = ({ code, stdout }: Finished): boolean => code === null && stdout !== "";
const says =
  (pattern: RegExp) =>
  (result: Finished): boolean =>
    sshFailed(result) && pattern.test(result.stderr);

export const isRefused = says(/Permission denied \(|Too many authentication failures/);
export const isUntrusted = says(/Host key verification failed/);
/** The connection closed before the host's greeting. After another error, that one was a jump host's. */
export const closedEarly = says(PROXY_CLOSED);
export const isUnreached = says(/^ssh: (connect to host|Could not resolve)|stdio forwarding failed/m);
export const isSlow = says(/timed out during banner exchange/);

const isTurnedAway = (result: Finished): boolean => isRefused(result) || isUntrusted(result);
export const isDropped = (result: Finished): boolean =>
  closedEarly(result) && !isTurnedAway(result) && !isUnreached(result);
/** Whether waiting may help. Early in a boot, sshd closes the connection on every user but root. */
export const isDown = (result: Finished): boolean =>
  !isTurnedAway(result) &&
  [isUnreached, isSlow, closedEarly, says(/^Connection (closed|reset) by/m)].some((test) => test(result));

export const USE_OPENSSH = "Set ssh.client to openssh.";

export const needsOpenSsh = (reason: string): Finding => ({
  code: "ssh-config",
  found: `Pulumi's built-in SSH client cannot log in: ${reason}`,
  fix: USE_OPENSSH,
});

/** The line that says most about a failure. */
export function reasonFor({ code, stderr }: Finished): string {
  if (code === null) return "no answer in time";
  const lines = stderr.split(/\r?\n/).filter((line) => line.trim() && !/^Disconnected from/.test(line));
  return lines.findLast((line) => !PROXY_CLOSED.test(line)) ?? lines[0] ?? `exit code ${code}`;
}

const GIVE_PASSWORD =
  "Give its password: `pulumi config set --secret --path ssh.becomePassword`, or --ask-become-pass for a k3s-tailnet command.";

/** Whether a password for sudo would fix it. */
export const wantsPassword = ({ fix }: Finding): boolean => fix.startsWith(GIVE_PASSWORD);

/** Why the user cannot become root, if that is what failed. The wordings are those of sudo, sudo-rs and OpenDoas. */
function rootFinding({ user = "USER" }: Login, result: Finished): Finding | undefined {
  const said = result.stderr.split("\n").findLast((line) => /\b(sudo|doas)/.test(line));
  if (said === undefined || sshFailed(result)) return undefined;
  const finding = (found: string, fix: string): Finding => ({ code: "no-sudo", found, fix });
  const has = (pattern: RegExp): boolean => pattern.test(result.stderr);
  const sudoers = `"${user} ALL=(ALL) NOPASSWD: ALL"`;

  if (has(/must have a tty/))
    return finding("sudo wants a terminal (requiretty)", `Add "Defaults:${user} !requiretty" to sudoers.`);
  if (has(/^doas:/m)) {
    const fix = `doas takes a password only from a terminal: end /etc/doas.conf with "permit nopass ${user} as root".`;
    return finding(`doas refused (${said})`, fix);
  }
  if (has(/incorrect (password|authentication)|Sorry, try again|Authentication failed/i)) {
    const fix = "Correct becomePassword. A node that has a password of its own takes it in its own entry.";
    return finding("sudo refused the password", fix);
  }
  if (has(/sudo: (command )?not found/))
    return finding("it has neither sudo nor doas", "Install one of them, or log in as root.");
  if (has(/password is required|authentication is required/))
    return finding(
      `there is no passwordless sudo (${said})`,
      `${GIVE_PASSWORD} Or add ${sudoers} to sudoers.`,
    );
  return finding(`sudo refused (${said})`, `Add ${sudoers} to sudoers, or log in as root.`);
}

/** Any failure but that of a host's key, for which the host has to be asked again. */
export function failureFinding(login: Login, result: Finished): Finding {
  if (ranTooLong(result)) {
    return {
      code: "too-slow",
      found: "SSH works, but the node did not finish its answer in time",
      fix: "Check its load, and whether another program holds the iptables lock, /run/xtables.lock. Then run this again.",
    };
  }
  if (!isRefused(result)) {
    const found = `cannot be reached (${reasonFor(result)})`;
    return (
      rootFinding(login, result) ?? {
        code: "unreachable",
        found,
        fix: "Check its address and sshd, or leave it out with a limit. ssh.waitSeconds waits for one that is booting.",
      }
    );
  }
  return (
    missingKey(login) ?? {
      code: "login-refused",
      found: `SSH refused the login (${reasonFor(result)})`,
      fix: "Check the user, and the key or the agent. ssh must ask no question: ssh-add unlocks a key, and ssh-copy-id installs one.",
    }
  );
}

export function missingKey({ privateKey, privateKeyFile }: Login): Finding | undefined {
  if (privateKey || !privateKeyFile || existsSync(privateKeyFile)) return undefined;
  return {
    code: "no-key",
    found: `the key file ${privateKeyFile} does not exist`,
    fix: "Correct privateKeyFile, or remove it to use the agent.",
  };
}
