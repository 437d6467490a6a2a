// The cache, the router, the policy and the binding, on real Redis and tailscaled.
import { Account, ISSUER } from "../lab/aws/account";
import { until } from "../lab/process";
import { readObject } from "../lab/providers/kubernetes";
import { FIRST_POLICY, makeProject } from "../lab/folder";
import { kubeconfig } from "../lab/machines";
import { nodeConfig } from "../lab/up";
import {
  failed,
  failedUpdate,
  flannelMtu,
  ourRules,
  planned,
  QUICK,
  succeeded,
  UP,
  update,
  useLab,
} from "../support/lab";
import { Routers } from "../support/router";
import { scenario } from "../support/scenario";

const lab = useLab("cloud");
const account = new Account(lab);
const [worker, forgotten] = ["worker1", "worker2"].map(lab.host);

const tenants = { shop: {}, shop2: {}, report: { prefix: "shop:", access: "read-only" } };
const caches = (main = {}) => ({
  main: { tenants, parameters: { "maxmemory-policy": "allkeys-lru" }, ...main },
  big: { engine: "valkey", shards: 1, replicas: 0, port: 6380, allowDataLoss: true },
});
const unprobed = { namespace: "default", probe: { enabled: false } };
const bindings = (probe = {}) => ({
  shop: { cache: "main", tenant: "shop", namespace: "default", probe },
  shop2: { cache: "main", tenant: "shop2", ...unprobed },
  report: { cache: "main", tenant: "report", ...unprobed },
  big: { cache: "big", envPrefix: "BIG_", ...unprobed },
});

const secret = (name) => readObject(lab, "Secret", { name }).stringData;
/** A reply may be slow on a busy machine, so only a caller that expects silence, or asks again, waits briefly. */
async function redis(url, command, { node = worker, seconds = 30 } = {}) {
  const client = ["redis-cli", "--no-auth-warning", "-u", url, ...command];
  return (await node.pod("app", ["timeout", String(seconds), ...client])).output.trim();
}
const BRIEFLY = { seconds: 3 };
const as = (name, ...command) => redis(secret(name).REDIS_URL, command);
const pathWorks = () =>
  until(
    "a large reply",
    async () => (await redis(secret("shop").REDIS_URL, ["INFO"], BRIEFLY)).length > 4096,
  );

beforeAll(async () => {
  const database = lab.host("database");
  await account.ensureGateway();
  await database.create({ links: [account.plug("subnet-private-a")] });
  account.save("Interface", { id: "database", groups: ["sg-database"], serves: true });
  for (const port of ["5432", "5433"])
    database.daemon(`port${port}`, [
      lab.file("bin/redis-server"),
      "--port",
      port,
      "--protected-mode",
      "no",
      "--dir",
      database.folder,
    ]);

  lab.configure({
    nodes: lab.nodes.slice(0, 2).map(nodeConfig),
    rollout: QUICK,
    vpc: {
      id: "vpc-existing",
      cidr: "10.129.0.0/16",
      privateSubnetIds: ["subnet-private-a", "subnet-private-b"],
      routerSubnetIds: ["subnet-public-a", "subnet-public-b"],
    },
    caches: caches(),
    targets: {
      writer: { ports: [5432], securityGroupId: "sg-database" },
      reader: { ports: [5432], securityGroupId: "sg-database" },
    },
    tailnet: { sources: ["tag:k3s"], splitDns: ["cache.amazonaws.com"] },
    bindings: bindings(),
  });
  await update(lab);
});

const step = scenario("a stack with caches, a router and bindings, through its changes");

