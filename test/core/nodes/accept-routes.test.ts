import { whyNoConnection } from "../../../core/causes";
import { clampOnly, goalOf } from "../../../core/nodes/goal";
import { plan } from "../../../core/plan";
import { recorded } from "../../support/surveys";

const [VPC, LAN, OFFICE] = ["10.128.0.0/16", "192.168.1.0/24", "192.168.88.0/24"];
const goal = clampOnly(goalOf({}));
const node = { name: "n", role: "agent" };

const factsWith = (offered, { acceptsRoutes = false, advertises = [], ...more } = {}) => ({
  ...recorded("fixed-agent").facts,
  addresses: ["192.168.1.11"],
  localNetworks: [LAN],
  flannelPeers: [],
  tailscale: {
    state: "Running",
    acceptsRoutes,
    advertises,
    tags: [],
    peers: [{ name: "r", addresses: [], routes: offered }],
  },
  ...more,
});

const planFor = (facts, { needsRoutes, ...request } = {}) =>
  plan({ seen: [{ node, facts, needsRoutes }], goal, ...request }).nodes[0];
const refused = (facts, more?) => planFor(facts, more).refusals.map(({ found }) => found);
const ACCEPT = [["apply_accept_routes"]];

test.each([
  ["a route to somewhere new", factsWith([VPC]), undefined, ACCEPT],
  ["no route on offer", factsWith([]), undefined, undefined],
  ["only the node's own network on offer", factsWith([LAN]), undefined, undefined],
  ["only what the node routes itself", factsWith([VPC], { advertises: [VPC] }), undefined, undefined],
  ["routes accepted already", factsWith([VPC], { acceptsRoutes: true }), true, undefined],
  ["a route that the stack is about to bring", factsWith([]), true, ACCEPT],
  ["targets that the node reaches", factsWith([VPC]), false, [["decline_routes", VPC]]],
  ["a route that was declined", factsWith([VPC], { declinedRoutes: [VPC] }), undefined, undefined],
  ["a route since then", factsWith([VPC, OFFICE], { declinedRoutes: [VPC] }), undefined, ACCEPT],
])("the change for %s", (_, facts, needsRoutes, calls) => {
  const change = planFor(facts, { needsRoutes }).changes.find(({ step }) => step === "accept-routes");
  expect(change?.calls).toEqual(calls);
});

test("check asks for --accept-routes only where a run would turn it on", () => {
  const codes = (facts) => planFor(facts).differences.map(({ code }) => code);
  expect(codes(factsWith([VPC]))).toEqual(["routes-not-accepted"]);
  expect(codes(factsWith([LAN]))).toEqual([]);
});

describe("a route over the operator's address", () => {
  const loginAddress = "192.168.88.2";
  const refusal = [expect.stringContaining("the operator's address 192.168.88.2")];

  test("is refused when it would come into use", () => {
    expect(refused(factsWith([VPC, OFFICE], { loginAddress }))).toEqual(refusal);
    const accepting = factsWith([VPC], { loginAddress, acceptsRoutes: true });
    expect(refused(accepting, { routes: [OFFICE] })).toEqual(refusal);
  });

  test("passes when it is in use, stays unused, or is kept off by a rule", () => {
    expect(refused(factsWith([VPC, OFFICE], { loginAddress, acceptsRoutes: true }))).toEqual([]);
    expect(refused(factsWith([VPC, OFFICE], { loginAddress }), { needsRoutes: false })).toEqual([]);
    expect(refused(factsWith([VPC, OFFICE], { loginAddress, shielded: [OFFICE] }))).toEqual([]);
  });
});

test("a node that advertises its own network is refused until a rule shields that network", () => {
  expect(refused(factsWith([VPC], { advertises: [LAN] }))).toEqual([
    expect.stringContaining("once another router serves it"),
  ]);
  expect(refused(factsWith([VPC], { advertises: [LAN], shielded: [LAN] }))).toEqual([]);
});

test("doctor advises --accept-routes only where pre-flight would pass it", () => {
  const probe = { address: "10.128.0.9", device: "eth0", tcp: "timeout" };
  const advice = (facts) =>
    whyNoConnection(probe, { facts, goal: goalOf({}), target: { port: 6379 }, node: probe }).fix;
  expect(advice(factsWith([VPC]))).toContain("tailscale set --accept-routes");
  for (const facts of [factsWith([VPC, LAN]), factsWith([VPC, OFFICE], { loginAddress: "192.168.88.2" })]) {
    expect(advice(facts)).toMatch(/^Do not accept them yet: the route 192.168.*ip rule add/);
    expect(advice(facts)).not.toContain("tailscale set");
  }
});

test("the plan of an undo says that --accept-routes goes off", () => {
  const facts = factsWith([VPC], { acceptsRoutes: true, turnedRoutesOn: true });
  expect(planFor(facts, { kind: "undo" }).changes.at(-1).summary).toContain("--accept-routes off again");
});
