import { hostsFor } from "../../operator/nodes/addresses";

const member = { name: "worker1", addresses: ["192.0.2.21"], role: "agent", ready: true, etcd: false };
const device = (hostname, name, last, more = {}) => ({
  hostname,
  name: `${name}.tail.ts.example`,
  addresses: [`100.64.0.${last}`, `fd7a::${last}`],
  online: true,
  ...more,
});
const self = device("server1", "server1", 1);
const peers = [device("worker1", "worker1", 2, { online: false }), device("worker1", "worker1-1", 3)];
const hosts = (given, more) =>
  hostsFor(member, { given, resolved: given, name: "server1", self, peers, ...more });

test.each([
  ["192.0.2.11", { address: "192.0.2.11" }, ["192.0.2.21"]],
  ["server1", { address: "192.0.2.11" }, ["worker1", "192.0.2.21"]],
  ["server1.lan.example", { address: "192.0.2.11" }, ["worker1.lan.example", "192.0.2.21"]],
  ["k3s.example.com", { address: "192.0.2.11" }, ["192.0.2.21"]],
  ["server1", { address: "100.64.0.1" }, ["worker1-1", "100.64.0.3"]],
  ["server1", {}, ["worker1-1", "100.64.0.3"]],
  ["server1.tail.ts.example", {}, ["worker1-1.tail.ts.example", "100.64.0.3"]],
  ["100.64.0.1", {}, ["100.64.0.3"]],
  ["fd7a::1", {}, ["fd7a::3"]],
  ["first", { resolved: "100.64.0.1" }, ["100.64.0.3"]],
])("after %s (%j), another node is looked for at %j", (given, more, expected) =>
  expect(hosts(given, more)).toEqual(expected),
);

test("a device with another name is known by the address behind it", () => {
  const renamed = [device("box", "box", 9, { endpoint: "192.0.2.21" })];
  expect(hosts("server1.tail.ts.example", { peers: renamed })[0]).toBe("box.tail.ts.example");
});

test("a node that the policy hides from the server is still tried by its tailnet name first", () =>
  expect(hosts("server1.tail.ts.example", { peers: [] })[0]).toBe("worker1.tail.ts.example"));
