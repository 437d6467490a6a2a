import fc from "fast-check";
import { coverageOf, overall } from "../../../core/doctor/cluster";
import { largestThatPasses, SMALLEST_SEGMENT } from "../../../core/doctor/packet-search";
import { podsToTry } from "../../../core/doctor/pods";
import { recorded } from "../../support/surveys";

const [server, agent] = [recorded("fresh-server"), recorded("fresh-agent")];
const examined = (name, code, more = {}) => ({ name, verdict: { code }, probes: [{}], ...more });
const verdictFor = (seen, listed = seen) =>
  overall(
    seen.map(({ node }) => examined(node.name, "healthy")),
    coverageOf(
      seen,
      listed.map(({ node }) => node),
    ),
  );

test("healthy needs every node of the cluster", () => {
  expect(verdictFor([server, agent])).toMatchObject({ code: "healthy", nodes: ["server1", "worker1"] });
  expect(verdictFor([server])).toMatchObject({
    code: "incomplete",
    nodes: ["worker1"],
    found: expect.stringContaining("not listed"),
  });
  expect(verdictFor([server], [server, agent])).toMatchObject({
    code: "incomplete",
    found: expect.stringContaining("--limit"),
  });
  expect(verdictFor([agent])).toMatchObject({
    code: "incomplete",
    found: expect.stringContaining("no server listed"),
  });
});

test("one node that fails outweighs many that could not be tested, and the narrowest path gives the advice", () => {
  const nodes = [
    examined("a", "no-pod"),
    examined("b", "no-pod"),
    examined("c", "no-pod"),
    { ...examined("d"), verdict: { code: "mtu-black-hole", fix: "wide" }, largestPacket: { toPod: 1280 } },
    { ...examined("e"), verdict: { code: "mtu-black-hole", fix: "narrow" }, largestPacket: { toPod: 1100 } },
  ];
  expect(overall(nodes, { clusterKnown: true, untested: [] })).toEqual({
    code: "mtu-black-hole",
    fix: "narrow",
    nodes: ["d", "e"],
  });
});

test("pods are tried largest first, one of each namespace before a second, and CoreDNS only if it is alone", () => {
  const pod = (name, mtu) => ({ name, mtu, namespace: "cni-1" });
  const dns = pod("kube-system/coredns-1", 1450);
  const order = (...pods) => podsToTry({ pods }).map(({ name }) => name);
  expect(order(dns, pod("b/1", 1170), pod("a/1", 1450), pod("a/2", 1450))).toEqual(["a/1", "b/1", "a/2"]);
  expect(order(dns, { name: "docker", mtu: 1450 })).toEqual([dns.name]);
});

test("the search finds any path's limit in at most 12 tries, and gives none if a try shows nothing", async () => {
  const finds = fc.asyncProperty(fc.integer({ min: 400, max: 1500 }), async (limit) => {
    let tries = 0;
    const found = await largestThatPasses(1460, async (segment) => ++tries > 0 && segment <= limit);
    expect(found).toBe(limit < SMALLEST_SEGMENT ? undefined : Math.min(limit, 1460));
    expect(tries).toBeLessThanOrEqual(12);
  });
  await fc.assert(finds, { seed: 1 });
  expect(
    await largestThatPasses(1240, async (segment) => (segment === 888 ? undefined : segment < 900)),
  ).toBeUndefined();
});
