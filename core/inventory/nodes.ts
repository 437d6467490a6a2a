// From Ansible's groups and variables to K3s nodes.
import { type Node, NodeRole, parseDestination, type SshHost } from "../nodes";
import { InputError, type Problem, show } from "../problems";
import { problemsIn } from "../schema/check";
import { nodeSchema } from "../schema/nodes";
import { words } from "./ini";
import { type Inventory, type Place, refuse, type Variable, type Variables } from "./model";

/** The variables in `group_vars` or `host_vars` for a name. */
export type VariablesBeside = (kind: "group_vars" | "host_vars", name: string) => Variables;

/** k3s-ansible's group names first, then its older ones and other usual ones. */
const ROLE_GROUPS: Record<NodeRole, string[]> = {
  server: ["server", "servers", "master", "masters", "k3s_server", "k3s_servers", "control_plane"],
  agent: ["agent", "agents", "node", "nodes", "worker", "workers", "k3s_agent", "k3s_agents"],
};

export function nodesOf(inventory: Inventory, file: string, beside: VariablesBeside): Node[] {
  const problems = new Map<string, Problem>();
  const nodes: Node[] = [];
  const lineage = groupsOfHosts(inventory, file);
  for (const [name, { place, variables: own }] of inventory.hosts) {
    const groups = lineage.get(name) ?? ["all"];
    // Ansible's order, from weakest to strongest.
    const layers = [
      ...groups.map((group) => inventory.group(group).variables),
      ...groups.map((group) => beside("group_vars", group)),
      own,
      beside("host_vars", name),
    ];
    const report = ({ file, line }: Place, found: string, fix: string): undefined =>
      void problems.set(`${file}${line}${found}`, { field: `${file}, line ${line}`, found, fix });
    const node = new Host(name, place, groups, layers, report).toNode();
    if (node) nodes.push(node);
  }
  if (problems.size > 0) throw new InputError("The inventory", [...problems.values()].slice(0, 50));
  if (nodes.length === 0)
    refuse(
      { file, line: 1 },
      "no host is in a group named server or agent",
      "Use those names, or set server_group and agent_group.",
    );
  return nodes;
}

/** Each host's groups with their ancestors, ordered as Ansible applies them: by depth, priority and name. */
function groupsOfHosts(inventory: Inventory, file: string): Map<string, string[]> {
  const parents = new Map<string, string[]>();
  for (const [name, { children }] of inventory.groups) {
    for (const child of children) parents.set(child, [...(parents.get(child) ?? []), name]);
  }
  const known = new Map<string, { depth: number; line: Set<string> }>([
    ["all", { depth: 0, line: new Set(["all"]) }],
  ]);
  const trace = (name: string, below: string[]): { depth: number; line: Set<string> } => {
    if (below.includes(name))
      refuse({ file, line: 1 }, `the group ${show(name)} is its own child`, "Remove the loop.");
    const above = known.has(name)
      ? []
      : (parents.get(name) ?? ["all"]).map((parent) => trace(parent, [...below, name]));
    const found = known.get(name) ?? {
      depth: 1 + Math.max(...above.map(({ depth }) => depth)),
      line: new Set([name, ...above.flatMap(({ line }) => [...line])]),
    };
    known.set(name, found);
    return found;
  };
  const byHost = new Map<string, Set<string>>();
  for (const [name, { hosts }] of inventory.groups) {
    for (const host of hosts)
      byHost.set(host, new Set([...(byHost.get(host) ?? []), ...trace(name, []).line]));
  }
  const priority = (name: string): number =>
    Number(inventory.group(name).variables.get("ansible_group_priority")?.text ?? 1);
  const order = (a: string, b: string): number =>
    trace(a, []).depth - trace(b, []).depth || priority(a) - priority(b) || (a < b ? -1 : 1);
  return new Map(
    [...byHost].map(([host, groups]) => [
      host,
      [...groups].filter((name) => name !== "ungrouped").sort(order),
    ]),
  );
}

class Host {
  /** Where each of the node's fields came from. */
  private readonly origins = new Map<string, Place>();

  constructor(
    private readonly name: string,
    private readonly place: Place,
    private readonly groups: string[],
    private readonly layers: Variables[],
    private readonly report: (place: Place, found: string, fix: string) => undefined,
  ) {}

