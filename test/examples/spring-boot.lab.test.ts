// The Spring Boot example and the probes, on real Redis, PostgreSQL and MariaDB. Each test starts where the last ended.
import { probeJob } from "../../components/cache-binding/probe";
import { cacheEnvironment } from "../../core/bindings/cache";
import { databaseEnvironment } from "../../core/bindings/database";
import { LOGIN, startDatabase } from "../lab/databases";
import { buildShop, startShop } from "../lab/java";
import { OLD_CACHE } from "../lab/lab";
import { until } from "../lab/process";
import { readObject } from "../lab/providers/kubernetes";
import { podAddress, QUICK, update, useLab } from "../support/lab";
import { scenario } from "../support/scenario";

const lab = useLab("spring", { agents: 0 });
const node = lab.host("server1");
const LARGE = "0123456789".repeat(2000);
const OLD = { host: OLD_CACHE, port: 6379, password: "", tls: false };
const CLIENTS = ["redis", "postgres", "mysql"];
let starting, products, orders, shop;

async function startPair(engine, table) {
  const writer = await startDatabase(lab, engine, { tls: true });
  const reader = await startDatabase(lab, engine, { name: `${engine}-reader`, tls: true, replicaOf: writer });
  await writer.sql(table);
  const named = engine === "mysql" ? "mariadb" : engine;
  const { database: name, username, password } = LOGIN;
  return {
    writer,
    reader,
    access: { engine: named, host: writer.host, readerHost: reader.host, name, username, password },
  };
}

beforeAll(async () => {
  const built = buildShop();
  built.catch(() => {}); // The test that needs it reports this.
  products = await startPair("postgres", "SET ROLE app; CREATE TABLE products (name text, description text)");
  orders = await startPair("mysql", "CREATE TABLE orders (customer text, product text)");
  for (const client of CLIENTS) await node.pod(`probe-${client}`);
  const variables = {
    ...cacheEnvironment(OLD),
    ...prefixed("PAGES_", cacheEnvironment(OLD)),
    ...databaseEnvironment(products.access),
    ...prefixed("ORDERS_", databaseEnvironment(orders.access)),
  };
  starting = built.then(() => startShop(node, "old", variables));
  starting.catch(() => {});
});

const prefixed = (prefix, variables) =>
  Object.fromEntries(Object.entries(variables).map(([key, value]) => [prefix + key, value]));
const secret = (name) => readObject(lab, "Secret", { name }).stringData;
const secrets = (...names) => Object.assign({}, ...names.map(secret));
const readiness = async () => JSON.parse((await shop.request("/actuator/health/readiness")).body || "{}");
const becomesReady = () => until("Ready", async () => (await readiness()).status === "UP", 180);
const get = async (url) => (await shop.request(url)).body;
const post = async (url, form) => expect(await shop.request(url, form)).toEqual({ status: 200, body: "" });
const redis = async (url, ...command) =>
  (await node.pod("cli", ["redis-cli", "--no-auth-warning", "-u", url, ...command])).stdout.trim();

/** What the probe's own command says in a pod, given a Secret's content. */
async function probe(client, content, timeoutSeconds = 0) {
  const job: any = probeJob(
    { namespace: "default", probe: { timeoutSeconds } },
    { client, secretName: "s", pathDigest: "" },
  );
  const [{ command, env }] = job.spec.template.spec.containers;
  const valueOf = ({ value, valueFrom }) =>
    value ?? (valueFrom.fieldRef ? node.name : content[valueFrom.secretKeyRef.key]);
  const variables = Object.fromEntries(env.map((each) => [each.name, valueOf(each)]));
  const PATH = `${lab.file("bin")}:${process.env.PATH}`;
  const { code, output } = await node.pod(`probe-${client}`, command, { env: { ...variables, PATH } });
  expect(code === 0).toBe(output.includes("a pod read 8192 bytes"));
  return output;
}
const probeDatabase = (client, change = {}, timeoutSeconds?) =>
  probe(
    client,
    databaseEnvironment({ ...{ postgres: products, mysql: orders }[client].access, ...change }),
    timeoutSeconds,
  );
