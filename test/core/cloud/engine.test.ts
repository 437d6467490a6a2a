import { attemptAt } from "../../../core/cloud/attempts";
import { engineRequest, reasonToKeepCache } from "../../../core/cloud/engine";

function reason({ accepted, failed, running, request, stored }: Record<string, string | undefined>) {
  const records: any = {
    asked: failed ? { engine: [2, failed] } : {},
    accepted: accepted ? { engine: [1, accepted] } : {},
  };
  const status: any =
    running === "absent" || running === "unknown"
      ? { status: running }
      : { status: "found", engine: running };
  return reasonToKeepCache(attemptAt(records, "engine", request!), status, stored)?.found;
}

test.each([
  { accepted: "redis 7.1", failed: "valkey 8.0", running: "redis 7.1", request: "redis 7.1" },
  { accepted: "valkey 7.2", failed: "valkey 8.10", running: "valkey 7.2", request: "valkey 8.2" },
  { accepted: "valkey 7.2", failed: "valkey 8.9", running: "unknown", request: "valkey 7.2" },
  { failed: "valkey 8.9", running: "valkey 8.0", request: "valkey 8.0" },
])("a failed upgrade is no reason to replace the cache: %j", (facts) => {
  expect(reason(facts)).toContain(`an upgrade to ${facts.failed} failed`);
});

test("nor is one that failed before the cache had records", () => {
  const facts = { stored: "valkey 8.9", running: "valkey 8.0", request: "valkey 8.0" };
  expect(reason(facts)).toContain("an upgrade to valkey 8.9 failed");
  expect(reason({ ...facts, stored: "valkey 8.0" })).toBeUndefined();
});

test.each([
  { accepted: "redis 7.1", running: "valkey 8.0", request: "redis 7.1" },
  { accepted: "valkey 7.2", failed: "valkey 8.0", running: "valkey 8.0", request: "valkey 7.2" },
  { running: "valkey 8.0", request: "valkey 7.2" },
])("nor is an upgrade that Pulumi did not finish or make: %j", (facts) => {
  expect(reason(facts)).toContain("AWS has upgraded the cache to valkey 8.0");
});

test.each([
  { accepted: "valkey 8.0", running: "valkey 8.0", request: "redis 7.1" },
  { accepted: "valkey 8.0", running: "unknown", request: "valkey 7.2" },
  { accepted: "valkey 7.2", running: "valkey 7.2", request: "valkey 8.0" },
  { accepted: "valkey 7.2", failed: "valkey 8.9", running: "absent", request: "valkey 8.0" },
  { failed: "valkey 8.9", running: "unknown", request: "valkey 8.0" },
])("nothing stands in the way of %j", (facts) => {
  expect(reason(facts)).toBeUndefined();
});

test("a cache whose records cannot be read is kept", () => {
  const attempt = attemptAt(undefined, "engine", "redis 7.1");
  const running = { status: "found", engine: engineRequest("redis", "7.1.0") } as const;
  expect(reasonToKeepCache(attempt, running)?.fix).toContain("ssm:GetParametersByPath");
});
