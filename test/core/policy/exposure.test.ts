import fc from "fast-check";
import { policyEntries } from "../../../core/policy/entries";
import { exposuresIn, exposureWarnings } from "../../../core/policy/exposure";

const entriesFor = (...routes) =>
  policyEntries({
    sources: ["tag:k3s"],
    routerTag: "tag:router",
    routes,
    targets: [{ cidrs: routes, ports: [6379] }],
  });
const entries = entriesFor("10.129.0.0/16");

const names = {
  hosts: { corp: "10.0.0.0/8", db: "10.129.3.4", nas: "192.168.1.2", v6: "fd00::/8" },
  ipsets: {
    "ipset:plain": ["10.128.0.0/9"],
    "ipset:span": ["add 10.128.255.0-10.129.0.0"],
    "ipset:below": ["add 10.128.255.0-10.128.255.255"],
    "ipset:nested": ["add ipset:plain", "remove host:db"],
    "ipset:around": ["add host:corp", "remove 10.129.0.0/17", "remove 10.129.128.0/17"],
    "ipset:back": ["add ipset:around", "remove host:db", "add host:db"],
    "ipset:loop": ["add ipset:loop"],
    "ipset:internet": ["add autogroup:internet"],
  },
};
const reaches = (policy) => exposuresIn({ ...names, ...policy }, entries).length > 0;
const grant = (dst, rest = {}) => ({ grants: [{ src: ["tag:build"], dst: [dst], ip: ["*"], ...rest }] });
const acl = (dst) => ({ acls: [{ action: "accept", src: ["tag:build"], dst: [`${dst}:22,80-90`] }] });

describe.each([
  ["a grant", grant],
  ["an ACL", acl],
])("%s", (_, ruleTo) => {
  test.each([
    ...["*", "0.0.0.0/0", "10.0.0.0/8", "10.1.2.3/8", "10.129.255.255", "10.100.0.0-10.200.0.0"],
    ...["corp", "db", "host:db", "ipset:plain", "ipset:span", "ipset:nested", "ipset:back"],
  ])("to %s reaches the VPC", (destination) => expect(reaches(ruleTo(destination))).toBe(true));

  test.each([
    ...["10.130.0.0/16", "10.128.255.255", "nas", "v6", "[fd00::1]", "::/0", "10.0.0.0/99", "constructor"],
    ...["tag:router", "group:all", "autogroup:self", "autogroup:internet", "ann@example.com"],
    ...["ipset:below", "ipset:around", "ipset:loop", "ipset:internet", "ipset:undefined"],
  ])("to %s does not", (destination) => expect(reaches(ruleTo(destination))).toBe(false));
});

test("an ACL in the older spelling counts", () =>
  expect(reaches({ ACLs: [{ Action: "accept", Users: ["*"], Ports: ["*:*"] }] })).toBe(true));

test("a grant through other routers does not count, and one through ours does", () => {
  expect(reaches(grant("*", { via: ["tag:office"] }))).toBe(false);
  expect(reaches(grant("*", { via: ["tag:office", "tag:router"] }))).toBe(true);
});

test("nor does a grant that opens no port, one with no source, or our own", () => {
  expect(reaches(grant("*", { ip: undefined, app: { "tailscale.com/cap/drive": [] } }))).toBe(false);
  expect(reaches(grant("*", { src: [] }))).toBe(false);
  expect(reaches({ grants: entries.grants })).toBe(false);
});

test("the warning names only the routes that are reached, and stays short", () => {
  const grants = Array.from(
    { length: 25 },
    (_, port) => grant("172.16.0.0/12", { ip: [`${port}`] }).grants[0],
  );
  const [warning] = exposureWarnings({ grants }, entriesFor("10.129.0.0/16", "172.31.0.0/16"), []);
  expect(warning).toMatch(/^With our approval of 172.31.0.0\/16, these[^]*\.\.\. and 5 more/);
});

test("an IP set reaches a route exactly when its lines leave an address of it", () => {
  const octet = fc.nat(15);
  const line = fc.tuple(fc.constantFrom("add", "remove"), octet, octet);
  fc.assert(
    fc.property(fc.array(line, { maxLength: 6 }), (lines) => {
      const members = new Set<number>();
      const texts = lines.map(([verb, a, b]) => {
        const [first, last] = [Math.min(a, b), Math.max(a, b)];
        for (let each = first; each <= last; each++) members[verb === "add" ? "add" : "delete"](each);
        return `${verb} 10.0.0.${first}-10.0.0.${last}`;
      });
      const found = exposuresIn(
        { ipsets: { "ipset:a": texts }, ...grant("ipset:a") },
        entriesFor("10.0.0.4/30"),
      );
      expect(found.length > 0).toBe([4, 5, 6, 7].some((each) => members.has(each)));
    }),
    { seed: 1, numRuns: 300 },
  );
});
