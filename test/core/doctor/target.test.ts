import { targetsIn } from "../../../core/doctor/stack-targets";
import { parseAddress } from "../../../core/doctor/target";

const parse = (text) => parseAddress(text, "--target");

test.each([
  ["cache.test", { label: "cache.test:6379" }],
  ["10.0.3.7:80", { host: "10.0.3.7", port: 80 }],
  ["REDISS://shop@cache.test", { service: { protocol: "redis", tls: true }, username: "shop" }],
  ["postgresql://a%40b@db/my%20shop", { port: 5432, username: "a@b", database: "my shop" }],
  ["postgres://db?sslmode=require", { service: { protocol: "postgres", tls: true }, trustAny: true }],
  ["postgres://db?sslmode=verify-full", { service: { tls: true }, trustAny: undefined }],
  [
    "jdbc:mysql://db/shop?user=app&sslMode=DISABLED",
    { port: 3306, username: "app", service: { tls: false } },
  ],
  ["mariadb://db:3307", { port: 3307, service: { protocol: "mysql", tls: undefined } }],
  ["http://web:80", { label: "web:80", path: "/" }],
  ["https://web/a b?token=hush#top", { label: "web:443/a%20b", path: "/a%20b?token=hush" }],
])("%s", (text, expected) => expect(parse(text)).toMatchObject(expected));

test("a bare address says nothing of its protocol, whatever its port", () => {
  expect(parse("db:5432")).not.toHaveProperty("service");
});

test.each([
  ...["", "a:0", "a:65536", "a:1,b:2", "::1:80", "-oProxy:1", "$(id):1", "constructor://a"],
  ...[
    "ftp://u:hush@a",
    "redis://:hush%zz@a",
    "postgres://a,b/shop?password=hush",
    "mysql://a?ssl-mode=maybe",
  ],
])("%j is refused, and no password is shown", (text) => {
  expect(parse(text)).toEqual({
    field: "--target",
    found: expect.not.stringContaining("hush"),
    fix: expect.stringMatching(/^Use /),
  });
});

test("a stack's targets give each host on each port, and one that is only a range is named", () => {
  const targets = {
    named: { ports: [5432, 6432], hosts: ["writer", "reader"], cidrs: ["10.0.0.9/32"] },
    single: { ports: [3306], cidrs: ["10.0.0.1/32", "10.1.0.0/24"] },
    range: { ports: [443], cidrs: ["10.2.0.0/24"] },
    anywhere: { ports: [443] },
  };
  expect(targetsIn({ targets })).toEqual({
    addresses: ["writer:5432", "writer:6432", "reader:5432", "reader:6432", "10.0.0.1:3306"],
    skipped: ["range", "anywhere"],
  });
});

test("an IPv6 address goes in brackets", () => {
  expect(parseAddress("[2001:db8::2]:80", "--target")).toMatchObject({
    host: "2001:db8::2",
    label: "[2001:db8::2]:80",
  });
});
