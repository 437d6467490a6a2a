// Each host's variables, in Ansible's order of precedence, with their templates worked out.
import { GARBLED } from "../helpers/text";
import { Lineage } from "./groups";
import { isTemplate, Jinja } from "./jinja";
import { type Data, Lookup, Missing, OMIT, unsupported, use } from "./jinja-values";
import {
  type Inventory,
  type Place,
  strongest,
  Unreadable,
  type Value,
  type Variable,
  type Variables,
  Verbatim,
} from "./model";

const MAX_NESTING = 30;
/** Enough encrypted files to name in a message. */
const MAX_SEALED = 5;

/** Ansible defines these for a play or a machine, so that they are neither known here nor missing. */
const OF_THE_RUN =
  /^(vars|environment|play_hosts|role_(name|path)|ansible_(play_\w+|config_file|version|limit|check_mode|facts|inventory_sources))$/;

/** What the files around an inventory add to it. */
export interface Surroundings {
  /** The `group_vars` and `host_vars` of each folder that has them, from weakest to strongest. */
  folders: ((kind: "group_vars" | "host_vars", name: string) => Variables[])[];
  /** `playbook_dir`, and a host's `inventory_dir` and `inventory_file`. */
  paths: (hostFile: string) => Record<string, string>;
  /** With `hash_behaviour = merge`, a map may be made of several layers. */
  mergesMaps?: boolean;
  /** What `lookup('env', ...)` reads. */
  environment: Record<string, string | undefined>;
}

/** A variable with its template worked out. */
export interface Evaluated {
  name: string;
  value: string | number | boolean | Unreadable;
  place: Place;
  /** It depends on an environment variable, and so on who runs the command. */
  fromEnvironment: boolean;
}

/** The variables of some groups. Hosts that are in the same groups share them, and what was looked up in them. */
class Inherited {
  readonly sealed: Place[];
  private readonly known = new Map<string, Variable | undefined>();

  constructor(private readonly layers: Variables[]) {
    this.sealed = layers.flatMap((layer) => layer.sealed ?? []).slice(0, MAX_SEALED);
  }

  get(name: string): Variable | undefined {
    if (this.layers.length === 0) return undefined;
    if (!this.known.has(name)) this.known.set(name, strongest(this.layers, name));
    return this.known.get(name);
  }
}

/** All hosts of an inventory. */
export class Hosts {
  readonly byName = new Map<string, Host>();
  readonly lineage: Lineage;
  readonly jinja = new Jinja((name) => this.readEnvironment(name));
  /** The variables of the group `all`. */
  readonly common: Inherited;
  /** How many templates are being worked out, one inside another. */
  nesting = 0;
  /** Goes up whenever a value that depends on the environment is used. */
  environmentReads = 0;

  constructor(
    readonly inventory: Inventory,
    readonly surroundings: Surroundings,
  ) {
    this.lineage = new Lineage(inventory);
    this.common = new Inherited(this.layersOf(["all"]));
    const shared = new Map<string[], Inherited>();
    for (const [name, { place, layers }] of inventory.hosts) {
      const groups = this.lineage.groupsOf(name);
      inventory.count(groups.length, place);
      const inherited = shared.get(groups) ?? new Inherited(this.layersOf(groups, place));
      shared.set(groups, inherited);
      const own = [...layers, ...surroundings.folders.flatMap((beside) => beside("host_vars", name))];
      this.byName.set(name, new Host(name, place, groups, own, inherited, this));
    }
  }

  /** As in Ansible, a variable that is not set reads as empty text. */
  private readEnvironment(name: string): string {
    const { environment } = this.surroundings;
    this.environmentReads++;
    return Object.hasOwn(environment, name) ? (environment[name] ?? "") : "";
  }

  /** The inventory's own `vars`, then each folder's `all`, then each folder's other groups. */
  private layersOf(groups: string[], place?: Place): Variables[] {
    const inFolders = (names: string[]): Variables[] =>
      this.surroundings.folders.flatMap((beside) => names.flatMap((name) => beside("group_vars", name)));
    const layers = [
      ...groups.flatMap((name) => this.inventory.groups.get(name)?.layers ?? []),
      ...inFolders(["all"]),
      ...inFolders(groups.filter((name) => name !== "all")),
    ];
    if (place) this.inventory.count(layers.length, place);
    return layers;
  }
}

export class Host {
  private readonly values = new Map<string, { value: Data; fromEnvironment: boolean }>();

  constructor(
    readonly name: string,
    readonly place: Place,
    /** With `all`, from weakest to strongest. */
    readonly groups: string[],
    private readonly own: Variables[],
    private readonly inherited: Inherited,
    private readonly hosts: Hosts,
  ) {}

  /** The host's own files that are encrypted as a whole. */
  get sealedOwn(): Place[] {
    return this.own.flatMap((layer) => layer.sealed ?? []);
  }

