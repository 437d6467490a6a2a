import { changesIn } from "../../../core/preview/changes";
import { markdown } from "../../../core/preview/markdown";

const UNKNOWN = "04da6b54-80e4-46f7-96ec-b56ff0331ba9";
const LINK = "k3s-tailnet:index:K3sAwsLink";
const TYPES = {
  link: LINK,
  template: `${LINK}$k3s-tailnet:index:SubnetRouter$aws:ec2/launchTemplate:LaunchTemplate`,
  group: `${LINK}$k3s-tailnet:index:SubnetRouter$aws:autoscaling/group:Group`,
  cache: `${LINK}$k3s-tailnet:index:RedisCache$aws:elasticache/replicationGroup:ReplicationGroup`,
  theirs: "aws:autoscaling/group:Group",
};

const step = (op, kind, before = {}, after = {}, name = "link-x") => ({
  op,
  urn: `urn:pulumi:dev::app::${TYPES[kind]}::${name}`,
  oldState: { inputs: before },
  newState: { inputs: after },
});
const changes = (...steps) => changesIn(JSON.stringify({ steps, changeSummary: {} }));
const version = (version) => ({ launchTemplate: { id: "lt-1", version } });

test.each([
  ["a new secret", step("update", "template", { description: "a" }, { description: UNKNOWN }), "replaced"],
  ["new user data", step("update", "template", { userData: "a" }, { userData: "b" }), "replaced"],
  ["a version that someone else made", step("update", "group", version("1"), version("2")), "replaced"],
  [
    "other subnets",
    step("update", "group", { vpcZoneIdentifiers: ["a"] }, { vpcZoneIdentifiers: ["b"] }),
    "replaced",
  ],
  ["a new group", step("replace", "group"), "recreated"],
  ["a smaller group", step("update", "group", { desiredCapacity: 2 }, { desiredCapacity: 1 }), "reduced"],
])("%s changes the routers", (_, change, expected) =>
  expect(changes(change).routers).toEqual([{ name: "link-x", change: expected }]),
);

test.each([
  ["a first group", step("create", "group", {}, version("1"))],
  ["a larger group", step("update", "group", { desiredCapacity: 1 }, { desiredCapacity: 2 })],
  ["a tag on the template itself", step("update", "template", {}, { tags: { a: "b" } })],
  ["a group of the user's", step("update", "theirs", version("1"), version("2"))],
])("%s does not", (_, change) => expect(changes(change).routers).toEqual([]));

test("the comment leads with the routers, and tells of a time without one", () => {
  const text = markdown(changes(step("replace", "template"), step("replace", "group")));
  expect(text).toMatch(/^### k3s-tailnet: routers are replaced[^]*No router carries the routes/);
});

test("a cache's nodes are replaced for a new type, and not for a new snapshot window", () => {
  const update = (key) => changes(step("update", "cache", { [key]: "a" }, { [key]: "b" }));
  expect(update("nodeType").cacheRestarts).toEqual(["link-x"]);
  expect(update("snapshotWindow").cacheRestarts).toEqual([]);
});

test("a link that is renamed without an alias gets that advice only if AWS resources go with it", () => {
  const renamed = [step("delete", "link", {}, {}, "link"), step("create", "link", {}, {}, "shop")];
  expect(changes(...renamed).renames).toEqual([]);
  expect(markdown(changes(...renamed, step("delete", "group")))).toContain('aliases: [{ name: "link" }]');
});
