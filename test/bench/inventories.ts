// How the time to read nodes grows with their number. docs/benchmarks.md has the command and the figures.
import assert from "node:assert";
import * as fs from "node:fs";
import * as os from "node:os";
import * as path from "node:path";
import { type NodeOptions, selectNodes } from "../../cli/selection";
import { table } from "../../core/helpers/table";
import { median } from "./measure";

const SIZES = [1000, 10_000];
const ROUNDS = 3;

type Files = Record<string, string>;

const lines = (names: string[], line: (name: string) => string) => `${names.map(line).join("\n")}\n`;
const fileEach = (names: string[], file: (name: string) => [string, string]): Files =>
  Object.fromEntries(names.map(file));
const range = (names: string[]) => `[server]\nh[1:${names.length}]\n`;

/** Each writes an inventory called `hosts`, or a stack called `dev`, with those hosts. */
const SHAPES: Record<string, (names: string[]) => Files> = {
  "INI, a line for each": (names) => ({
    hosts: `[server]\n${lines(names, (name) => `${name} ansible_host=${name}.example ansible_user=ops`)}`,
  }),
  "INI, one range": (names) => ({ hosts: range(names) }),
  "INI, a group for each": (names) => ({
    hosts: `${lines(names, (name) => `[g${name}]\n${name}`)}[server:children]\n${lines(names, (name) => `g${name}`)}`,
  }),
  "YAML, a merge for each": (names) => ({
    hosts: `_x: &x {ansible_user: ops}\nserver:\n  hosts:\n${lines(names, (name) => `    ${name}:\n      <<: *x`)}`,
  }),
  "YAML, an anchor for each": (names) => ({
    hosts:
      `server:\n  hosts:\n${lines(names, (name) => `    ${name}: &${name} {ansible_user: ops}`)}` +
      `again:\n  hosts:\n${lines(names, (name) => `    ${name}: *${name}`)}`,
  }),
  "JSON on one line": (names) => ({
    hosts: JSON.stringify({ server: { hosts: Object.fromEntries(names.map((name) => [name, {}])) } }),
  }),
  "a saved --list": (names) => ({ hosts: JSON.stringify({ _meta: {}, server: { hosts: names } }) }),
  "a folder, a file for each": (names) => fileEach(names, (name) => [`hosts/${name}`, `[server]\n${name}`]),
  "host_vars for each": (names) => ({
    hosts: range(names),
    ...fileEach(names, (name) => [`host_vars/${name}.yml`, "ansible_user: ops"]),
  }),
  "Jinja over groups and hostvars": (names) => ({
    hosts: `[k3s]\nh[1:${names.length}]\n[k3s:vars]\nlogin=ops
      k3s_control_node={{ inventory_hostname in groups['k3s'] }}
      ansible_user={{ hostvars[groups['k3s'][0]].login }}`,
  }),
  "a stack's list": (names) => ({
    "Pulumi.dev.yaml": `config:\n  ssh: &x {user: ops}\n  nodes:\n${lines(names, (name) => `  - {<<: *x, name: ${name}, host: ${name}, role: server}`)}`,
  }),
};

const nine = (make: (index: number) => string) => Array.from({ length: 9 }, (_, index) => make(index));
const levels = (first: string, next: (below: number) => string) =>
  [`server: &g0 ${first}`, ...nine((level) => `g${level + 1}: &g${level + 1} ${next(level)}`)].join("\n");

/** Nine aliases at each of nine levels. */
const ENDLESS: Record<string, Files> = {
  "groups over a range": {
    hosts: levels(
      "{hosts: {'h[1:9999]': }}",
      (below) => `{children: {${nine((index) => `c${below}${index}: *g${below}`)}}}`,
    ),
  },
  "empty groups": {
    hosts: levels("{}", (below) => `{children: {${nine((index) => `c${below}${index}: *g${below}`)}}}`),
  },
  merges: { hosts: levels("{hosts: {h: }}", (below) => `{<<: [${nine(() => `*g${below}`)}]}`) },
  "lists in a stack's file": { "Pulumi.dev.yaml": levels("x", (below) => `[${nine(() => `*g${below}`)}]`) },
};

/** The median of the processor time that `read` takes among those files. */
function secondsAmong(files: Files, read: (options: NodeOptions) => void): number {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "inventory-"));
  for (const [name, text] of Object.entries({ "ansible.cfg": "", ...files })) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(path.join(folder, name), text);
  }
  process.chdir(folder);
  try {
    const rounds = Array.from({ length: ROUNDS }, () => {
      const before = process.cpuUsage();
      read("Pulumi.dev.yaml" in files ? { stack: "dev" } : { inventory: "hosts" });
      const { user, system } = process.cpuUsage(before);
      return (user + system) / 1e6;
    });
    return median(rounds);
  } finally {
    process.chdir(os.tmpdir());
    fs.rmSync(folder, { recursive: true });
  }
}

function timeToRead(write: (names: string[]) => Files, size: number): number {
  const names = Array.from({ length: size }, (_, index) => `h${index + 1}`);
  return secondsAmong(write(names), (options) => {
    const { length } = selectNodes([], options).chosen;
    if (length !== size) throw new Error(`${length} of ${size} nodes were read.`);
  });
}

const timeToRefuse = (files: Files): number =>
  secondsAmong(files, (options) => assert.throws(() => selectNodes([], options), /expand/));

const read = Object.entries(SHAPES).map(([shape, write]) => [
  shape,
  ...SIZES.map((size) => timeToRead(write, size).toFixed(2)),
]);
console.log(table([["Seconds to read", ...SIZES.map(String)], ...read]).join("\n"));
const refused = Object.entries(ENDLESS).map(([shape, files]) => [shape, timeToRefuse(files).toFixed(2)]);
console.log(`\n${table([["Aliases without end", "Seconds to refuse"], ...refused]).join("\n")}`);
