// An inventory that release 0.1.0 read gives the same nodes today. That release's own code is the judge.
import * as fs from "node:fs";
import * as path from "node:path";
import fc from "fast-check";
import { loadInventory } from "../../../operator/inventory";
import { ini, load, project, roles } from "../../support/inventory";
import { unpackRelease } from "../../support/releases";

const SERVERS = ["server", "servers", "master", "masters", "k3s_server", "k3s_servers", "control_plane"];
const AGENTS = ["agent", "agents", "node", "nodes", "worker", "workers", "k3s_agent", "k3s_agents"];
const QUALIFIED = [
  "zabbix_agents",
  "zabbix_servers",
  "staging_k3s_server",
  "staging_k3s_agent",
  "wifi_controller",
  "gpu_workers",
];
const NO_ROLE = ["k3s", "k3s_tools", "barn_cluster", "nas", "rack"];
/** These say a role and nothing else, so they may supply one that the standard groups lack. */
const PLAIN = ["k3s_master", "k3s_workers", "k8s_master", "kube_node", "controllers", "worker_nodes"];

const folder = project({});
const file = path.join(folder, "hosts.ini");
let readAsReleased;

beforeAll(async () => {
  await unpackRelease("0.1.0", path.join(folder, "release"));
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- The file has only just been unpacked.
  ({ readInventory: readAsReleased } = require(path.join(folder, "release/host/inventory.ts")));
});

/** Both readings, or undefined if the release refused the file. */
function readBoth(text: string) {
  fs.writeFileSync(file, text);
  let released;
  try {
    released = readAsReleased(file);
  } catch (error) {
    if (error.message.startsWith("The inventory")) return undefined;
    throw error;
  }
  return { released, today: loadInventory(file, { folder }).nodes };
}

function* triples(names: string[]) {
  for (const [i, first] of names.entries())
    for (const [j, second] of names.entries())
      for (const third of j > i ? names.slice(j + 1) : []) yield [first, second, third];
}

test("three groups of one host each read as in 0.1.0, with and without k3s_cluster", () => {
  const changed: string[] = [];
  let compared = 0;
  // One name of each kind.
  const names = [
    "server",
    "servers",
    "k3s_server",
    "agent",
    "nodes",
    "workers",
    "k3s_agent",
    "zabbix_agents",
    "slaves",
    "staging_k3s_server",
  ];
  for (const [a, b, c] of triples(names)) {
    const groups = `[${a}] a; [${b}] b; [${c}] c`;
    for (const short of [groups, `${groups}; [k3s_cluster:children] ${a} ${c}`]) {
      const both = readBoth(ini(short));
      if (!both) continue;
      compared++;
      if (roles({ nodes: both.today }) !== roles({ nodes: both.released })) changed.push(short);
    }
  }
  expect(changed).toEqual([]);
  expect(compared).toBeGreaterThan(100);
});

test("no node of 0.1.0 is lost or reached differently, and a host is added only for a role that has none", () => {
  const anyGroup = fc.constantFrom(...SERVERS, ...AGENTS, ...QUALIFIED, ...NO_ROLE, ...PLAIN, "k3s_cluster");
  const variable = fc.constantFrom(
    "",
    "",
    "k3s_control_node=true",
    "k3s_role=agent",
    "role=master",
    "ansible_port=2222",
  );
  const host = fc.record({
    name: fc.constantFrom("pi", "k3s-master", "k3s-worker", "nas"),
    groups: fc.uniqueArray(anyGroup, { minLength: 1, maxLength: 3 }),
    variable,
  });
  const login = ({ name, host, port, groups }) => ({ name, host, port, groups });

  const property = fc.property(fc.array(host, { minLength: 2, maxLength: 6 }), (hosts) => {
    const sections = hosts.flatMap(({ name, groups, variable }, index) =>
      groups.map((group) => `[${group}]\n${name}-${index} ${variable}`),
    );
    const both = readBoth(sections.join("\n"));
    fc.pre(both !== undefined);
    const { released, today } = both!;
    const wasNode = (node) => released.some(({ name }) => name === node.name);
    const kept = today.filter(wasNode);
    expect(kept.map(login)).toEqual(released.map(login));
    for (const added of today.filter((node) => !wasNode(node)))
      expect(kept.map(({ role }) => role)).not.toContain(added.role);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test.each([
  ["[server] a; [nodes] b; [k3s_agent] c", "a:server b:agent c:agent", "b (in nodes)"],
  ["[servers] c; [k3s_server] a; [k3s_agent] b", "c:server a:server b:agent", "c (in servers)"],
  [
    "[master] a; [workers] b; [agent] c; [k3s_cluster:children] master workers",
    "a:server b:agent c:agent",
    "c (in agent)",
  ],
])(
  "a standard group that may be for something else is kept, with a warning: %s",
  (short, expected, named) => {
    const reading = load(ini(short));
    expect(roles(reading)).toBe(expected);
    expect(reading.warnings).toEqual([expect.stringContaining(`groups of its own: ${named}. `)]);
  },
);

test.each([
  "[server] a; [agent] b; [gpu_workers] c",
  "[server] a; [agent] b; [staging_k3s_server] c",
  "[k3s_servers] a; [k3s_agents] b; [k3s_init] c",
  "[server] a; [agent] b; [rack] c+k3s_role=agent",
  "[k3s_master] a; [k3s_workers] b; [gpu_workers] c",
])("a host that may be a node is left out with a warning: %s", (short) => {
  const reading = load(ini(short));
  expect(roles(reading)).toBe("a:server b:agent");
  expect(reading.warnings).toEqual([expect.stringContaining("may be nodes, but are left out: c. ")]);
});

test.each([
  "[servers] c; [k3s_server] a; [k3s_agent] b; [all:vars] server_group=k3s_server",
  "[server] a; [agent] b; [zabbix_agents] c; [all:vars] agent_group=agent",
])("naming the role's group ends the warning: %s", (short) => {
  const reading = load(ini(short));
  expect(roles(reading)).toBe("a:server b:agent");
  expect(reading.warnings).toEqual([]);
});

test.each([
  "[k3s_server] a; [k3s_workers] b",
  "[k3s_master] a; [workers] b",
  "[server] a; [rack] b+k3s_role=agent",
  "[k3s_master] a; [workers] a b",
])("a plain statement supplies the role that the standard groups lack: %s", (short) =>
  expect(roles(load(ini(short)))).toBe("a:server b:agent"),
);

test("a role variable that cannot be read does not matter beside standard groups for both roles", () =>
  expect(roles(load(ini("[server] a; [agent] b; [x] c+k3s_role={{lookup('x')}}")))).toBe("a:server b:agent"));
