// What K3s runs with, from a recorded survey with other files or another unit in it.
import { recorded } from "../../support/surveys";

const CONFIG = "/etc/rancher/k3s/config.yaml";

function settingsWith({ start = "/usr/local/bin/k3s agent", environment = "", files = {}, ...sections }) {
  const unit = `ExecStart={ path=x ; argv[]=${start} ; ignore_errors=no }\nEnvironment=${environment}`;
  const texts = Object.entries(files).map(([path, text]) => [`file ${path}`, text]);
  return recorded("fresh-agent", undefined, { unit, ...Object.fromEntries(texts), ...sections }).facts.k3s
    .settings;
}

const valuesWith = (given) =>
  Object.fromEntries(Object.entries<any>(settingsWith(given).values).map(([key, { value }]) => [key, value]));

test.each([
  [
    "cluster-cidr:\n  - 10.42.0.0/16 # pods\n  - 'fd00::/56'\nx: 1",
    { "cluster-cidr": "10.42.0.0/16,fd00::/56" },
  ],
  [
    'cluster-cidr:\n- 10.42.0.0/16\n"cluster-cidr+": [fd00::/56]',
    { "cluster-cidr": "10.42.0.0/16,fd00::/56" },
  ],
  ["\ufeff  node-name: &n !!str a\n  nested:\n    node-name: b\n", { "node-name": "a" }],
  [
    "# c\n{node-name: a, x: {data-dir: b}, # c\n 'flannel-backend': none}",
    { "node-name": "a", "flannel-backend": "none" },
  ],
  ['{"flannel-cni-conf": "\\/etc\\/x"}', { "flannel-cni-conf": "/etc/x" }],
  ["node-name: >-\n  a\n---\nnode-name: b", { "node-name": "a" }],
  [
    "vpn-auth: name=tailscale,joinKey=hush\nnode-name:\ndisable-agent: true",
    { "vpn-auth": "set", "disable-agent": "true" },
  ],
  ["data-dir: /mnt/My Disk/k3s", { "data-dir": "/mnt/My Disk/k3s" }],
  ["%YAML 1.1\n---\nflannel-backend: none\r\n", { "flannel-backend": "none" }],
  ["x: &b none\nflannel-backend: *b", { "flannel-backend": "none" }],
  ["x: &b {flannel-backend: none}\n<<: *b", { "flannel-backend": "none" }],
  ["# Nothing yet.\n", {}],
])("config.yaml may hold %j", (text, values) => {
  expect(settingsWith({ files: { [CONFIG]: text } })).toMatchObject({ broken: [], unknown: [] });
  expect(valuesWith({ files: { [CONFIG]: text } })).toEqual(values);
});

test.each(["a: 1\nb: [", "a: *missing", "- a list"])("%j would stop K3s", (text) => {
  expect(settingsWith({ files: { [CONFIG]: text } }).broken).toEqual([
    expect.stringContaining(`${CONFIG}, line`),
  ]);
});

test("a map in place of a value is unknown", () => {
  const { unknown } = settingsWith({ files: { [CONFIG]: "flannel-backend: {a: b}" } });
  expect(unknown).toEqual([{ key: "flannel-backend", source: CONFIG }]);
});

test.each([
  [
    "k3s agent --data-dir /mnt/My Disk/k3s --node-name a",
    { "data-dir": "/mnt/My Disk/k3s", "node-name": "a" },
  ],
  [
    "k3s --data-dir=/mnt/My Disk server --disable-agent",
    { "data-dir": "/mnt/My Disk", "disable-agent": "true" },
  ],
  [
    "k3s server --cluster-cidr 10.1.0.0/16 --cluster-cidr=fd00::/56",
    { "cluster-cidr": "10.1.0.0/16,fd00::/56" },
  ],
  ["k3s agent --vpn-auth-file /etc/hush --node-name server", { "vpn-auth": "set", "node-name": "server" }],
])("the unit may start %j", (start, values) => expect(valuesWith({ start })).toEqual(values));

test("flags beat drop-ins, which beat the main file by name, which beats variables", () => {
  const environment = "K3S_NODE_NAME=variable";
  const main = { [CONFIG]: "node-name: main" };
  const files = {
    ...main,
    [`${CONFIG}.d/20.YML`]: "node-name: last",
    [`${CONFIG}.d/100.yaml`]: "node-name: earlier",
    [`${CONFIG}.d/30.yaml.bak`]: "node-name: ignored",
  };
  const name = (given) => valuesWith({ environment, ...given })["node-name"];
  expect(name({})).toBe("variable");
  expect(name({ files: main })).toBe("main");
  expect(name({ files })).toBe("last");
  expect(name({ files, start: "k3s agent --node-name flag" })).toBe("flag");
});

test("behind a wrapper, only what K3s publishes beyond its files is a flag", () => {
  const given = { start: "/opt/start", files: { [CONFIG]: "flannel-conf: /a" } };
  expect(settingsWith(given).unknown).toEqual([{ key: "flags", source: "/opt/start" }]);
  const sourceWith = (path) =>
    settingsWith({ ...given, published: JSON.stringify(["agent", "--flannel-conf", path]) }).values[
      "flannel-conf"
    ].source;
  expect(sourceWith("/a")).toBe(CONFIG);
  expect(sourceWith("/etc/rancher/k3s/flannel.json")).toBe(CONFIG);
  expect(sourceWith("/b")).toContain("node-args");
});
