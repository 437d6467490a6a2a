// The table of refusals. Each case starts from a server that was recorded in the lab, and changes some of its facts.
import { goalOf } from "../../../core/nodes/goal";
import { describeRefusals } from "../../../core/nodes/refusals";
import { unlisted, unlistedFinding } from "../../../core/nodes/unlisted";
import { plan, planAlone } from "../../../core/plan";
import { recorded } from "../../support/surveys";

const CONFIG = "/etc/rancher/k3s/config.yaml";
const member = (name, ready = true, etcd = true) => ({
  name,
  ready,
  etcd,
  role: "server",
  addresses: [`address-of-${name}`],
});
const FLAG = "the unit's ExecStart";
const pod = (kind, more = {}) => ({
  pods: [{ name: "a/b", device: "cni0", mtu: 1450, signs: [{ kind, sign: "does" }], hung: [], ...more }],
});
const own = (text) => ({ set: { "flannel-conf": "/x" }, ownFlannel: { path: "/x", text } });
const cni = (delegate) => ({
  set: { "flannel-cni-conf": "/c" },
  cniConfig: JSON.stringify({ plugins: [{ type: "flannel", delegate }] }),
});
const offering = (route, acceptsRoutes = true) => ({
  tailscale: {
    state: "Running",
    acceptsRoutes,
    advertises: [],
    peers: [{ name: "r", online: true, routes: [route] }],
  },
});

/** `set` has K3s's settings: each value, with its source if that is not config.yaml. */
function seen({ set = {}, settings = {}, k3s = {}, clamp = {}, ...more }) {
  const { facts } = recorded("fresh-server");
  const values = Object.entries(set).map(([key, given]) => {
    const [value, source = CONFIG] = [given].flat();
    return [key, { value, source }];
  });
  return {
    node: { name: "n", role: "server" },
    facts: {
      ...facts,
      addresses: [],
      localNetworks: ["192.168.1.0/24"],
      flannelPeers: [],
      members: [{ ...member("a"), addresses: [] }],
      k3s: {
        ...facts.k3s,
        nodeName: "n",
        settings: { ...facts.k3s.settings, values: Object.fromEntries(values), ...settings },
        ...k3s,
      },
      clamp: { ...facts.clamp, ...clamp },
      ...more,
    },
  };
}

const refusals = (each, goal) => planAlone(each, goal).refusals;
const codes = (facts, args = {}) => refusals(seen(facts), goalOf(args)).map(({ code }) => code);

test.each([
  ["K3s on its defaults", {}],
  ["one server alone, though not Ready", { members: [member("a", false)] }],
  [
    "a whole etcd with an agent down",
    { members: [member("a"), member("b"), member("c"), member("w", false, false)] },
  ],
  ["Flannel inside Tailscale", { device: { mtu: 1230, vni: 1, port: 8472, parentMtu: 1280 } }],
  ["a flannel.1 that has gone, which the restart brings back", { device: undefined }],
  ["a Flannel file of their own", own('{"backend":{"type":"vxlan"}}')],
  ["a drop-in that sorts before ours", { set: { "flannel-conf": ["/x", `${CONFIG}.d/100-x.yaml`] } }],
  ["a flag that names our own file", { set: { "flannel-conf": ["/etc/rancher/k3s/flannel.json", FLAG] } }],
  ["a CNI file that leaves the MTU alone", cni({ hairpinMode: true })],
  ["a route that a rule keeps off the LAN", { ...offering("192.168.0.0/16"), shielded: ["192.168.1.0/24"] }],
  ["a route in use that leads to another node", { ...offering("10.9.0.0/16"), flannelPeers: ["10.9.0.4"] }],
  ["QUIC in a pod that is too small for it already", pod("quic", { mtu: 1200 })],
  ["QUIC in a kept pod on a converted node", { ...pod("quic", { kept: true }), subnet: { mtu: 1170 } }],
  ["a silent API on a server that need not restart", { members: undefined, subnet: { mtu: 1170 } }],
  ["a backported K3s", { k3s: { version: "v1.25.8+k3s1" } }],
  ["a crash loop on a node of ours", { k3s: { state: "activating" }, dropIn: "x", subnet: undefined }],
])("passes: %s", (_, facts) => expect(codes(facts)).toEqual([]));

