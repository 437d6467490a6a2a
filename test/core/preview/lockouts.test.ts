import { changesIn } from "../../../core/preview/changes";
import { markdown } from "../../../core/preview/markdown";

const urn = (type, name) => `urn:pulumi:dev::app::k3s-tailnet:index:RedisCache$${type}::${name}`;
const password = (version) => urn("random:index/randomPassword:RandomPassword", `main-v2-shop-v${version}`);
const state = (versions) => ({ inputs: { userName: "shop" }, dependencies: versions.map(password) });

function changesOf(op, before, after, ...others) {
  const user = {
    op,
    urn: urn("aws:elasticache/user:User", "main-v2-shop"),
    oldState: state(before),
    newState: state(after),
  };
  return changesIn(JSON.stringify({ steps: [user, ...others], changeSummary: { update: 1 } }));
}

test.each([
  ["a first rotation", "update", [1], [2, 1], []],
  ["a second rotation", "update", [2, 1], [3, 2], ["previous"]],
  ["the end of an overlap", "update", [9, 10], [10], ["previous"]],
  ["a leftover keepPreviousPassword: false", "update", [2], [3], ["current"]],
  ["a version that is skipped", "update", [1], [3, 2], ["current"]],
  ["a version that is lowered", "update", [3, 2], [2, 1], ["current"]],
  ["a cache with a new id", "replace", [2, 1], [2, 1], []],
  ["a tenant that is removed", "delete", [1], [], ["user"]],
])("%s", (_, op, before, after, losses) => {
  const changes = changesOf(op, before, after);
  expect(changes.lockouts).toEqual(losses.map((loses) => ({ cache: "main-v2", user: "shop", loses })));
  expect(markdown(changes).includes("LOCKS CLIENTS OUT")).toBe(losses.some((loses) => loses !== "previous"));
});

test("a password that is replaced under its own name", () =>
  expect(changesOf("update", [1], [1], { op: "replace", urn: password(1) }).lockouts).toMatchObject([
    { loses: "current" },
  ]));

test("a new password that AWS refused is generated again, and locks no one out", () => {
  const [oldState, newState] = [{ replacementTrigger: 2 }, { replacementTrigger: 3 }];
  const retry = { op: "replace", urn: password(2), oldState, newState };
  expect(changesOf("update", [2, 1], [2, 1], retry).lockouts).toEqual([]);
});