const probeWith = (client, change = {}) =>
  client === "redis" ? probe(client, cacheEnvironment({ ...OLD, ...change })) : probeDatabase(client, change);

const step = scenario("the example, from the outage to daily use");

step.group("in the outage", () => {
  step("each probe names the black hole, and does not get past it by trying again", async () => {
    const plain = (client) => probeWith(client, { tls: false });
    const handshakes = Promise.all([probeDatabase("postgres"), probeDatabase("mysql")]);
    const twice = (client) => plain(client).then(() => plain(client));
    expect(await Promise.all(CLIENTS.map(twice))).toEqual(
      CLIENTS.map(() => expect.stringMatching(/use (?!\S*reader).*8192 bytes does not: an MTU black hole/)),
    );
    expect(await handshakes).toEqual(
      Array(2).fill(expect.stringMatching(/the TLS handshake hangs: an MTU black hole/)),
    );
  });

  step("the service starts, and is not Ready", async () => {
    shop = await starting;
    const down = { status: "DOWN" };
    expect(await readiness()).toMatchObject({
      ...down,
      components: { largeReply: down, db: { components: { products: down, orders: down } } },
    });
  });

  step("Spring Boot's own check of Redis sees nothing wrong", async () =>
    expect(JSON.parse(await get("/actuator/health/redis")).status).toBe("UP"),
  );
});

step("after pulumi up the same process is Ready, and every Secret has passed its probe", async () => {
  const namespace = "default";
  lab.configure({
    rollout: QUICK,
    caches: { main: { tenants: { shop: {} } }, pages: {} },
    bindings: {
      main: { namespace, cache: "main", tenant: "shop", springPrefix: true },
      owner: { namespace, cache: "main", probe: { enabled: false } },
      pages: { namespace, cache: "pages", envPrefix: "PAGES_" },
      products: { namespace, database: products.access },
      orders: { namespace, database: orders.access, envPrefix: "ORDERS_" },
    },
  });
  const output = await update(lab);
  await becomesReady();
  expect(shop.output().match(/Started Shop/g)).toHaveLength(1);
  expect(shop.output()).toMatch(/DisconnectedEvent[^]*ConnectionActivatedEvent/);
  await shop.stop();

  expect(lab.read("kubernetes/jobs.log").match(/a pod read 8192 bytes/g)).toHaveLength(4);
  const shown = [output, await lab.must(["pulumi", "stack", "export"])].join();
  for (const form of [LOGIN.password, encodeURIComponent(LOGIN.password)]) expect(shown).not.toContain(form);
});

step.group("the probe tells other causes apart", () => {
  step.each(CLIENTS)("with %s", async (client) => {
    expect(await probeWith(client, { username: "app", password: "wrong" })).toContain(
      "refuses the user or the password",
    );
    expect(await probeWith(client, { port: 9 })).toContain("nothing listens");
    expect(await probeWith(client, { readerHost: "gone.invalid" })).toMatch(
      /gone.invalid:\d+: the name does not resolve/,
    );

    // What kube-router does for a pod that a NetworkPolicy confines.
    const rule = `FORWARD -s ${await podAddress(node, `probe-${client}`)} -j REJECT`;
    await node.sh(`iptables -I ${rule}`);
    expect(await probeWith(client)).toContain("as K3s does for a NetworkPolicy");
    await node.sh(`iptables -D ${rule}`);
  });

  step("a wrong password is not tried until the account is locked", async () => {
    const refusals = async () =>
      Number((await orders.writer.sql("SHOW GLOBAL STATUS LIKE 'Access_denied_errors'")).split("\t")[1]);
    const before = await refusals();
    expect(await probeDatabase("mysql", { password: "wrong" }, 30)).toContain("refuses the user");
    expect(await refusals()).toBe(before + 2);
  });

  step("a server without TLS, and an address that nothing answers at", async () => {
    const plain = await Promise.all(
      ["postgres", "mysql"].map((engine) => startDatabase(lab, engine, { name: `plain-${engine}` })),
    );
    const hosts = [OLD_CACHE, ...plain.map(({ host }) => host)];
    const each = (change) => Promise.all(CLIENTS.map((client, i) => probeWith(client, change(i))));
    expect(await each((i) => ({ host: hosts[i], tls: true }))).toEqual(
      Array(3).fill(expect.stringContaining("offers no TLS")),
    );
    expect(await each(() => ({ host: "10.128.9.9" }))).toEqual(
      Array(3).fill(expect.stringContaining("no connection")),
    );
  });

  step("a cache without TLS that is slow to answer is no black hole", async () => {
    // The handshake's silence takes five of these seconds.
    expect(await redis(`redis://${OLD_CACHE}`, "CLIENT", "PAUSE", "8500")).toBe("OK");
    expect(await probeWith("redis", { tls: true })).toContain("offers no TLS");
  });
});

