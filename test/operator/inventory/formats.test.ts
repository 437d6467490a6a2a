import * as fs from "node:fs";
import * as path from "node:path";
import { loadInventory } from "../../../operator/inventory";
import { load, roles } from "../../support/inventory";

const fixture = (name) => path.join(__dirname, "../../fixtures/inventories", name);
const readInventory = (file) => loadInventory(file, { folder: path.dirname(file) }).nodes;
const read = (name, content) => load({ [name]: content }).nodes;

test("YAML, with children, ranges, aliases, group_vars and host_vars", () => {
  const nodes = readInventory(fixture("yaml/inventory.yml"));
  expect(nodes.map(({ name, role, user, host, port }) => `${name} ${role} ${user}@${host}:${port}`)).toEqual([
    "main server everyone@192.0.2.11:22",
    "spare server everyone@192.0.2.12:22",
    "worker08.example.com agent from-folder@worker08.example.com:2201",
    "worker09.example.com agent from-folder@worker09.example.com:2201",
    "worker10.example.com agent from-folder@worker10.example.com:2202",
    "edge-a agent from-folder@edge-a:2202",
    "edge-c agent from-folder@192.0.2.40:2202",
    "edge-e agent from-folder@edge-e:2202",
  ]);
  expect(nodes[6]).toMatchObject({
    become: true,
    privateKeyFile: "~/keys/my key",
    groups: ["k3s_cluster", "agent", "rack2"],
  });
});

test("INI, with quotes, comments and a jump host", () => {
  const nodes = readInventory(fixture("ini/hosts.ini"));
  expect(nodes.map(({ user, host, port }) => `${user}@${host}:${port}`)).toEqual([
    "root@192.0.2.11:undefined",
    "ops@192.0.2.21:2222",
    "ops@192.0.2.22:2222",
    "ops@192.0.2.23:2222",
    "ops@192.0.2.30:2200",
  ]);
  expect(nodes[4]).toMatchObject({
    name: "pi",
    become: false,
    jump: { user: "me", host: "bastion", port: 2022 },
  });
});

describe.each(["yaml/inventory.yml", "ini/hosts.ini"])("%s reads the same", (name) => {
  const text = fs.readFileSync(fixture(name), "utf8");
  test.each([
    ["with a byte-order mark and CRLF", `\ufeff${text.replaceAll("\n", "\r\n")}`],
    ["as UTF-16", Buffer.from(`\ufeff${text}`, "utf16le")],
    ["as big-endian UTF-16 with no mark", Buffer.from(text, "utf16le").swap16()],
  ])("%s, and with no file ending", (_, content) =>
    expect(read("hosts", content)).toEqual(read(path.basename(name), text)),
  );
});

const host = (variable) => `server:\n  hosts:\n    a:\n      ${variable}\n`;
test.each([
  ["a.yml", host('ansible_host: "{{ lookup(1) }}"'), "line 4: ansible_host is a Jinja template"],
  ["a.yml", host("ansible_user: {{ me }}"), "line 4: ansible_user is a Jinja template"],
  ["a.yml", host("ansible_user: !vault abc"), "line 4: ansible_user is encrypted with Ansible Vault"],
  ["a.yml", host("ansible_port: ssh"), 'line 4: the port is "ssh"'],
  ["a.yml", host("ansible_host: [a, b]"), "line 4: ansible_host is a list or a map"],
  ["a.yml", host("ansible_connection: docker"), 'line 4: ansible_connection is "docker"'],
  ["a.yml", host("<<: *nowhere"), "line 4: the alias *nowhere is not defined"],
  ["a.yml", "server:\n  hosts:\n    a: &a\n      <<: *a\n", "line 4: its aliases expand without end"],
  [
    "a.ini",
    "[server]\na\n[x:children]\nserver\n[server:children]\nx",
    'line 1: the group "server" is its own child',
  ],
  ["a.ini", Buffer.from("[server]\na ansible_user=andr\xe9", "latin1"), "line 2: ansible_user is not UTF-8"],
  ["a.ini", Buffer.from("[server]\ncaf\xe9 ansible_host=a", "latin1"), "line 2: a name is not UTF-8"],
  ["a.yml", "server:\n  hosts:\n    - a\n", "line 3: hosts is not a map"],
  ["a.yml", "server:\n  host:\n", 'line 2: "host" is not a key of a group'],
  ["a.yml", "server:\n\thosts:\n", "line 2: is not valid YAML"],
  [
    "a.yml",
    "server:\n  vars:\n    a:\u00a01\n    b: 2\n",
    "line 3: is not valid YAML, and has a no-break space",
  ],
  ["a.yml", "server: &loop\n  children:\n    inner: *loop\n", 'line 3: the group "inner" contains itself'],
  ["a.ini", "[k3s_cluster]\na\nb", 'line 2: "a" is in k3s_cluster but has no role'],
  ["a.ini", "[web]\na", "line 1: no host is in a group named server or agent"],
  ["a.ini", "[server]\n$(reboot)", 'line 2: the host is "$(reboot)"'],
  ["a.ini", "[server]\na[9:1]", "line 2: [9:1] is not a range"],
  ["a.ini", "[server]\na x='", "line 2: a quotation mark is not closed"],
  ["a.ini", "[server]\na\n[sever:vars]", 'line 3: the group "sever" is not defined'],
  ["a.ini", "[server]\na[0:99999999999]", "line 2: there are more than 10000 hosts"],
  ["a.ini", "[server]\na[0:999]b[0:999]c[0:999]", "line 2: there are more than 10000 hosts"],
])("%s is refused: %j", (name, content, message) =>
  expect(() => read(name, content)).toThrow(`${name}, ${message}`),
);

