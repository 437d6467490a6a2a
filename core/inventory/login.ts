// How Ansible would log in to a host.
import { defined } from "../helpers/defaults";
import { show } from "../helpers/problems";
import { type Node, type NodeRole, parseDestination, type SshDefaults, type SshHost } from "../nodes/node";
import { problemsIn } from "../schema/check";
import { nodeSchema } from "../schema/nodes";
import type { Host } from "./hosts";
import { words } from "./ini";
import { booleanIn } from "./jinja-values";
import { type Place, Unreadable } from "./model";
import { type Given, type Notes, plainText } from "./notes";
import type { Settings } from "./settings";
import { commandForJumps, jumpInCommand, parseSshArguments } from "./ssh-arguments";

export const SSH_CONNECTION = /^(ansible\.builtin\.)?(ssh|smart|paramiko|paramiko_ssh|local)$/;

/** What bears on every host's login. */
export interface LoginContext {
  settings: Settings;
  /** The stack's or the command line's `ssh`, which comes before ansible.cfg. Only its keys matter. */
  ssh: Partial<Record<keyof SshDefaults, unknown>>;
  /** The password in ansible.cfg's `become_password_file`. */
  becomePassword?: string;
  /** A path that Ansible would use, as one from the project's folder. */
  pathOf: (file: string) => string;
  /** The user has asked for Ansible to read the inventory, and so for its code to run. */
  mayRunCode: boolean;
}

/** Options of ssh that change whether a login works, and that a node has no field for. */
const NOT_CARRIED = [
  "CertificateFile",
  "IdentityAgent",
  "HostKeyAlias",
  "PKCS11Provider",
  "UserKnownHostsFile",
];
const USE_SSH_CONFIG = "in your SSH config, and set ssh.client to openssh";
const SUBSTITUTES: Partial<Record<keyof Node, string>> = {
  user: "ssh.user or --user",
  privateKeyFile: "ssh.privateKeyFile or --key",
};

interface Choice extends Given {
  fromSettings?: boolean;
}

type Options = Map<string, Choice>;

export class HostLogin {
  /** Where each of the node's fields came from. */
  private readonly origins = new Map<string, Place>();
  /** Ansible puts `ssh_args` before the options that it makes of variables, and the other two after them. */
  private readonly early: Options;
  private readonly late: Options[];

  constructor(
    private readonly host: Host,
    private readonly context: LoginContext,
    private readonly notes: Notes,
  ) {
    this.early = this.optionsIn("ssh_args");
    this.late = [this.optionsIn("ssh_common_args"), this.optionsIn("ssh_extra_args")];
  }

  toNode(role: NodeRole): Node {
    this.checkMethods();
    const port = this.choose("port", "port", ["ansible_ssh_port", "ansible_port"]);
    const become = this.choose("become", "", ["ansible_become"]);
    const keys = ["ansible_ssh_private_key_file", "ansible_private_key_file"];
    const configFile = this.path(this.choose("configFile", "-F", []));
    const fields = defined({
      name: this.host.name,
      role,
      host: this.address(),
      port: port !== undefined && /^\d+$/.test(port) ? Number(port) : port,
      user: this.choose("user", "user", ["ansible_ssh_user", "ansible_user"]),
      become: booleanIn(become) ?? become,
      becomePassword: this.becomePassword(),
      privateKeyFile: this.path(this.choose("privateKeyFile", "identityfile", keys)),
      configFile,
      ...this.route(configFile),
    });
    this.check(fields);
    return fields as Node;
  }

  private check(fields: object): void {
    for (const { field, found, fix } of problemsIn(nodeSchema, fields)) {
      const place = this.origins.get(field.split(".")[0] ?? "") ?? this.host.place;
      this.notes.problem(place, `the ${field} ${found}`, fix);
    }
  }

  private checkMethods(): void {
    const connection = this.require("ansible_connection", SSH_CONNECTION, "Only SSH is supported.");
    if (connection?.text.endsWith("local"))
      this.notes.warn(
        "ansible_connection is local, but a node is always reached over SSH.",
        connection.place,
      );
    this.require("ansible_become_method", /^(\w+\.\w+\.)?(sudo|doas)$/, "Only sudo and doas are supported.");
    this.require("ansible_become_user", /^root$/, "The work needs root.");

    const password = this.host.read("ansible_ssh_password", "ansible_ssh_pass", "ansible_password");
    if (password)
      this.notes.warn(`${password.name} is not used: a login needs a key or an agent.`, password.place);
  }

  private require(name: string, allowed: RegExp, fix: string): Given | undefined {
    const given = this.notes.text(this.host, name);
    if (given && !allowed.test(given.text))
      this.notes.problem(given.place, `${name} is ${show(given.text)}`, fix);
    return given;
  }

  private address(): string {
    const { name, sealed, sealedOwn } = this.host;
    const names = ["ansible_ssh_host", "ansible_host"];
    const vault = "is encrypted with Ansible Vault";
    for (const place of sealed)
      this.notes.warn(`${vault}, so a login that it sets is not read. ${this.notes.useAnsible}`, place);

    // Where all of a host's variables are encrypted and its name is no address, the address is most likely among them.
    const whole = sealedOwn.find(({ file }) => /host_vars[\\/][^\\/]+$/.test(file));
    if (whole && !/[.:]/.test(name) && !this.host.read(...names)) {
      const fix = `Set ansible_host in the inventory. ${this.notes.useAnsible}`;
      this.notes.problem(whole, `${vault}, and may hold the address of ${show(name)}`, fix);
    }
    const given = this.notes.text(this.host, ...names);
    if (given) this.origins.set("host", given.place);
    return this.choose("host", "hostname", [])?.replaceAll("%h", given?.text ?? name) ?? given?.text ?? name;
  }

