// What the next update does after AWS has refused one. The stand-in stores a refused change as the real provider does.
import { refuseOnce } from "../lab/aws/calls";
import { replicasOf } from "../lab/aws/elasticache";
import { ADMITTED, useCacheLab } from "../support/cache-lab";
import { failed, failedUpdate, planned, succeeded, update } from "../support/lab";
import { scenario } from "../support/scenario";

const { lab, account, urlsOf, redis, handedOutUrl } = useCacheLab("cache-refusals");

let cache: any = {
  ...ADMITTED,
  id: "shop",
  engine: "valkey",
  version: "7.2",
  replicas: 0,
  allowDataLoss: true,
};

function configure(change) {
  cache = { ...cache, ...change };
  lab.configure({ caches: { main: cache } });
}

async function refused(call: string, change, error?: string) {
  configure(change);
  refuseOnce(lab, { call, error });
  expect(await failedUpdate(lab)).toContain(`operation error: ${call}`);
}

const REFRESH = /Fix: Run `pulumi up --refresh`/;
const group = () => account.all("ReplicationGroup")[0];
const keptKey = async () => redis(await handedOutUrl("main"), "GET", "kept");
const step = scenario("after a refusal, the next update finishes the change or names the command that does");

step("a parameter's name may have capitals", async () => {
  configure({ parameters: { "Maxmemory-Policy": "allkeys-lru" } });
  await update(lab);
  expect(await redis(urlsOf(group(), "owner")[0], "SET", "kept", "1")).toBe("OK");
  expect(await planned(lab)).toEqual([]);
});

step("a rotation is sent again, even after a refresh", async () => {
  const [old] = urlsOf(group(), "owner");
  await refused("ModifyUser", { passwordVersion: 2 });
  await update(lab, "--refresh");
  expect(await keptKey()).toBe("1");
  expect(await handedOutUrl("main")).not.toBe(old);
  expect(await redis(old, "PING")).toBe("PONG");
});

step("the end of a rotation is sent again", async () => {
  const [current, previous] = urlsOf(group(), "owner");
  await refused("ModifyUser", { keepPreviousPassword: false });
  expect(await failedUpdate(lab)).toMatch(REFRESH);
  expect(await redis(previous, "PING")).toMatch(/WRONGPASS/);
  expect(await redis(current, "PING")).toBe("PONG");
  await update(lab, "--refresh");
  expect(urlsOf(group(), "owner")).toEqual([current]);
});

step("a mistyped version that is corrected is no downgrade", async () => {
  await refused("ModifyReplicationGroup", { version: "8.9" });
  configure({ version: "8.0" });
  expect(await failedUpdate(lab)).toMatch(REFRESH);
  // With its preview, which has to pass too.
  succeeded(await lab.pulumi("up", "--refresh", "--yes"));
  expect(group().engineVersion).toBe("8.0");
  expect(await keptKey()).toBe("1");
});

step("a replica that was added is not added again when AWS is busy at the node type", async () => {
  const change = { replicas: 1, nodeType: "cache.m7g.large" };
  await refused("ModifyReplicationGroup", change, "InvalidReplicationGroupState: modifying");
  expect(await failedUpdate(lab)).toMatch(/nodeType: is "cache.m7g.large" in Pulumi's state.*\n.*--refresh/);
  await update(lab, "--refresh");
  expect(group().nodeType).toBe("cache.m7g.large");
  expect(replicasOf(group())).toBe(1);
});

step("an engine that was upgraded outside Pulumi is not replaced", async () => {
  account.save("ReplicationGroup", { ...group(), engineVersion: "8.1" });
  const output = failed(await lab.pulumi("up", "--refresh", "--yes", "--skip-preview"));
  expect(output).toContain('Fix: Set engine: valkey and version: "8.1"');
  expect(await redis(urlsOf(group(), "owner")[0], "GET", "kept")).toBe("1");
});

step("a new key with the same id is refused at preview", async () => {
  lab.configure({ caches: { renamed: { ...cache, version: "8.1" } } });
  expect(failed(await lab.pulumi("preview"))).toMatch(
    /id: is "shop", which a cache of another name.*\n.*restore its name/,
  );
});