  toNode(): Node | undefined {
    const role = this.role();
    if (!role) return undefined;
    this.require(
      "ansible_connection",
      /^(ssh|smart|paramiko|paramiko_ssh|ansible\.builtin\.ssh)$/,
      "Only SSH is supported.",
    );
    this.require("ansible_become_method", /^(ansible\.builtin\.)?sudo$/, "Only sudo is supported.");
    this.require("ansible_become_user", /^root$/, "The work needs root.");
    const port = this.read("port", "ansible_ssh_port", "ansible_port");
    const become = this.read("become", "ansible_become");
    const fields = {
      name: this.name,
      role,
      host: this.read("host", "ansible_ssh_host", "ansible_host") ?? this.name,
      port: port !== undefined && /^\d+$/.test(port) ? Number(port) : port,
      user: this.read("user", "ansible_ssh_user", "ansible_user"),
      become:
        become !== undefined && /^(y|yes|on|t|true|1|n|no|off|f|false|0)$/i.test(become)
          ? /^(y|on|t|1)/i.test(become)
          : become,
      privateKeyFile: this.read("privateKeyFile", "ansible_ssh_private_key_file", "ansible_private_key_file"),
      jump: this.jump(),
      groups: this.groups.filter((group) => group !== "all"),
    };
    for (const { field, found, fix } of problemsIn(nodeSchema, fields)) {
      this.report(this.origins.get(field.split(".")[0] ?? "") ?? this.place, `the ${field} ${found}`, fix);
    }
    return Object.fromEntries(
      Object.entries(fields).filter(([, value]) => value !== undefined),
    ) as unknown as Node;
  }

  /** A host in no K3s group is some other machine. A server is often also in a group of all nodes. */
  private role(): NodeRole | undefined {
    const role = Object.values(NodeRole).find((each) => {
      const renamed = this.read("role", `${each}_group`);
      return (renamed ? [renamed] : ROLE_GROUPS[each]).some((group) => this.groups.includes(group));
    });
    if (role || !this.groups.includes("k3s_cluster")) return role;
    return this.report(
      this.place,
      `${show(this.name)} is in k3s_cluster but has no role`,
      "Put it in the group server or agent.",
    );
  }

  /** The first of the names that is set. Only a value that is read here can be refused. */
  private read(field: string, ...names: string[]): string | undefined {
    for (const name of names) {
      const variable: Variable | undefined = this.layers.findLast((layer) => layer.has(name))?.get(name);
      if (variable?.nested) return this.report(variable, `${name} is a list or a map`, "Write one value.");
      if (variable?.text === undefined) continue;
      this.origins.set(field, variable);
      if (variable.encrypted)
        return this.report(variable, `${name} is encrypted with Ansible Vault`, "Write the plain value.");
      if (/\{[{%]/.test(variable.text))
        return this.report(variable, `${name} is a Jinja template`, "Write the value itself.");
      return variable.text.trim();
    }
    return undefined;
  }

  private require(name: string, allowed: RegExp, fix: string): void {
    const value = this.read(name, name);
    if (value !== undefined && !allowed.test(value))
      this.report(this.origins.get(name) ?? this.place, `${name} is ${show(value)}`, fix);
  }

  private jump(): SshHost | undefined {
    for (const name of ["ansible_ssh_common_args", "ansible_ssh_extra_args", "ansible_ssh_args"]) {
      const text = this.read("jump", name) ?? "";
      const place = this.origins.get("jump") ?? this.place;
      const args = words(text, place).join("\n");
      const direct = /^(?:-J\n?|(?:-o)?ProxyJump[= ]+)(.+)$/im.exec(args)?.[1];
      const proxy = /^(?:-o)?ProxyCommand[= ]+["']?(.+?)["']?$/im.exec(args)?.[1];
      if ((direct ?? proxy ?? "none") === "none") continue;
      const jump = direct
        ? direct.includes(",")
          ? undefined
          : parseDestination(direct)
        : jumpInCommand(words(proxy ?? "", place));
      return (
        jump ??
        this.report(
          place,
          `${name} has a proxy other than one SSH jump host`,
          "Write it as -o ProxyJump=user@host.",
        )
      );
    }
    return undefined;
  }
}

/** The host in `ssh -W %h:%p [options] user@host`. */
function jumpInCommand([program, ...args]: string[]): SshHost | undefined {
  const flags: Record<string, string | undefined> = {};
  const rest: string[] = [];
  for (let word = args.shift(); word !== undefined; word = args.shift()) {
    const [, flag, joined] = /^-[qAaxT]*([WpliFoJ])(.*)$/.exec(word) ?? [];
    if (flag) flags[flag] = joined || args.shift();
    else if (!word.startsWith("-")) rest.push(word);
  }
  if (program !== "ssh" || !flags.W || flags.J || flags.F || rest.length !== 1) return undefined;
  return {
    ...(flags.p ? { port: Number(flags.p) } : {}),
    ...(flags.l ? { user: flags.l } : {}),
    ...(flags.i ? { privateKeyFile: flags.i } : {}),
    ...parseDestination(rest[0] ?? ""),
  };
}