  /** The value that ssh would end up with, of an option and of the variables that Ansible turns into it. */
  private choose(field: keyof Node, option: string, variables: string[]): string | undefined {
    const setting = (this.context.settings as Record<string, Omit<Given, "name"> | undefined>)[field];
    const choice = this.first(field, [
      this.early.get(option),
      this.variable(field, variables),
      setting && { ...setting, name: field, fromSettings: true },
      ...this.late.map((options) => options.get(option)),
    ]);
    return choice?.text;
  }

  /**
   * A user or a key that only Ansible can read gives way to the stack's, so that the file need not change.
   * So does one from the environment, which differs from one machine to the next.
   */
  private variable(field: keyof Node, names: string[]): Given | undefined {
    const variable = this.host.read(...names);
    const substitute = this.context.mayRunCode ? undefined : SUBSTITUTES[field];
    if (substitute && variable?.fromEnvironment && this.isInSsh(field)) return undefined;
    if (!substitute || !(variable?.value instanceof Unreadable) || variable.value.fix)
      return this.notes.text(this.host, ...names);

    const found = `${variable.name} ${variable.value.why}`;
    if (this.isInSsh(field))
      this.notes.warn(`${found}, so ${substitute} is used in its place.`, variable.place);
    else this.notes.problem(variable.place, found, `Give ${substitute}. ${this.notes.useAnsible}`);
    return undefined;
  }

  private isInSsh(field: keyof Node): boolean {
    const ssh: Record<string, unknown> = this.context.ssh;
    return (ssh[field] ?? (field === "privateKeyFile" ? ssh.privateKey : undefined)) !== undefined;
  }

  private first(field: keyof Node, choices: (Choice | undefined)[]): Choice | undefined {
    const outranked = this.isInSsh(field);
    const choice = choices.find((each) => each && each.text !== "" && !(each.fromSettings && outranked));
    if (choice) this.origins.set(field, choice.place);
    return choice;
  }

  private optionsIn(kind: "ssh_args" | "ssh_common_args" | "ssh_extra_args"): Options {
    const setting = this.context.settings[kind];
    const given: Choice | undefined =
      this.notes.text(this.host, `ansible_${kind}`) ??
      (setting && { ...setting, name: kind, fromSettings: true });
    if (!given) return new Map();
    const { options } = parseSshArguments(words(given.text.replaceAll("\n", " "), given.place));
    for (const name of NOT_CARRIED) {
      if ((options.get(name.toLowerCase()) ?? "/dev/null") !== "/dev/null")
        this.notes.warn(
          `${name} in ${given.name} is not used. If it is needed, put it ${USE_SSH_CONFIG}.`,
          given.place,
        );
    }
    return new Map([...options].map(([name, text]) => [name, { ...given, text }]));
  }

  private route(configFile?: string): Pick<Node, "jump" | "proxyCommand"> {
    const all = [this.early, ...this.late];
    const proxy = this.first(
      "jump",
      all.map((options) => options.get("proxyjump") ?? options.get("proxycommand")),
    );
    if (!proxy || proxy.text === "none") return {};

    if (all.some((options) => options.get("proxyjump") === proxy)) {
      const jumps = proxy.text.split(",").map(parseDestination);
      if (jumps.length === 1) return { jump: jumps[0] };
      for (const jump of jumps) this.check({ name: "a", role: "agent", host: "a", jump });
      return { proxyCommand: commandForJumps(jumps, configFile) };
    }
    const jump = jumpInCommand(proxy.text, proxy.place);
    if (jump)
      return { jump: defined({ ...jump, privateKeyFile: this.path(jump.privateKeyFile) }) as SshHost };
    if (this.context.mayRunCode) return { proxyCommand: proxy.text };
    const found = `${proxy.name} has a ProxyCommand, and an inventory's commands are never run unless you ask`;
    this.notes.problem(proxy.place, found, `Move it to your SSH config. ${this.notes.useAnsible}`);
    return {};
  }

  /** sudo may need no password, and there are other ways to give one, so one that cannot be read stops nothing. */
  private becomePassword(): string | undefined {
    const names = [
      "ansible_sudo_pass",
      "ansible_doas_pass",
      "ansible_become_pass",
      "ansible_become_password",
    ];
    const variable = this.host.read(...names);
    const givenElsewhere = this.context.ssh.becomePassword !== undefined;
    if (!variable) return givenElsewhere ? undefined : this.context.becomePassword;
    const { name, value, place, fromEnvironment } = variable;
    if (givenElsewhere && fromEnvironment) return undefined;
    this.origins.set("becomePassword", place);
    if (!(value instanceof Unreadable)) return plainText(value) || undefined;
    if (givenElsewhere) return undefined;

    this.notes.leaveToAnsible(this.host, variable);
    const advice = "If sudo needs a password, set ssh.becomePassword, or use --ask-become-pass.";
    this.notes.warn(
      `${name} is not used: it ${value.why}. ${advice} ${value.fix ?? this.notes.useAnsible}`,
      place,
    );
    return undefined;
  }

  private path(file?: string): string | undefined {
    return file && this.context.pathOf(file);
  }
}