  /** Those, and its groups'. */
  get sealed(): Place[] {
    return [...this.sealedOwn, ...this.inherited.sealed];
  }

  /** The first of the names that has a value. */
  read(...names: string[]): Evaluated | undefined {
    for (const name of names) {
      const place = this.variable(name)?.place;
      const value = place && this.single(name);
      const fromEnvironment = this.values.get(name)?.fromEnvironment ?? false;
      if (place && value !== undefined) return { name, value, place, fromEnvironment };
    }
    return undefined;
  }

  /** Whether the host has the variable only because every host has it. */
  hasFromAll(name: string): boolean {
    return this.variable(name)?.place === this.hosts.common.get(name)?.place;
  }

  private variable(name: string): Variable | undefined {
    return strongest(this.own, name) ?? this.inherited.get(name);
  }

  private single(name: string): Evaluated["value"] | undefined {
    try {
      const value = use(this.lookUp(name));
      if (value === null || value === OMIT) return undefined;
      if (typeof value === "object") return new Unreadable("is a list or a map", "Write one value.");
      if (String(value).includes(GARBLED))
        return new Unreadable("is not UTF-8, and may be in a legacy code page", "Save the file as UTF-8.");
      return value;
    } catch (error) {
      if (error instanceof Unreadable) return error;
      throw error;
    }
  }

  /** The value of a name in one of this host's templates. */
  private lookUp(name: string): Data {
    const known = this.values.get(name);
    if (known?.fromEnvironment) this.hosts.environmentReads++;
    if (known) return known.value;
    const readsBefore = this.hosts.environmentReads;
    const variable = this.variable(name);
    const value = this.magic(name) ?? (variable ? this.evaluate(variable.value, name) : this.missing(name));
    this.values.set(name, { value, fromEnvironment: this.hosts.environmentReads > readsBefore });
    return value;
  }

  private missing(name: string): Missing {
    if (OF_THE_RUN.test(name)) unsupported(name);
    const [sealed] = this.sealed;
    if (!sealed) return new Missing(name);
    throw new Unreadable(
      `is a Jinja template that needs ${name}, which may be in ${sealed.file}, encrypted with Ansible Vault`,
    );
  }

  private evaluate(value: Value, name: string): Data {
    if (value instanceof Unreadable)
      throw this.hosts.nesting > 0 ? new Unreadable(`needs ${name}, which ${value.why}`, value.fix) : value;
    if (value instanceof Verbatim) return value.text;
    if (typeof value === "string") return isTemplate(value) ? this.render(value) : value;
    if (typeof value !== "object" || value === null) return value;
    if (Array.isArray(value)) return this.list(value, name);
    return new Lookup((key) => {
      if (this.hosts.surroundings.mergesMaps) unsupported("a map, with hash_behaviour = merge");
      const inner = value.get(key);
      return inner === undefined ? new Missing(`${name}.${key}`) : this.evaluate(inner, `${name}.${key}`);
    });
  }

  /** A list of plain values is the same for every host, and is not copied for each. */
  private list(items: Value[], name: string): Data {
    if (isPlainList(items)) return items as Data;
    this.hosts.inventory.count(items.length, this.place);
    return items.map((item) => () => this.evaluate(item, name));
  }

  private render(template: string): Data {
    if (this.hosts.nesting >= MAX_NESTING)
      throw new Unreadable("is a Jinja template that refers to itself", "Remove the loop.");
    this.hosts.nesting++;
    try {
      return this.hosts.jinja.render(template, (name) => this.lookUp(name));
    } finally {
      this.hosts.nesting--;
    }
  }

  /** The variables that Ansible itself sets. */
  private magic(name: string): Data | undefined {
    switch (name) {
      case "omit":
        return OMIT;
      case "inventory_hostname":
        return this.name;
      case "inventory_hostname_short":
        return /^[\d.]+$|:/.test(this.name) ? this.name : this.name.split(".")[0];
      case "group_names":
        return this.groups.filter((group) => group !== "all").sort();
      case "groups":
        return new Lookup((group) => this.hosts.lineage.hostsOf(group) ?? new Missing(`the group ${group}`));
      case "hostvars":
        return new Lookup((other) => {
          const host = this.hosts.byName.get(other);
          return host ? new Lookup((key) => host.lookUp(key)) : new Missing(`the host ${other}`);
        });
      case "playbook_dir":
      case "inventory_dir":
      case "inventory_file":
        return this.hosts.surroundings.paths(this.place.file)[name] ?? unsupported(name);
      default:
        return undefined;
    }
  }
}

const plainLists = new WeakMap<Value[], boolean>();

function isPlainList(items: Value[]): boolean {
  const isPlain = (item: Value): boolean =>
    typeof item === "string" ? !isTemplate(item) : typeof item !== "object";
  const plain = plainLists.get(items) ?? items.every(isPlain);
  plainLists.set(items, plain);
  return plain;
}
