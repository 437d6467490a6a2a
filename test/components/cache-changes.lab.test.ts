// Each change to a running cache finishes, or is refused at preview, whichever call AWS refuses on the way.
import fc from "fast-check";
import { changesIn } from "../../core/preview/changes";
import { ACCOUNT, REGION } from "../lab/aws/account";
import { cancelRefusal, type Refusal, refuseOnce } from "../lab/aws/calls";
import { replicasOf, shardsOf } from "../lab/aws/elasticache";
import { ADMITTED, useCacheLab } from "../support/cache-lab";
import { destroy, failed, planned, UP, update } from "../support/lab";
import { scenario } from "../support/scenario";

const { lab, account, urlsOf, handedOutUrl, redis } = useCacheLab("cache-changes");
const step = scenario("a cache goes through each kind of change");

/** What the last update applied. `cidr` is the VPC's, and the rest is the cache's. */
let applied: any = {
  cidr: "10.129.0.0/16",
  shards: 2,
  snapshotRetentionDays: 0,
  parameters: { "maxmemory-policy": "allkeys-lru" },
  tenants: { shop: {}, blog: {} },
};

function configure(change) {
  const { cidr, ...cache } = { ...applied, ...change };
  lab.configure({ vpc: { cidr }, caches: { main: { ...ADMITTED, ...cache } } });
}

async function apply(change) {
  configure(change);
  const output = await update(lab);
  applied = { ...applied, ...change };
  return output;
}

/** AWS refuses one call. Then one update must finish the change, or name the command that does. */
async function applyDespite(refusal: Refusal, change) {
  configure(change);
  refuseOnce(lab, refusal);
  const first = await lab.pulumi(...UP);
  const wasRefused = !cancelRefusal(lab);
  if (first.code !== 0) {
    expect(first.output).toContain("the test refused this call");
    const second = await lab.pulumi(...UP);
    if (second.code !== 0) {
      expect(second.output).toContain("Run `pulumi up --refresh`");
      await update(lab, "--refresh");
    }
  }
  applied = { ...applied, ...change };
  return { wasRefused };
}

const group = () => account.all("ReplicationGroup")[0];
const as = (user, ...command) => redis(urlsOf(group(), user)[0], ...command);

step("a second update is quiet, though AWS has rewritten the access strings", async () => {
  await apply({});
  expect(account.all("User").find(({ userName }) => userName === "shop").accessString).toContain(
    "resetchannels",
  );
  expect(await planned(lab)).toEqual([]);
  expect(await as("blog", "SET", "blog:a", "1")).toBe("OK");
});

step.each([
  [
    { replicas: 0, snapshotRetentionDays: 7 },
    /replicas: is 0.*\n.*set multiAz: false[^]*snapshotRetentionDays: is 7.*\n.*--snapshot-retention-limit 7/,
  ],
  [{ shards: undefined }, /shards: is missing.*\n.*a new id/],
  [
    { cidr: "10.129.0.0/17" },
    /ReplicationGroup::link-cache-main"\s+as it is currently marked for protection/,
  ],
])("%p is refused at preview", async (change, message) => {
  configure(change);
  expect(failed(await lab.pulumi("preview"))).toMatch(message);
});

step("diff gives the old and new values of a cache's size and access", async () => {
  configure({
    nodeType: "cache.r7g.large",
    allowFrom: ["0.0.0.0/0"],
    tenants: { shop: {}, blog: { access: "read-only" } },
  });
  const { caches } = changesIn((await lab.pulumi("preview", "--json")).stdout);
  expect(caches.map(({ cache }) => cache)).toEqual(Array(4).fill("link-cache-main"));
  expect(caches).toMatchObject([
    { setting: "access of user blog", after: expect.stringContaining("+@read") },
    { setting: "nodeType", before: "cache.t4g.micro", after: "cache.r7g.large" },
    { setting: "port 6379 is open to", before: null, after: "0.0.0.0/0" },
    { setting: "port 6379 is open to", before: ADMITTED.allowFrom[0], after: null },
  ]);
});

step(
  "access, passwords, parameters and shards change together, though AWS is busy, and the keys stay",
  async () => {
    const old = urlsOf(group(), "shop")[0];
    refuseOnce(lab, { call: "ModifyUser", error: "InvalidUserState: the user is modifying" });
    const output = await apply({
      passwordVersion: 2,
      tenants: { shop: { passwordVersion: 2 }, blog: { access: "read-only" } },
      parameters: { timeout: "300" },
      shards: 3,
      multiAz: false,
    });
    expect(output.match(/retrying update/g)).not.toBeNull();
    expect(cancelRefusal(lab)).toBe(false);
    expect([await as("blog", "GET", "blog:a"), await redis(old, "PING")]).toEqual(["1", "PONG"]);
    expect(await as("blog", "SET", "blog:a", "2")).toMatch(/^NOPERM/);
    expect(await as("shop", "INFO", "memory")).toContain("maxmemory_policy:noeviction");
    expect(await as("shop", "CLUSTER", "INFO")).toContain("cluster_size:3");
  },
);