test.each([
  ["other-backend", { set: { "flannel-backend": "none" } }],
  ["other-backend", { generatedBackend: "wireguard" }],
  ["other-backend", { generatedBackend: undefined }],
  ["other-backend", { subnet: undefined }],
  ["other-backend", { ...own('{"Backend":{"Type":"wireguard"}}'), dropIn: "x" }],
  ["own-flannel-file", own("")],
  ["own-flannel-file", own('{"Backend":{"Type":"vxlan"}')],
  ["own-cni-file", cni({ mtu: 1400 })],
  ["own-cni-file", cni({ bridge: "br0" })],
  ["own-cni-file", { set: { "flannel-cni-conf": "/c" } }],
  ["settings-unknown", { settings: { unknown: [{ key: "flannel-backend", source: CONFIG }] } }],
  ["version-unknown", { k3s: { version: undefined } }],
  ["members-unknown", { members: undefined }],
  ["server-unreachable", { k3s: { reachesServer: false } }],
  ["outlives-unit", { k3s: { outlivesUnit: true } }],
  ["read-only-config", { readOnly: ["/etc/rancher/k3s"] }],
  ["quic", pod("quic")],
  ["pod-tunnel", pod("tunnel")],
  ["vpn-auth", { set: { "vpn-auth": "set" } }],
  ["no-flannel", { set: { "disable-agent": "true" } }],
  ["dual-stack", { subnet: { network: "10.42.0.0/16", ipv6Network: "fd00::/56" } }],
  ["dual-stack", { set: { "cluster-cidr": "10.42.0.0/16,fd00::/56" } }],
  ["other-cidr", { subnet: { network: "10.52.0.0/16" } }],
  ["other-port", { device: { vni: 1, port: 4789 } }],
  ["other-vni", { device: { vni: 4096, port: 8472 } }],
  ["link-too-small", { device: { vni: 1, port: 8472, parentMtu: 1200 } }],
  ["k3s-too-old", { k3s: { version: "v1.26.2+k3s1" } }],
  ["k3s-too-old", { k3s: { version: "v1.23.17+k3s1" } }],
  ["k3s-not-running", { k3s: { state: "activating" } }],
  ["other-flannel-conf", { set: { "flannel-conf": ["/x", `${CONFIG}.d/60-x.yml`] } }],
  ["other-flannel-conf", { set: { "flannel-conf": ["/x", FLAG] } }],
  ["config-moved", { set: { config: ["/opt/k3s.yaml", FLAG] } }],
  ["broken-config", { settings: { broken: [`${CONFIG}, line 1`] } }],
  ["etcd-short", { members: [member("a"), member("b"), member("c", false)] }],
])("refuses with %s, and clamp-only mode serves: %j", (code, facts) => {
  expect(refusals(seen(facts), goalOf({}))).toMatchObject([{ code, clampOnlyServes: true }]);
  expect(codes(facts, { rollout: { mode: "clamp-only" } })).toEqual([]);
});

test.each([
  [[], { flannelPeers: ["192.168.1.7", "10.9.0.4"] }],
  [["link-too-small"], { device: { vni: 1, port: 8472, parentMtu: 1280 }, flannelPeers: ["100.64.0.7"] }],
  [["overlay-over-tunnel"], { flannelPeers: ["100.64.0.7"] }],
  [["overlay-over-tunnel"], { ...offering("10.9.0.0/16"), flannelPeers: ["10.9.0.4"] }],
  [["overlay-unknown"], { device: undefined }],
])("pods at the tunnel's MTU give %j, and at 50 less nothing: %j", (expected, facts) => {
  expect(codes(facts, { mtu: { pod: 1280 } })).toEqual(expected);
  expect(codes(facts, { mtu: { pod: 1230 } })).toEqual([]);
});

