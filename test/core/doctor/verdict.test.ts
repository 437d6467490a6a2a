// The judgements that are hard to stage on real servers.
import { notesOn } from "../../../core/doctor/notes";
import { verdictOn } from "../../../core/doctor/verdict";
import { goalOf } from "../../../core/nodes/goal";

const facts = {
  tunnelMtu: 1280,
  pods: [],
  addresses: [],
  localNetworks: [],
  clamp: { rules: "absent" },
  tailscale: { state: "Running", acceptsRoutes: true, tags: [], peers: [] },
};
const path = {
  tcp: "connected",
  address: "10.128.1.1",
  device: "tailscale0",
  tls: "off",
  small: "ok",
  upload: "ok",
};
const LARGE = { large: "ok", largeBytes: 5000, largestSegment: 1240 };
const HANG = { large: "hang" };
const SHORT = { large: "short", largeBytes: 200 };

const evidence = (protocol, node, pod, more = {}) => ({
  facts,
  goal: goalOf({}),
  target: { host: path.address, port: 1 },
  command: () => "k3s-tailnet fix a",
  node: { ...path, protocol, mss: 1240, ...node },
  pod: { ...path, protocol, mss: 1410, ...pod },
  ...more,
});

test.each([
  ["a page hangs only in the pod", "http", LARGE, HANG, "mtu-black-hole"],
  ["a page is slow for both", "http", HANG, HANG, "not-proven"],
  ["a page is slow for a clamped pod", "http", LARGE, { ...HANG, mss: 1130 }, "not-proven"],
  ["a database is slow for both", "postgres", { tls: "hang" }, { tls: "hang" }, "not-proven"],
  [
    "the end of a reply comes without its start",
    "postgres",
    { ...HANG, outOfOrder: 1 },
    HANG,
    "mtu-black-hole",
  ],
  ["a cache hangs for both", "redis", HANG, HANG, "mtu-black-hole"],
  ["TLS is asked of a silent port", "redis", { tls: "hang", small: undefined }, {}, "tls-failed"],
  ["a long page comes in small segments", "http", LARGE, { ...LARGE, largestSegment: 536 }, "not-proven"],
  ["the same, for a clamped pod", "http", LARGE, { ...LARGE, mss: 1130, largestSegment: 536 }, "not-proven"],
  ["a page's segments are unknown", "http", LARGE, { ...LARGE, largestSegment: undefined }, "not-proven"],
  ["no large request could be sent", "tcp", LARGE, { ...LARGE, upload: undefined }, "not-proven"],
  ["the server has learnt the path's MTU", "http", LARGE, { ...LARGE, largestSegment: 1240 }, "healthy"],
  ["a handshake fits the tunnel", "mysql", SHORT, { ...SHORT, handshakeBytes: 1200 }, "not-proven"],
  ["it fills a clamped segment", "mysql", SHORT, { ...SHORT, handshakeBytes: 1200, mss: 1130 }, "healthy"],
])("%s", (_, protocol, node, pod, code) => expect(verdictOn(evidence(protocol, node, pod)).code).toBe(code));

test.each([
  [{ mss: 1410 }, /MSS is 1410 and the tunnel carries 1240, so a large reply will hang/, "k3s-tailnet fix a"],
  [{ mss: 1130 }, /MSS is 1130 .* should arrive/, undefined],
  [{ mss: undefined }, /could not be read/, undefined],
])("not proven, with %j, says what that implies", (pod, implied, command) => {
  const verdict = verdictOn(evidence("tcp", SHORT, { ...SHORT, ...pod }));
  expect([verdict.found, verdict.command]).toEqual([expect.stringMatching(implied), command]);
});

test("hung connections are named beside the black hole, and when nothing is proven", () => {
  const hung = { facts: { ...facts, pods: [{ name: "a/b", hung: ["10.128.1.1:3306"] }] } };
  const outage = evidence("mysql", LARGE, HANG, hung);
  expect(notesOn(outage, verdictOn(outage))).toEqual([expect.stringContaining("a/b to 10.128.1.1:3306")]);
  expect(verdictOn(evidence("mysql", SHORT, { ...SHORT, mss: 1130 }, hung)).code).toBe("hung-connections");
});

test.each([
  [undefined, "route-not-approved", /Tailnet Lock could not be read/],
  [{ enabled: false, signed: false, lockedOut: [] }, "route-not-approved", /see it\.$/],
  [{ enabled: true, signed: true, lockedOut: [] }, "route-not-approved", /see it\.$/],
  [{ enabled: true, signed: false, nodeKey: "nodekey:1", lockedOut: [] }, "tailnet-lock", /sign nodekey:1/],
])("with no route and the lock %j", (lock, code, fix) => {
  const lost = { tcp: "timeout", device: "eth0" };
  expect(verdictOn(evidence(undefined, lost, lost, { peer: { lock, rejections: [] } }))).toMatchObject({
    code,
    fix: expect.stringMatching(fix),
  });
});