step.group("on nothing but its Secrets", () => {
  step("the services start", async () => {
    shop = await startShop(node, "tenant", secrets("main", "pages", "products", "orders"));
    await becomesReady();
  });

  step("a tenant's caches and session are under its prefix, and can be cleared", async () => {
    await post("/products", { name: "tea", description: LARGE });
    await until("the reader", () => products.reader.sql("SELECT name FROM products"));
    expect([await get("/products/tea"), await get("/products")]).toEqual([LARGE, '["tea"]']);
    await post("/orders", { product: "tea" });
    const keys = async () => (await redis(secret("owner").REDIS_URL, "KEYS", "*")).split("\n").sort();
    const session = expect.stringMatching(/^shop:spring:session:sessions:/);
    expect(await keys()).toEqual(["shop:names::all", "shop:product::tea", session]);

    await post("/products", { name: "jam", description: "plum" });
    expect(await keys()).toEqual([session]);
  });

  step("reads go to the readers, and writes to the writers", async () => {
    await until("the reader", async () => (await get("/orders")) === '["tea"]');
    await orders.reader.sql("STOP SLAVE");
    await products.reader.sql("SELECT pg_wal_replay_pause()");
    await post("/orders", { product: "jam" });
    await post("/products", { name: "unseen", description: "" });
    expect(await orders.writer.sql("SELECT product FROM orders")).toBe("tea\njam");
    expect(await products.writer.sql("SELECT name FROM products")).toContain("unseen");
    expect(await get("/orders")).toBe('["tea"]');
    expect(await get("/products")).toMatch(/^(?!.*unseen).*"tea"/);

    await post("/pages/home", { text: LARGE });
    await until("the replica", async () => (await get("/pages/home")) === LARGE);
    const { PAGES_REDIS_URL, PAGES_REDIS_READER_URL } = secret("pages");
    expect(await redis(PAGES_REDIS_READER_URL, "INFO", "commandstats")).toContain("cmdstat_get:");
    expect(await redis(PAGES_REDIS_URL, "INFO", "commandstats")).not.toContain("cmdstat_get:");
  });

  step("command latencies are exposed", async () => {
    const { measurements } = JSON.parse(
      await get("/actuator/metrics/lettuce.command.completion?tag=command:GET"),
    );
    expect(measurements.find(({ statistic }) => statistic === "TOTAL_TIME").value).toBeGreaterThan(0);
  });

  step("it recovers by itself when the router is replaced", async () => {
    await lab.host("router").powerOff();
    expect(JSON.parse(await get("/actuator/health/largeReply")).status).toBe("DOWN");
    await becomesReady();
    await until("the second cache", async () => (await get("/pages/home")) === LARGE, 180);
    expect(await get("/orders")).toBe('["tea"]');
    await shop.stop();
  });

  step("the owner's indexed sessions start, and its keys are where Spring puts them", async () => {
    const indexed = "--spring.session.redis.repository-type=indexed";
    // These connect as the service starts. On a busy machine, Java's first TLS handshake outlasts the example's 2 s.
    const patient = "--spring.data.redis.timeout=60s";
    shop = await startShop(node, "owner", secrets("owner", "pages", "products", "orders"), indexed, patient);
    await becomesReady();
    await post("/orders", { product: "tea" });
    expect(await get("/products/tea")).toBe(LARGE);
    const keys = await redis(secret("owner").REDIS_URL, "KEYS", "*");
    expect(keys).toMatch(/^spring:session:sessions:expires:/m);
    expect(keys).toMatch(/^product::tea$/m);
  });
});