test.each([
  [[], { ...pod("quic"), dropIn: "x", k3s: { version: undefined } }],
  [[], { members: undefined }],
  [["members-unknown"], { members: undefined, dropIn: "x" }],
  [["server-unreachable"], { k3s: { reachesServer: false }, dropIn: "x" }],
  [["read-only-config"], { readOnly: ["/etc/rancher/k3s"], dropIn: "x" }],
])("restore-flannel asks only what a restart and a write need, and gives %j: %j", (expected, facts) =>
  expect(codes(facts, { rollout: { mode: "restore-flannel" } })).toEqual(expected),
);

test.each([
  ["wrong-role", { k3s: { role: "agent" } }],
  ["tunnel-too-small", { tunnelMtu: 1279 }],
  ["no-tailscale", { tailscale: undefined }],
  ["no-tailscale", { tailscale: { state: "NeedsLogin", peers: [] } }],
  ["no-tailscale", { tunnelMtu: undefined }],
  ["no-iptables", { clamp: { rules: "unavailable" } }],
  ["route-overlap", offering("192.168.0.0/16")],
  ["route-overlap", offering("10.42.7.0/24")],
  ["route-overlap", { ...offering("10.99.0.0/16"), set: { "service-cidr": "10.99.0.0/20" } }],
  ["route-overlap", { ...offering("192.168.0.0/16"), shielded: ["192.168.1.0/25"] }],
  ["route-overlap", { ...offering("10.9.0.0/16", false), flannelPeers: ["10.9.0.4"] }],
  ["no-tailscale", { tailscale: { state: "Running", peers: [] } }],
  ["clamp-unreadable", { clamp: { rules: "unreadable" } }],
  ["read-only", { readOnly: ["/etc/systemd/system"] }],
])("refuses with %s in clamp-only mode too: %j", (code, facts) => {
  expect(codes(facts, { rollout: { mode: "clamp-only" } })).toEqual([code]);
});

test("a route that is about to appear may not cover a node that only the server knows of", () => {
  const agent = seen({ members: undefined, k3s: { role: "agent" } });
  agent.node.role = "agent";
  const server = seen({ members: [{ ...member("far"), addresses: ["10.9.0.4"] }] });
  const run = { seen: [server, agent], listed: [], goal: goalOf({}), routes: ["10.9.0.0/16"], stack: "" };
  expect(describeRefusals(plan(run).refusals)).toContain("n, n: the route 10.9.0.0/16");
  const accepted = plan({ ...run, goal: goalOf({ rollout: { acceptRisks: ["route-overlap"] } }) });
  expect(accepted.refusals).toEqual([]);
  expect(accepted.warnings[0]).toContain("cluster node 10.9.0.4");
});

test("what could not be read is a warning", () => {
  const node = seen({
    members: undefined,
    k3s: { role: undefined },
    pods: [{ name: "a/b", device: "cni0", mtu: 1450, signs: [], hung: [], unread: true }],
  });
  expect(plan({ seen: [node], listed: [], goal: goalOf({}), routes: [], stack: "" }).warnings).toEqual([
    "n: the connections of these pods are unknown: a/b.",
    "n: these pods could not be searched for QUIC or a tunnel: a/b.",
    expect.stringContaining("unknown whether any is missing"),
  ]);
});

test("a cluster node counts as listed by its name, its host name or an address", () => {
  const members = ["by-name", "n", "by-address", "missing"].map((name) => member(name));
  const listed = [{ name: "by-name" }, { name: "x", host: "address-of-by-address" }];
  expect(unlisted([seen({ members })], listed).map(({ name }) => name)).toEqual(["missing"]);
});

test("an unlisted node that is not Ready may be gone, so the advice does not assume that it should be added", () => {
  expect(unlistedFinding(member("old", false)).fix).toMatch(
    /^If it is gone for good, run `kubectl delete node old`. If it will come back, add it: host address-of-old/,
  );
  expect(unlistedFinding(member("new")).fix).toBe("Add it: host address-of-new, role server.");
});
