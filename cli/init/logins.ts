// How a new project logs in: its SSH client, and the passwords that must stay out of its files.
import { isIPv4 } from "node:net";
import { homedir } from "node:os";
import { defined } from "../../core/helpers/defaults";
import { type Login, type Node, SshClient, type SshDefaults } from "../../core/nodes/node";
import { locate, withFiles } from "../../operator/paths";
import { arrivalAt } from "../../operator/ssh/arrival";
import { canLogIn } from "../../operator/ssh/client";
import { LoginResolver } from "../../operator/ssh/resolve";
import type { Surveyed } from "./survey";

/** OpenSSH has just reached every node, so it serves wherever the default does not. */
export async function clientFor(found: Surveyed[]): Promise<SshClient | undefined> {
  const resolver = new LoginResolver();
  const served = await Promise.all(
    found.map(async ({ login }) => {
      const builtin = await resolver.resolve(login);
      return !("fix" in builtin) && canLogIn(builtin);
    }),
  );
  return served.every(Boolean) ? undefined : SshClient.OpenSsh;
}

/** CI reaches a node only by its tailnet address. The stack gets that one if it works from this machine too. */
export async function byTailnet(each: Surveyed): Promise<Surveyed> {
  const [{ self }, config] = await Promise.all([
    arrivalAt(each.login),
    new LoginResolver().config(each.login),
  ]);
  const host = self?.addresses.find(isIPv4);
  if (!host || "fix" in config || config.target.host === self?.name) return each;
  const direct = { host, user: config.target.user, jump: undefined, proxyCommand: undefined };
  const login = { ...each.login, ...direct };
  return (await canLogIn(login)) ? { ...each, node: { ...each.node, ...direct }, login } : each;
}

/** Settings as they go into the stack's file: with no password, and paths that hold from the project's folder. */
export function forTheFile<T extends Node | SshDefaults>(settings: T, from: string): T {
  const rewrite = (file: string): string => {
    const [whole, home] = [locate(file, from), `${homedir()}/`];
    return whole.startsWith(home) ? `~/${whole.slice(home.length)}` : whole;
  };
  const { becomePassword, ...rest } = withFiles(settings as Login, rewrite);
  return defined(rest) as T;
}

/** The config keys that the user has to set as secrets. */
export function passwordKeys(found: Surveyed[]): string[] {
  const passwords = found.map(({ login }) => login.becomePassword);
  if (new Set(passwords.filter(Boolean)).size === 1) return ["ssh.becomePassword"];
  return passwords.flatMap((password, index) => (password ? `nodes[${index}].becomePassword` : []));
}