test.each([
  ["a list of short values", `[${"a,".repeat(2_400_000)}]`],
  ["lists within lists", "[".repeat(4_800_000)],
  ["empty lines", "\n".repeat(4_800_000)],
])("a YAML file of 4.8 MB that is %s is refused before it is parsed", (_, value) => {
  expect(() => read("a.yml", `server:\n  hosts: {a: }\n  vars:\n    x: ${value}`)).toThrow(
    "1000000 YAML tokens",
  );
});

test("10,000 hosts are read; a file past 5 MB is not", () => {
  expect(read("a.ini", "[agent]\na[1:10000]")).toHaveLength(10_000);
  expect(() => read("a.ini", "#".repeat(5 * 1024 * 1024 + 1))).toThrow("is larger than 5 MB");
});

test("a legacy code page does no harm in a comment, or in a variable that is not needed", () => {
  expect(read("a.ini", Buffer.from("# caf\xe9\n[server]\na site=Z\xfcrich", "latin1"))).toHaveLength(1);
});

test("a key that is no group's is skipped with a warning, and one that holds anchors with none", () => {
  const { nodes, warnings } = load(
    ".login: &login\n  ansible_user: ops\nserver:\n  ansible_port: 23\n  hosts:\n    one:\n      <<: *login\n",
  );
  expect(nodes).toEqual([{ name: "one", role: "server", host: "one", user: "ops", groups: ["server"] }]);
  expect(warnings).toEqual([expect.stringContaining('line 4: "ansible_port" is not a key of a group')]);
});

test("of merged maps the first wins, and a map's own key wins over all", () => {
  const anchors = "_a: &a {ansible_user: a}\n_b: &b {ansible_user: b, ansible_port: 2, ansible_host: b}\n";
  expect(load(`${anchors}server: {hosts: {x: {ansible_port: 3, <<: [*a, *b]}}}`).nodes).toMatchObject([
    { user: "a", port: 3, host: "b" },
  ]);
});

test("the saved output of ansible-inventory --list", () => {
  const list = {
    _meta: { hostvars: { one: { ansible_host: { __ansible_unsafe: "192.0.2.11" } } } },
    all: { children: ["ungrouped", "server", "agent"] },
    server: { hosts: ["one"] },
  };
  expect(read("list.json", JSON.stringify(list))).toMatchObject([{ name: "one", host: "192.0.2.11" }]);
});

test("a YAML inventory in JSON's syntax", () => {
  expect(roles(load({ "a.json": '{"server": {"hosts": {"a": null}}}' }))).toBe("a:server");
});

describe("aliases", () => {
  test("one for each of 3,000 hosts", () => {
    const hosts = Array.from({ length: 3000 }, (_, i) => `    h${i}: {<<: *x}\n`).join("");
    const { nodes } = load(`_x: &x {ansible_user: ops}\nserver:\n  hosts:\n${hosts}`);
    expect([nodes.length, nodes[2999].user]).toEqual([3000, "ops"]);
  });

  const nine = (make) => Array.from({ length: 9 }, (_, i) => make(i));
  test.each([
    [
      "groups",
      "{hosts: {'h[1:9999]': }}",
      (last) => `{children: {${nine((i) => `c${last}${i}: *g${last}`)}}}`,
    ],
    ["merges", "{hosts: {h: }}", (last) => `{<<: [${nine(() => `*g${last}`)}]}`],
  ])("nine of %s at each of nine levels are refused", (_, first, next) => {
    const levels = nine((level) => `g${level + 1}: &g${level + 1} ${next(level)}`);
    expect(() => read("a.yml", [`server: &g0 ${first}`, ...levels].join("\n"))).toThrow(
      "expand to more than 2000000 entries",
    );
  });
});