step("diff tells a rotation that locks clients out from one that ends an overlap", async () => {
  configure({
    keepPreviousPassword: false,
    tenants: { shop: { passwordVersion: 3, keepPreviousPassword: false } },
  });
  const preview = await lab.must(["pulumi", "preview", "--json"]);
  expect(changesIn(preview).lockouts).toEqual([
    { cache: "link-cache-main", user: "blog", loses: "user" },
    { cache: "link-cache-main", user: "owner", loses: "previous" },
    { cache: "link-cache-main", user: "shop", loses: "current" },
  ]);
  expect(await lab.run(["k3s-tailnet", "diff", "--fail-on", "lockout"], { input: preview })).toMatchObject({
    code: 2,
    stdout: expect.stringMatching(
      /^### .*LOCKS CLIENTS OUT[^]*`shop` of `link-cache-main`: \*\*the password in use/,
    ),
  });
});

step(
  "with Multi-AZ off, the last replicas of shards can go; and access that was widened by hand is put back",
  async () => {
    const blog = account.all("User").find(({ userName }) => userName === "blog");
    account.save("User", { ...blog, accessString: "on ~* +@all" });
    await apply({ replicas: 0, multiAz: undefined });
    expect([replicasOf(group()), await as("blog", "GET", "blog:a")]).toEqual([0, "1"]);
    expect(await as("blog", "GET", "shop:a")).toMatch(/^NOPERM/);
  },
);

step.each([{ cidr: "10.129.0.0/17" }, { id: "second", shards: undefined }])(
  "%p makes a new cache once data loss is allowed, with the same passwords, though AWS refuses a call",
  async (change) => {
    const password = () => new URL(urlsOf(group(), "owner")[0]).password;
    const before = password();
    await as("owner", "SET", "kept", "1");
    const refusal = { call: "id" in change ? "CreateReplicationGroup" : "DeleteReplicationGroup" };
    expect(await applyDespite(refusal, { ...change, allowDataLoss: true })).toEqual({ wasRefused: true });
    expect([await as("owner", "EXISTS", "kept"), password()]).toEqual(["0", before]);
    expect(["SubnetGroup", "ParameterGroup", "UserGroup"].map((type) => account.all(type).length)).toEqual([
      1, 1, 1,
    ]);
  },
);

