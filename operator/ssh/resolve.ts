// Pulumi's command provider reads no SSH config and no known_hosts, so what OpenSSH would use is worked out here.
// The result holds no path of this machine: a laptop and CI that use an agent, or the same key, get the same.
import { existsSync, readFileSync } from "node:fs";
import type { Finding } from "../../core/facts/model";
import { type Login, parseDestination } from "../../core/nodes/node";
import { locate } from "../paths";
import type { BuiltinLogin } from "./arguments";
import { asker } from "./ask";
import { waitForBoot } from "./client";
import { SshConfig } from "./config";
import { missingKey, needsOpenSsh } from "./failures";
import { BUILTIN_KEY_TYPES, hostKeyFinding, isTrusted } from "./host-keys";

class Unusable extends Error {
  constructor(readonly finding: Finding) {
    super(finding.found);
  }
}

const bareKey = (line: string): string => line.trim().split(/\s+/, 2).join(" ");
const normal = (key: string): string => `${key.replaceAll("\r", "").trim()}\n`;

/** Resolves logins, asking about the agent and about each key only once. */
export class LoginResolver {
  private readonly ask = asker();

  config(login: Login): Promise<SshConfig | Finding> {
    return SshConfig.read(login, this.ask);
  }

  /** A login with nothing left to look up. Without a private key, it uses the agent, or no key at all. */
  async resolve(login: Login): Promise<BuiltinLogin | Finding> {
    try {
      return await this.hop(login, true);
    } catch (error) {
      if (error instanceof Unusable) return error.finding;
      throw error;
    }
  }

  private async hop(login: Login, mayJump: boolean): Promise<BuiltinLogin> {
    const config = await this.config(login);
    if ("fix" in config) throw new Unusable(config);
    const jump = jumpOf(login, config, mayJump);
    const { become, becomePassword, verifyHostKeys, waitSeconds } = login;
    return {
      jump: jump && (await this.hop(jump, false)),
      ...config.target,
      become,
      becomePassword,
      verifyHostKeys,
      waitSeconds,
      configFile: "none",
      privateKey: await this.credential(login, config),
      hostKey: await hostKeyOf(login, config),
      given: login,
    };
  }

  /** A key that the user names is used as it is. Otherwise the agent is preferred, which keeps keys out of the state. */
  private async credential(login: Login, config: SshConfig): Promise<string | undefined> {
    const { privateKey, privateKeyFile, folder = "." } = login;
    const inAgent = await this.agentKeys();
    if (privateKey) return normal(privateKey);
    const missing = missingKey(login);
    if (missing) throw new Unusable(missing);
    const { files: listed, chosen } = config.identities;
    if (!privateKeyFile && !chosen && inAgent.length > 0) return undefined;

    const configured = (chosen ? listed : listed.toReversed()).map((file) => locate(file, folder));
    for (const file of privateKeyFile ? [privateKeyFile] : configured.filter(existsSync)) {
      const { code, stdout } = await this.ask("ssh-keygen", "-y", "-P", "", "-f", file);
      // The provider cannot talk to a security key.
      if (code !== 0 || stdout.startsWith("sk-")) continue;
      const agentServes = !privateKeyFile && inAgent.includes(bareKey(stdout));
      return agentServes ? undefined : normal(readFileSync(file, "utf8"));
    }
    // Tailscale SSH needs no key. Pre-flight finds out whether this host does.
    if (!privateKeyFile || inAgent.length > 0) return undefined;
    throw new Unusable({
      code: "no-key",
      found: `${privateKeyFile} has a passphrase, needs a security key, is open to other users or is no private key, and no agent holds a key`,
      fix: "Add the key to the agent at SSH_AUTH_SOCK with ssh-add, or give it mode 600. For another agent or a security key, set ssh.client to openssh.",
    });
  }

  private async agentKeys(): Promise<string[]> {
    const socket = process.env.SSH_AUTH_SOCK;
    if (!socket) return [];
    const { code, stdout } = await this.ask("ssh-add", "-L");
    if (code !== 2) return code === 0 ? stdout.trim().split("\n").map(bareKey) : [];
    // The command provider fails on a dead agent even when it is given a key.
    throw new Unusable({
      code: "dead-agent",
      found: `no agent answers at SSH_AUTH_SOCK (${socket})`,
      fix: "Start the agent, unset SSH_AUTH_SOCK, or set ssh.client to openssh.",
    });
  }
}

function jumpOf(login: Login, config: SshConfig, mayJump: boolean): Login | undefined {
  if (login.jump) return login.jump;
  if (login.proxyCommand ?? config.get("proxycommand"))
    throw new Unusable(needsOpenSsh(`${login.host} is reached through a ProxyCommand`));
  const jumps = config.get("proxyjump");
  if (!jumps) return undefined;
  if (jumps.includes(",") || !mayJump)
    throw new Unusable(needsOpenSsh(`there are several jump hosts on the way through ${jumps}`));
  const { knownHostsFile, configFile, verifyHostKeys, waitSeconds, folder } = login;
  return { ...parseDestination(jumps), knownHostsFile, configFile, verifyHostKeys, waitSeconds, folder };
}

async function hostKeyOf(login: Login, config: SshConfig): Promise<string | undefined> {
  const { host, hostKey, verifyHostKeys } = login;
  if (hostKey && BUILTIN_KEY_TYPES.some((type) => hostKey.startsWith(type))) return bareKey(hostKey);
  if (hostKey) throw new Unusable(needsOpenSsh(`the hostKey of ${host} is an RSA key`));
  if (verifyHostKeys === false) return undefined;
  const known = await config.knownHostKey();
  if (known) return known;

  await waitForBoot(login);
  const trusted = await isTrusted(login);
  if (trusted === true)
    throw new Unusable(
      needsOpenSsh(`ssh trusts ${host} by an RSA key, a certificate or another setting of your SSH config`),
    );
  throw new Unusable(trusted || (await hostKeyFinding(login, false)));
}
