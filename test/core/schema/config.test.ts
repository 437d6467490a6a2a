import { problemsIn } from "../../../core/schema/check";
import { linkSchema } from "../../../core/schema/link";

const node = { name: "a", host: "a.example.com", role: "server" };
const vpc = { cidr: "10.129.0.0/16" };
const cache = (main) => ({ vpc, caches: { main } });
const lines = (config) =>
  problemsIn(linkSchema, config).map(({ field, found, fix }) => `${field}: ${found} | ${fix}`);

test("no section is required", () => expect(lines({})).toEqual([]));

test("every problem comes at once, each with its field, value and fix", () => {
  const nodes = [
    { ...node, prot: 22 },
    { ...node, host: "-oProxyCommand=x", role: "worker", port: 70000 },
  ];
  expect(lines({ nodes, mtu: { margin: 700 }, rolout: {}, caches: { main: {} } })).toEqual([
    'nodes[0].prot: is not a known key | Did you mean "port"?',
    expect.stringMatching(/^nodes\[1\].host: is "-oProxyCommand=x" \| Use a host name/),
    "nodes[1].port: is 70000 | Use a whole number from 1 to 65535.",
    'nodes[1].role: is "worker" | Use one of: server, agent.',
    'nodes[1].name: is "a", as in nodes[0] | Give each machine a name of its own.',
    expect.stringMatching(/^mtu.margin: is 700/),
    'rolout: is not a known key | Did you mean "rollout"?',
    expect.stringMatching(/^vpc: is missing, and caches needs it/),
  ]);
});

test.each([
  [{ nodes: [] }, "nodes: is a list | List at least one"],
  [{ nodes: [node, { ...node, name: "b" }] }, 'nodes[1].host: is "a.example.com", as in nodes[0]'],
  [{ nodes: [node], inventory: "x.yml" }, 'inventory: is "x.yml", but nodes is set too'],
  [{ nodes: [{ ...node, hostKey: "SHA256:abc" }] }, "Use the line in the host's"],
  [{ nodes: [{ ...node, jump: { host: "j" }, proxyCommand: "nc %h %p" }] }, "is set, and so is jump"],
  [{ nodes: [node], ssh: { client: "ssh" } }, "Use one of: builtin, openssh."],
  [
    { nodes: [node], ssh: { becomePassword: 1234 } },
    "(the value is secret) | Use one line of text, in quotes",
  ],
  [{ nodes: [node], ssh: { becomePassword: "two\nlines" } }, "(the value is secret)"],
  [{ nodes: [node], rollout: { maxUnavailable: "0%" } }, 'rollout.maxUnavailable: is "0%" | Use a count'],
  [{ nodes: [node], rollout: { pods: "restart" } }, "rollout.workloads: is empty"],
  [{ nodes: [node], rollout: { mode: "restore-flannel", restart: "never" } }, 'rollout.restart: is "never"'],
  [{ vpc: { cidr: "10.42.0.0/20" } }, "overlaps the pod range 10.42.0.0/16"],
  [{ vpc: { cidr: "10.43.0.0/16" } }, "overlaps the service range"],
  [{ vpc: { cidr: "100.100.0.0/16" } }, "overlaps Tailscale's own range"],
  [{ vpc: { cidr: "10.129.0.1/16" } }, "starts at its first address"],
  [
    { vpc: { ...vpc, id: "vpc-1", privateSubnetIds: ["subnet-1"] }, caches: { main: {} } },
    "replicas need two zones",
  ],
  [{ vpc, router: {} }, "tailnet: is missing, and router needs it"],
  [{ vpc, tailnet: { sources: ["tag:k3s"], mode: "own" } }, "tailnet.basePolicy: is missing"],
  [cache({ version: 7.1 }), "caches.main.version: is 7.1 | Use a major and minor version in quotes"],
  [cache({ version: "8.0" }), "which is no version of redis"],
  [cache({ tenants: { a: { prefix: "a*" } } }), 'caches.main.tenants.a.prefix: is "a*"'],
  [cache({ tenants: { a: { prefix: "a: +@all" } } }), "caches.main.tenants.a.prefix"],
  [cache({ tenants: { a: { prefix: "shop" }, shop2: {} } }), 'is "shop", which would open the keys of shop2'],
  [cache({ tenants: { default: {} } }), '"default" cannot be a name'],
  [{ ...cache({}), bindings: { b: { cache: "mian", namespace: "x" } } }, 'Did you mean "main"?'],
])("%j is refused", (config, message) => expect(lines(config)).toEqual([expect.stringContaining(message)]));

test("a secret is never quoted back, in whatever field it is put", () => {
  const key = "-----BEGIN OPENSSH PRIVATE KEY-----\nhush";
  const found = lines({
    nodes: [{ ...node, hostKey: key, privateKey: "hush" }],
    ssh: key,
    vpc,
    router: { authKey: "hush", tag: "tskey-hush" },
  });
  expect(found).toHaveLength(5);
  expect(found.join()).not.toContain("hush");
});

test.each([
  ["whole", "-----BEGIN OPENSSH PRIVATE KEY-----\nhush\n-----END OPENSSH PRIVATE KEY-----\n"],
  ["on one line", "-----BEGIN RSA PRIVATE KEY----- hush -----END RSA PRIVATE KEY-----"],
  ["without its first line", "b3BlbnNzaC1rZXktdjEAAAAAhush"],
  ["without its first two lines", "AAAAhush\nAAAAhush\n"],
  ["in base64", "LS0tLS1CRUdJTiBPUEVOU1NIhush"],
])("a key %s is refused as a path, and not quoted back", (_, key) => {
  const found = lines({
    nodes: [{ ...node, privateKeyFile: key, jump: { host: "j", privateKeyFile: key } }],
    ssh: { privateKeyFile: key, knownHostsFile: key, configFile: key },
  });
  expect(found).toHaveLength(5);
  expect(found.join()).not.toContain("hush");
});

test.each([null, 5, "text", [], [null], { a: null }])(
  "%j in any section is reported, and breaks no rule",
  (junk) => {
    for (const key of [
      "nodes",
      "mtu",
      "rollout",
      "cluster",
      "vpc",
      "caches",
      "targets",
      "router",
      "tailnet",
      "bindings",
    ]) {
      expect(lines({ [key]: junk }).length).toBeGreaterThan(0);
      expect(
        lines({ vpc, caches: { main: junk }, bindings: { b: junk }, [key]: junk }).length,
      ).toBeGreaterThan(0);
    }
  },
);