// For a longer one, which also previews before and after each step: WALK_SEED=2 WALK_STEPS=40 npm test -- cache-changes.lab
step.group("a random walk", () => {
  const [seed, steps] = [Number(process.env.WALK_SEED ?? 1), Number(process.env.WALK_STEPS ?? 2)];
  const thorough = process.env.WALK_STEPS !== undefined;
  const among = fc.constantFrom;
  const ENGINES = [
    ["redis", "7.0"],
    ["redis", "7.1"],
    ["valkey", "7.2"],
    ["valkey", "8.0"],
  ];
  const tenant = fc.record({ access: among("read-write", "read-only"), passwordVersion: among(1, 2, 3) });
  const edit = fc.oneof(
    fc.record({ cidr: among("10.129.0.0/16", "10.129.0.0/17") }),
    fc.record({ id: among(undefined, "second", "third") }),
    fc.record({ replicas: among(0, 1, 2) }),
    fc.record({ multiAz: among(undefined, false) }),
    fc.record({ shards: among(undefined, 1, 2) }),
    fc.record({ nodeType: among(undefined, "cache.m7g.large", "cache.r6gd.xlarge") }),
    among(...ENGINES).map(([engine, version]) => ({ engine, version })),
    fc.record({ snapshotRetentionDays: among(0, 7) }),
    fc.record({
      passwordVersion: among(1, 2, 3),
      tenants: fc.dictionary(among("shop", "blog", "wiki"), tenant),
    }),
  );
  const change = fc
    .tuple(fc.array(edit, { minLength: 2, maxLength: 4 }), fc.boolean())
    .map(([edits, allowDataLoss]) => Object.assign({ allowDataLoss }, ...edits));
  const refusal = fc.record({
    call: among(".*", "Modify.*", "(Create|Delete|.*ReplicaCount).*"),
    after: fc.nat(4),
  });

  /** What the reference says of a change. */
  function promised(change): "in place" | "new cache" | "refused" {
    const [was, is] = [applied, { ...applied, ...change }];
    const differs = (read) => read(was) !== read(is);
    const newId = differs(({ id }) => id);
    const newFamily = differs(({ engine = "redis", version = "7.1" }) => engine + version[0]);
    const newMode = differs(({ shards }) => shards === undefined);
    const replaces =
      newId ||
      ["cidr", "port", "kmsKeyArn"].some((key) => was[key] !== is[key]) ||
      differs(({ nodeType = "" }) => nodeType.includes("r6gd")) ||
      (is.version ?? "7.1") < (was.version ?? "7.1");

    // Another engine or major version has another parameter group, which is what holds the mode.
    if (newMode && !newId && !(newFamily && replaces)) return "refused";
    if (replaces) return was.allowDataLoss || is.allowDataLoss ? "new cache" : "refused";
    const hadMultiAz = was.replicas !== 0 && was.multiAz !== false;
    const startsSnapshots = was.snapshotRetentionDays === 0 && is.snapshotRetentionDays > 0;
    return is.shards && ((is.replicas === 0 && hadMultiAz) || startsSnapshots) ? "refused" : "in place";
  }

  async function expectAsAsked() {
    const { shards = 1, replicas = 1, engine = "redis", nodeType = "cache.t4g.micro", tenants } = applied;
    const { version: engineVersion = "7.1", snapshotRetentionDays: snapshotRetentionLimit } = applied;
    expect(account.all("ReplicationGroup")).toMatchObject([
      { engine, engineVersion, nodeType, snapshotRetentionLimit },
    ]);
    expect([shardsOf(group()), replicasOf(group())]).toEqual([shards, replicas]);
    expect([group().port, group().kmsKeyId]).toEqual([applied.port ?? 6379, applied.kmsKeyArn]);
    const { parameters } = account.get("ParameterGroup", group().parameterGroupName);
    expect(parameters).toContainEqual({ name: "timeout", value: applied.parameters.timeout });
    expect(await redis(await handedOutUrl("main"), "PING")).toBe("PONG");
    expect(urlsOf(group(), "owner")).toHaveLength(applied.passwordVersion > 1 ? 2 : 1);
    expect(account.all("User")).toHaveLength(Object.keys(tenants).length + 2);
    for (const [name, { access }] of Object.entries<any>(tenants))
      expect(await as(name, "SET", `${name}:a`, "1")).toMatch(access === "read-only" ? /^NOPERM/ : /^OK$/);
  }

  async function expectPreview(promise) {
    const { status, errors, dataLoss } = changesIn((await lab.pulumi("preview", "--json")).stdout);
    const outcome = status === "failed" ? "refused" : dataLoss.length > 0 ? "new cache" : "in place";
    expect({ outcome, errors }).toMatchObject({ outcome: promise });
    if (outcome === "refused") expect(errors.join()).toMatch(/Fix: |marked for protection/);
  }

  async function walk(change, refusal: Refusal) {
    const promise = promised(change);
    configure(change);
    if (promise === "refused") return expectPreview(promise);
    if (thorough) await expectPreview(promise);

    expect(await as("owner", "SET", "kept", "1")).toBe("OK");
    const outcome = await applyDespite(refusal, change);
    await expectAsAsked();
    expect(await as("owner", "EXISTS", "kept")).toBe(promise === "in place" ? "1" : "0");
    if (thorough) expect(await planned(lab)).toEqual([]);
    return outcome;
  }

  /** The manual's changes that reach AWS, each with the call that makes it. */
  const ROWS = [
    [{ tenants: { shop: { passwordVersion: 2 }, blog: {} } }, "ModifyUser"],
    [{ tenants: { shop: { passwordVersion: 2 }, blog: {}, wiki: {} } }, "ModifyUserGroup"],
    [{ tenants: { shop: { passwordVersion: 2 }, blog: { access: "read-only" } } }, "DeleteUser"],
    [{ tenants: { shop: { passwordVersion: 2 }, blog: {} } }, "ModifyUser"],
    [{ passwordVersion: 3 }, "ModifyUser"],
    [{ passwordVersion: 4 }, "ModifyParameter"],
    [{ parameters: { timeout: "600" } }, "ModifyParameterGroup"],
    [{ replicas: 1 }, "IncreaseReplicaCount"],
    [{ replicas: 0 }, "DecreaseReplicaCount"],
    [{ nodeType: "cache.m7g.large" }, "ModifyReplicationGroup"],
    [{ engine: "valkey", version: "7.2" }, "ModifyReplicationGroup"],
    [{ engine: "redis", version: "7.1" }, "CreateReplicationGroup"],
    [{ id: "third", shards: 1 }, "CreateUser"],
    [{ shards: 2 }, "ModifyReplicationGroupShardConfiguration"],
    [{ port: 6380 }, "DeleteReplicationGroup"],
    [{ kmsKeyArn: `arn:aws:kms:${REGION}:${ACCOUNT}:key/second` }, "CreateReplicationGroup"],
    [{ nodeType: "cache.r6gd.xlarge" }, "CreateReplicationGroup"],
  ];
  step.each(thorough ? ROWS : [])("%j, though AWS refuses %s", async (change, call) => {
    expect(await walk(change, { call })).toEqual({ wasRefused: true });
  });

  step.each(fc.sample(fc.tuple(change, refusal), { seed, numRuns: steps }))("%j, refusing %j", walk);

  step("ends quiet, and destroy leaves nothing", async () => {
    configure({});
    expect(await planned(lab)).toEqual([]);
    await lab.must(["pulumi", "state", "unprotect", "--all", "--yes"]);
    await destroy(lab);
    const types = ["ReplicationGroup", "SubnetGroup", "ParameterGroup", "UserGroup", "User", "Parameter"];
    expect(types.flatMap((type) => account.all(type))).toEqual([]);
  });
});