step.group("tenants", () => {
  step("each works under its own prefix, and the reader follows the primary", async () => {
    expect([
      await as("shop", "SET", "shop:a", "1"),
      await as("shop2", "SET", "shop2:a", "2"),
      await as("report", "GET", "shop:a"),
    ]).toEqual(["OK", "OK", "1"]);
    expect(secret("report").REDIS_KEY_PREFIX).toBe("shop:");
    await until(
      "replication",
      async () => (await redis(secret("shop").REDIS_READER_URL, ["GET", "shop:a"])) === "1",
    );
    expect(await redis(secret("shop").REDIS_READER_URL, ["SET", "shop:a", "9"])).toMatch(/^READONLY/);
    expect([
      await as("shop", "PUBLISH", "shop:news", "hi"),
      await as("shop", "EVAL", "return redis.call('GET', KEYS[1])", "1", "shop:a"),
    ]).toEqual(["0", "1"]);
  });

  step.each([
    "shop GET shop2:a",
    "shop SET shop2:a 9",
    "shop DEL shop2:a",
    "shop RENAME shop2:a shop:b",
    "shop COPY shop2:a shop:b",
    "shop MGET shop:a shop2:a",
    "shop FLUSHALL",
    "shop FLUSHDB",
    "shop SWAPDB 0 1",
    "shop KEYS *",
    "shop SORT shop:l GET shop2:*",
    "shop MONITOR",
    "shop CONFIG GET *",
    "shop PUBLISH shop2:news hi",
    "shop SUBSCRIBE shop2:news",
    "shop PSUBSCRIBE *",
    "shop CLIENT KILL USER shop2",
    "shop CLIENT PAUSE 1",
    "shop FUNCTION FLUSH",
    "shop SCRIPT FLUSH",
    "shop ACL LIST",
    "shop EVAL return(redis.call('GET','shop2:a')) 0",
    "shop EVAL return(redis.call('FLUSHALL')) 0",
    "report SET shop:a 9",
    "report PUBLISH shop:news hi",
    "report EVAL return(redis.call('DEL','shop:a')) 0",
    "report GET shop2:a",
  ])("is refused: %s", async (line) => {
    expect(await as(...line.split(" "))).toMatch(/NOPERM|can't (access|run)/);
  });

  step("nothing was harmed, and health checks still work", async () => {
    expect([await as("shop", "GET", "shop:a"), await as("shop2", "GET", "shop2:a")]).toEqual(["1", "2"]);
    for (const tenant of ["shop", "report"]) {
      expect(await as(tenant, "HELLO", "3")).toContain("proto");
      expect(await as(tenant, "CLIENT", "SETNAME", "app")).toBe("OK");
      expect(await as(tenant, "INFO", "memory")).toContain("maxmemory_policy:allkeys-lru");
    }
  });

  step("SCAN shows other tenants' key names, as the manual warns", async () =>
    expect(await as("shop", "SCAN", "0")).toContain("shop2:a"),
  );

  step("the default user is off, and so is plain TCP", async () => {
    const host = secret("shop").SPRING_DATA_REDIS_HOST;
    expect(await redis(`rediss://${host}:6379`, ["PING"])).toMatch(/^NOAUTH/);
    expect(await redis(secret("shop").REDIS_URL.replace("rediss", "redis"), ["PING"], BRIEFLY)).not.toContain(
      "PONG",
    );
  });

  step("a password rotates with an overlap", async () => {
    const old = secret("shop").REDIS_URL;
    lab.configure({ caches: caches({ tenants: { ...tenants, shop: { passwordVersion: 2 } } }) });
    await update(lab);
    expect(secret("shop").REDIS_URL).not.toBe(old);
    expect([await redis(old, ["PING"]), await as("shop", "PING")]).toEqual(["PONG", "PONG"]);
    tenants.shop = { passwordVersion: 2, keepPreviousPassword: false };
    lab.configure({ caches: caches() });
    await update(lab);
    expect([await redis(old, ["PING"]), await as("shop", "PING")]).toEqual([
      expect.stringContaining("WRONGPASS"),
      "PONG",
    ]);
  });
});

step("a second cache, in cluster mode, feeds the same application without a clash", async () => {
  expect(Object.keys(secret("big")).filter((key) => key in secret("shop"))).toEqual([]);
  expect(secret("big").BIG_SPRING_DATA_REDIS_CLUSTER_NODES).toMatch(/^clustercfg\..*:6380$/);
  expect(await redis(secret("big").BIG_REDIS_URL, ["CLUSTER", "INFO"])).toContain(
    "cluster_slots_assigned:16384",
  );
});

step("an existing service is reached on its port, and the grant opens no other", async () => {
  const { address } = lab.host("database");
  expect((await redis(`redis://${address}:5432`, ["INFO"])).length).toBeGreaterThan(4096);
  await lab.host("database").sh("iptables -A INPUT -p tcp -j ACCEPT");
  expect(await redis(`redis://${address}:5433`, ["PING"], BRIEFLY)).toBe("");
  expect(lab.read("tailnet/split-dns/cache.amazonaws.com")).toBe("10.129.0.2");
});

step("the cache admits the router and no one else in the VPC", async () => {
  const { output } = await lab
    .host("database")
    .run(["timeout", "2", "redis-cli", "--no-auth-warning", "-u", secret("shop").REDIS_URL, "PING"]);
  expect([output, await as("shop", "PING")]).toEqual(["", "PONG"]);
});

step(
  "a forgotten node gets large replies from the router's clamp alone, or from the ICMP rule alone, but not from neither",
  async () => {
    const [router, cache] = [
      lab.host("router"),
      lab.host(lab.hostNames().find((name) => name.includes("cache-main"))),
    ];
    const arrives = async (patience = {}) => {
      await cache.sh("ip route flush cache");
      return (
        (await redis(secret("shop").REDIS_URL, ["INFO"], { node: forgotten, ...patience })).length > 4096
      );
    };
    expect([await flannelMtu(forgotten), await ourRules(forgotten)]).toEqual([1450, []]);
    await cache.sh("iptables -I INPUT -p icmp -j DROP");
    expect(await arrives()).toBe(true);
    await router.sh(
      "systemctl stop tailnet-mss-clamp.timer tailnet-mss-clamp; iptables -t mangle -F K3S-TAILNET-MSS",
    );
    expect([await arrives(BRIEFLY), (await ourRules(router)).length]).toEqual([false, 1]);

    // The probe runs on a node that is added, and names it and the cause.
    lab.configure({
      nodes: lab.nodes.map(nodeConfig),
      rollout: { ...QUICK, mode: "clamp-only" },
      bindings: bindings({ timeoutSeconds: 1 }),
    });
    await forgotten.sh(
      "iptables -t mangle -A PREROUTING -i tailscale0 -m length --length 1000:65535 -j DROP",
    );
    expect(await failedUpdate(lab)).toMatch(
      /On node worker2, a pod cannot use master\..*: TCP connects but the TLS handshake hangs: an MTU black hole/,
    );
    await forgotten.sh(
      "iptables -t mangle -D PREROUTING -i tailscale0 -m length --length 1000:65535 -j DROP",
    );
    lab.configure({ nodes: lab.nodes.slice(0, 2).map(nodeConfig), rollout: QUICK, bindings: bindings() });
    await update(lab);

    await cache.sh("iptables -D INPUT -p icmp -j DROP");
    expect([await ourRules(forgotten), await arrives()]).toEqual([[], true]);
  },
);

step("a router that dies is replaced, and the path comes back with no pulumi up", async () => {
  await lab.host("router").powerOff();
  await until("a new router", () =>
    /terminated router: unhealthy\nlaunched router/.test(lab.read("aws/activity.log")),
  );
  await pathWorks();
  expect(await lab.host("router").sh("journalctl --output cat")).toContain("dnf failed; trying again");
  expect(await planned(lab)).toEqual([]);
});

step("a change that would lose data is stopped at preview, unless it is asked for", async () => {
  for (const change of [
    caches({ port: 7000 }),
    caches({ version: "7.0" }),
    { renamed: {}, big: caches().big },
  ]) {
    lab.configure({ caches: change, bindings: undefined });
    expect(failed(await lab.pulumi("preview"))).toMatch(/protect/);
  }
  lab.configure({ caches: caches({ port: 7000, allowDataLoss: true }), bindings: bindings() });
  const { code, stdout } = await lab.run(["k3s-tailnet", "diff", "--fail-on", "replace"], {
    input: await lab.must(["pulumi", "preview", "--json"]),
  });
  expect(code).toBe(2);
  expect(stdout).toMatch(
    /^### k3s-tailnet: \*\*LOSES DATA\*\*.*\n\n#### Loses data\n\n- `link-cache-main` is replaced, because of `port`/,
  );
  expect(stdout).toMatch(
    /\*\*lost\*\* `tag:k3s to 10.129.0.0\/16 tcp:6379`\n- gained `tag:k3s to 10.129.0.0\/16 tcp:7000`/,
  );
  lab.configure({ caches: caches() });
});

step("a kubeconfig that is read anew, or given in its place, replaces nothing", async () => {
  lab.configure({ nodes: lab.nodes.slice(0, 2).map((node) => ({ ...nodeConfig(node), host: node.name })) });
  const steps = await planned(lab);
  expect(steps).toContain("update link-nodes-kubeconfig");
  lab.configure({ kubeconfig: kubeconfig("https://server1:6443") });
  steps.push(...(await planned(lab)));
  expect(steps).toContain("delete link-nodes-kubeconfig");
  expect(steps.filter((step) => step.startsWith("replace") && !step.includes("probe"))).toEqual([]);
});

step("with federation and a router in each zone, there is no secret, and one router can fail", async () => {
  lab.configure({ router: { perZone: true }, tailnet: { sources: ["tag:k3s"], federationIssuer: ISSUER } });
  await update(lab);
  expect(account.all("Parameter").filter(({ type }) => type === "SecureString")).toEqual([]);
  const routers = new Routers(lab).list();
  expect(routers.map(({ status }) => status).sort()).toEqual(["in use", "standby"]);
  await routers.find(({ status }) => status === "in use").host.powerOff();
  await pathWorks();
});

step("a second stack shares the tailnet, can be renamed, and removes only its own entries", async () => {
  const first = lab.read("tailnet/policy.hujson");
  await makeProject(lab, "second", "second");
  const pulumi = (...args) =>
    lab.run(["pulumi", ...args], { cwd: lab.file("second"), env: { PULUMI_STACK: "second" } });
  const settings = { vpc: { id: "vpc-other", cidr: "10.130.0.0/16" }, tailnet: { sources: ["tag:k3s"] } };
  lab.configure(settings, "second/Pulumi.second.yaml");
  expect(succeeded(await pulumi("preview", "--diff"))).toMatch(/autoApprovers[^]*10.130.0.0\/16/);
  succeeded(await pulumi(...UP));
  expect(lab.read("tailnet/policy.hujson").match(/"10.1(29|30).0.0\/16": \[/g)).toHaveLength(2);

  succeeded(await pulumi("stack", "rename", "third"));
  succeeded(await pulumi(...UP, "--stack", "third"));
  succeeded(await pulumi("destroy", "--yes", "--stack", "third"));
  expect(lab.read("tailnet/policy.hujson")).toBe(first);

  lab.configure({ tailnet: { sources: ["tag:k3s"], mode: "fragment" } }, "second/Pulumi.third.yaml");
  succeeded(await pulumi(...UP, "--stack", "third"));
  expect(
    JSON.parse((await pulumi("stack", "output", "policyFragment", "--stack", "third")).stdout).autoApprovers
      .routes,
  ).toHaveProperty(["10.130.0.0/16"]);
  expect(lab.read("tailnet/policy.hujson")).toBe(first);

  lab.configure(
    { tailnet: { sources: ["tag:k3s"], mode: "own", basePolicy: FIRST_POLICY } },
    "second/Pulumi.third.yaml",
  );
  succeeded(await pulumi(...UP, "--stack", "third"));
  expect(lab.read("tailnet/policy.hujson").match(/"10.1(29|30).0.0\/16": \[/g)).toEqual([
    '"10.130.0.0/16": [',
  ]);
});
