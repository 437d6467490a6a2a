// Has Ansible itself read an inventory. This runs the inventory's scripts, plugins and lookups, so the user must ask.
import { spawnSync } from "node:child_process";
import { parseJson } from "../../core/helpers/json";
import { show } from "../../core/helpers/problems";
import { addListing, asListing } from "../../core/inventory/listing";
import { type Inventory, type Place, refuse, type Variable, Verbatim } from "../../core/inventory/model";
import { listIn } from "../../core/inventory/settings";
import { Scratch } from "../ssh/scratch";
import type { Layout } from "./layout";

const MAX_OUTPUT_BYTES = 200 * 1024 * 1024;
const TIMEOUT_MINUTES = 10;
const MARK = "k3s-tailnet-values:";

/** A host's name and the values that are wanted of it, in a form that any output style keeps whole. */
const REPORT = `${MARK}{% set found = [inventory_hostname] %}
  {%- for name in k3s_tailnet_wanted[inventory_hostname] -%}
    {%- set value = lookup('vars', name) -%}
    {%- set _ = found.append(none if value is none or value == omit else value | string) -%}
  {%- endfor -%}
  {{ found | to_json | b64encode }}`;

export class Ansible {
  private readonly place: Place;

  constructor(
    private readonly layout: Layout,
    private readonly inventory: Inventory,
  ) {
    this.place = { file: layout.sources.join(", ") };
  }

  /** Fills the inventory with the groups and hosts. */
  list(): void {
    this.requireVarsPlugins();
    const output = this.run("ansible-inventory", [...this.sourceFlags, "--list"]);
    const listing = asListing(output.slice(Math.max(0, output.search(/^\{/m))));
    addListing(
      listing ?? this.fail("ansible-inventory printed no list of hosts"),
      this.place,
      this.inventory,
    );
  }

  /** Ansible goes on without a vars plugin such as SOPS's, and so without the logins that it holds. 2.14 says nothing. */
  private requireVarsPlugins(): void {
    const setting = this.layout.settings.varsPlugins;
    if (!setting) return;
    const fromCollections = listIn(setting.text).filter((name) => /^(?!ansible\.)\w+\.\w+\./.test(name));
    for (const name of fromCollections) {
      if (this.run("ansible-doc", ["--type=vars", "--json", name]).includes('"doc":')) continue;
      const found = `the vars plugin ${show(name)} is not installed`;
      refuse(setting.place, found, "Install its collection with ansible-galaxy.");
    }
  }

  private get sourceFlags(): string[] {
    return this.layout.sources.map((source) => `--inventory=${source}`);
  }

  /**
   * The list leaves templates and `!vault` values as they are, so Ansible's debug action is asked for them.
   * It runs on this machine, and connects to no host.
   */
  resolve(wanted: Map<string, string[]>): void {
    const answers = this.ask(wanted);
    for (const [host, names] of wanted) {
      const texts = answers.get(host) ?? this.fail(`ansible did not print the variables of ${show(host)}`);
      const variables = names.map((name, index): [string, Variable] => {
        const text = texts[index];
        return [name, { value: typeof text === "string" ? new Verbatim(text) : null, place: this.place }];
      });
      this.inventory.hosts.get(host)?.layers.push(new Map(variables));
    }
  }

  private ask(wanted: Map<string, string[]>): Map<unknown, unknown[]> {
    const scratch = new Scratch();
    try {
      const names = scratch.file(JSON.stringify({ k3s_tailnet_wanted: Object.fromEntries(wanted) }));
      const hosts = scratch.file([...wanted.keys()].join("\n"));
      const task = ["--module-name=debug", `--args=${JSON.stringify({ msg: REPORT })}`];
      const scope = [...this.sourceFlags, `--extra-vars=@${names}`, `--limit=@${hosts}`];
      const output = this.run("ansible", [...task, ...scope, "all"]);
      const answers = [...output.matchAll(new RegExp(`${MARK}([\\w+/=]+)`, "g"))].map(
        ([, encoded = ""]) => parseJson<unknown[]>(Buffer.from(encoded, "base64").toString()) ?? [],
      );
      return new Map(answers.map(([host, ...texts]) => [host, texts]));
    } finally {
      scratch.dispose();
    }
  }

  private run(program: string, args: string[]): string {
    const { playbookFolder, home } = this.layout;
    const { status, stdout, stderr, error } = spawnSync(
      program,
      [`--playbook-dir=${playbookFolder}`, ...args],
      {
        cwd: home,
        env: this.environment(),
        encoding: "utf8",
        input: "",
        maxBuffer: MAX_OUTPUT_BYTES,
        timeout: TIMEOUT_MINUTES * 60_000,
      },
    );
    const code = (error as NodeJS.ErrnoException | undefined)?.code;
    if (code === "ENOENT")
      refuse(this.place, `${program} is not installed`, "Install ansible-core, and put it on PATH.");
    if (code && code !== "EPIPE") this.fail(`${program} was stopped (${code})`);

    const complaints = complaintsIn(stderr);
    if (status !== 0)
      this.fail([`${program} failed:`, ...complaints.slice(-4), ...failureIn(stdout)].join(" "));
    for (const complaint of complaints) this.inventory.warn(this.place, `Ansible says: ${complaint}`);
    return stdout;
  }

  private environment(): NodeJS.ProcessEnv {
    const { LC_ALL, LC_CTYPE, LANG } = process.env;
    return {
      ...process.env,
      // Ansible does not start in any other locale.
      ...(/utf-?8/i.test(LC_ALL || LC_CTYPE || LANG || "") ? {} : { LC_ALL: "C.UTF-8" }),
      ...(this.layout.settingsFile ? { ANSIBLE_CONFIG: this.layout.settingsFile } : {}),
      // By default a source that cannot be read gives no hosts, and exit code 0.
      ANSIBLE_INVENTORY_ANY_UNPARSED_IS_FAILED: "true",
      ANSIBLE_INVENTORY_UNPARSED_FAILED: "true",
      ANSIBLE_INVENTORY_EXPORT: "false",
      // The answer may hold a password, which must reach no log and no plugin.
      ANSIBLE_LOG_PATH: "/dev/null",
      ANSIBLE_LOAD_CALLBACK_PLUGINS: "false",
      ANSIBLE_NO_LOG: "false",
      ANSIBLE_ASK_PASS: "false",
      ANSIBLE_BECOME_ASK_PASS: "false",
      ANSIBLE_VERBOSITY: "0",
      ANSIBLE_FORCE_COLOR: "false",
      ANSIBLE_NOCOLOR: "true",
    };
  }

  private fail(found: string): never {
    const fix =
      "Fix it, so that ansible-playbook can use it with no prompt. A vault needs vault_password_file.";
    refuse(this.place, found, fix);
  }
}

/** Ansible's warnings and errors, without the lines that it quotes from files, which may hold a secret. */
function complaintsIn(stderr: string): string[] {
  return [...stderr.matchAll(/^(?:\[(?:WARNING|ERROR)\]:|ERROR!) *(.*)/gm)].map(([, text = ""]) =>
    text.slice(0, 300),
  );
}

function failureIn(stdout: string): string[] {
  const [, message] = /FAILED! => \{[^]*?"msg": "(.*)"/.exec(stdout) ?? [];
  return message && !message.includes(MARK) ? [message.slice(0, 300)] : [];
}
