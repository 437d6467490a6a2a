import { turnsSnapshotsOff } from "../../../core/preview/caches";
import { changesIn } from "../../../core/preview/changes";
import { markdown } from "../../../core/preview/markdown";

const UNKNOWN = "04da6b54-80e4-46f7-96ec-b56ff0331ba9";
const OURS = "k3s-tailnet:index:RedisCache$";
const RULE = "aws:vpc/securityGroupIngressRule:SecurityGroupIngressRule";

const step = (type: string, name: string, before?: object, after?: object) => ({
  op: before && after ? "update" : after ? "create" : "delete",
  urn: `urn:pulumi:dev::app::${type}::${name}`,
  oldState: before && { inputs: before },
  newState: after && { inputs: after },
});
const cache = (before?: object, after?: object) =>
  step(`${OURS}aws:elasticache/replicationGroup:ReplicationGroup`, "shop-main", before, after);
const rule = (label: string, before?: object, after?: object) =>
  step(OURS + RULE, `shop-main-${label}`, before, after);
const changes = (...steps) => changesIn(JSON.stringify({ steps, changeSummary: {} }));

test("a cache's size is given as the config gives it, before and after, without what stays", () => {
  const before = { engine: "redis", nodeType: "cache.t4g.micro", numCacheClusters: 2 };
  const after = { engine: "redis", nodeType: "cache.r7g.16xlarge", numCacheClusters: 4 };
  expect(changes(cache(before, after)).caches).toEqual([
    { cache: "shop-main", setting: "nodeType", before: "cache.t4g.micro", after: "cache.r7g.16xlarge" },
    { cache: "shop-main", setting: "replicas", before: "1", after: "3" },
  ]);
});

test("the comment says who gains and loses the port, and what is not known yet", () => {
  const text = markdown(
    changes(
      rule("0a1b2c3d-tcp-6379", { cidrIpv4: "10.0.0.0/24", fromPort: 6379 }),
      rule("4e5f6a7b-tcp-6379", undefined, { cidrIpv4: "0.0.0.0/0", fromPort: 6379 }),
      rule("4e5f6a7b-icmp", undefined, { cidrIpv4: "0.0.0.0/0", fromPort: 3 }),
      rule("router-tcp-6379", undefined, { cidrIpv4: UNKNOWN, fromPort: 6379 }),
      step(RULE, "theirs-0-tcp-22", undefined, { cidrIpv4: "0.0.0.0/0", fromPort: 22 }),
    ),
  );
  expect(text.match(/^- `shop-main`, .*|.*port 22.*/gm)).toEqual([
    "- `shop-main`, `port 6379 is open to`: from none to `0.0.0.0/0`",
    "- `shop-main`, `port 6379 is open to`: from none to unknown until the update",
    "- `shop-main`, `port 6379 is open to`: from `10.0.0.0/24` to none",
  ]);
});

test("a user's access is shown, and its password is not", () => {
  const user = (accessString, password) => ({ userName: "my-blog", accessString, passwords: [password] });
  const update = step(
    `${OURS}aws:elasticache/user:User`,
    "shop-main-my-blog",
    user("on ~blog:* +@read", "first"),
    user("on ~* +@all", "second"),
  );
  expect(changes(update).caches).toEqual([
    {
      cache: "shop-main",
      setting: "access of user my-blog",
      before: "on ~blog:* +@read",
      after: "on ~* +@all",
    },
  ]);
});

test.each([
  { before: 7, after: 0, turnsOff: true },
  { before: 7, after: 1, turnsOff: false },
  { before: 0, after: 0, turnsOff: false },
  { before: undefined, after: 0, turnsOff: false },
])("snapshots from $before days to $after: turned off is $turnsOff", ({ before, after, turnsOff }) => {
  const earlier = before === undefined ? undefined : { snapshotRetentionLimit: before };
  const found = changes(cache(earlier, { snapshotRetentionLimit: after }));
  expect(turnsSnapshotsOff(found.caches)).toBe(turnsOff);
  expect(markdown(found).includes("TURNS SNAPSHOTS OFF")).toBe(turnsOff);
});
