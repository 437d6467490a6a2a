// What the user's SSH config and known_hosts say about a login. No host is contacted.
import { existsSync } from "node:fs";
import type { Finding } from "../../core/facts/model";
import type { Login } from "../../core/nodes/node";
import { locate } from "../paths";
import { destination } from "./arguments";
import type { Ask } from "./ask";
import { BUILTIN_KEY_TYPES, knownHostsName } from "./host-keys";

/** The answer of `ssh -G`. */
export class SshConfig {
  private readonly values: Record<string, string[] | undefined> = {};

  private constructor(
    private readonly login: Login,
    private readonly ask: Ask,
    text: string,
  ) {
    for (const [, name = "", value = ""] of text.matchAll(/^(\S+) (.*)$/gm))
      (this.values[name] ??= []).push(value);
  }

  static async read(login: Login, ask: Ask): Promise<SshConfig | Finding> {
    const { code, stdout, stderr } = await ask("ssh", "-G", ...destination(login));
    if (code === 0) return new SshConfig(login, ask, stdout);
    const found = `OpenSSH refuses its config: ${stderr.trim().split("\n")[0]}`;
    return { code: "ssh-config", found, fix: "Fix that file." };
  }

  /** A setting, by its name in lower case. */
  get(name: string): string | undefined {
    return this.values[name]?.find((value) => value !== "none");
  }

  get target(): { host: string; port: number; user: string } {
    return {
      host: this.get("hostname") ?? this.login.host,
      port: Number(this.get("port")),
      user: this.get("user") ?? "root",
    };
  }

  /** The key files as they are written, and whether the config chose them. */
  get identities(): { files: string[]; chosen: boolean } {
    const files = this.values.identityfile ?? [];
    // With no IdentityFile in the config, OpenSSH lists its defaults, of which this is one.
    return { files, chosen: !files.includes("~/.ssh/id_ed25519_sk") };
  }

  /** The host's best key in known_hosts, of a type that Pulumi's client can verify. */
  async knownHostKey(): Promise<string | undefined> {
    const { host, port } = this.target;
    const name = this.get("hostkeyalias") ?? knownHostsName(host, port);
    const configured = ["userknownhostsfile", "globalknownhostsfile"].flatMap(
      (setting) => this.get(setting)?.split(/ (?=[/~])/) ?? [],
    );
    const { knownHostsFile, folder = "." } = this.login;
    const files = knownHostsFile ? [knownHostsFile] : configured.map((file) => locate(file, folder));
    const found = await Promise.all(
      files.filter(existsSync).map((file) => this.ask("ssh-keygen", "-F", name, "-f", file)),
    );
    const lines = found.flatMap(({ stdout }) => stdout.split("\n")).map((line) => line.split(/\s+/));
    const revoked = lines.filter(([marker]) => marker === "@revoked").map((words) => words[3]);
    for (const type of BUILTIN_KEY_TYPES) {
      const line = lines.findLast((words) => words[1] === type && !revoked.includes(words[2]));
      if (line) return `${type} ${line[2]}`;
    }
    return undefined;
  }
}
