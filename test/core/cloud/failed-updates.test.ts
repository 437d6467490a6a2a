import { canRetry, staleStateProblems, unsentProblems } from "../../../core/cloud/failed-updates";
import { cacheSchema } from "../../../core/schema/cache";

const fields = (problems) => problems.map(({ field }) => field);

test("outputs that differ from the last accepted inputs stop an update", () => {
  const oldInputs = { nodeType: "cache.t4g.micro", engine: "Redis", numCacheClusters: 2 };
  const oldOutputs = { nodeType: "cache.m7g.large", engine: "redis", numCacheClusters: 2, numNodeGroups: 1 };
  expect(fields(staleStateProblems({ oldInputs, oldOutputs, newInputs: {}, newOutputs: {} }))).toEqual([
    "nodeType",
  ]);
});

describe("after an update", () => {
  const unsent = (key, [asked, believed, wanted, inAws]) =>
    fields(
      unsentProblems("it", {
        oldInputs: { [key]: asked },
        oldOutputs: { [key]: believed },
        newInputs: { [key]: wanted },
        newOutputs: { [key]: inAws },
      }),
    );

  test.each<[string, any]>([
    ["userIds", [["a"], ["b", "a"], ["a", "b"], ["a"]]],
    [
      "subnetIds",
      [
        ["a", "b"],
        ["a", "b", "c"],
        ["a", "b", "c"],
        ["a", "b"],
      ],
    ],
    ["snapshotWindow", [undefined, "03:00-04:00", "03:00-04:00", "01:00-02:00"]],
    ["logDeliveryConfigurations", [[{ logType: "slow-log" }], undefined, [], [{ logType: "slow-log" }]]],
    ["parameters", [[], [{ name: "a", value: "1" }], [{ value: "1", name: "a", __defaults: ["b"] }], []]],
    ["tags", [{ team: "a" }, {}, undefined, { team: "a" }]],
  ])("%s that the provider did not send is found", (key, values) => {
    expect(unsent(key, values)).toEqual([`${key} of it`]);
  });

  test.each<[string, any]>([
    ["userIds", [["a"], ["a", "b"], ["a", "b"], ["b", "a"]]],
    ["accessString", ["on ~a*", "on ~a* resetchannels", "on ~b*", "on ~b* resetchannels"]],
    ["tags", [{ team: "a" }, { team: "a" }, { team: "a" }, { team: "a", addedBy: "another tool" }]],
  ])("%s that AWS has in its own form is no problem", (key, values) => {
    expect(unsent(key, values)).toEqual([]);
  });
});

test.each([
  ["ModifyReplicationGroup", {}, true],
  ["ModifyReplicationGroup", { numCacheClusters: 3 }, false],
  ["ModifyReplicationGroup", { numCacheClusters: 1 }, true],
  ["ModifyReplicationGroup", { replicasPerNodeGroup: 0 }, false],
  ["ModifyReplicationGroup", { numNodeGroups: 3 }, false],
  ["IncreaseReplicaCount", { numCacheClusters: 3 }, true],
  ["IncreaseReplicaCount", { numNodeGroups: 3, replicasPerNodeGroup: 2 }, false],
  ["ModifyReplicationGroupShardConfiguration", { numNodeGroups: 3, replicasPerNodeGroup: 2 }, true],
])("when AWS is busy at %s in a change to %j, a retry is safe: %p", (call, news, safe) => {
  const olds = { numCacheClusters: 2, numNodeGroups: 2, replicasPerNodeGroup: 1 };
  expect(
    canRetry(`operation error ElastiCache: ${call}, InvalidReplicationGroupState: busy`, olds, news),
  ).toBe(safe);
});

test("no other refusal is tried again", () => {
  expect(canRetry("operation error ElastiCache: ModifyUser, AccessDenied", {}, {})).toBe(false);
});

test.each([
  [{ Timeout: "1" }, true],
  [{ Timeout: "1", timeout: "2" }, false],
  [{ "Cluster-Enabled": "yes" }, false],
])("the parameters %j are valid: %p", (parameters, valid) => {
  const cache = { vpcId: "vpc-1", subnetIds: ["subnet-1", "subnet-2"], parameters };
  expect(cacheSchema.safeParse(cache).success).toBe(valid);
});
