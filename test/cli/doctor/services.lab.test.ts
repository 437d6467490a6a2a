// doctor on real PostgreSQL, MariaDB and nginx, before and after its cure.
import { LOGIN, startDatabase } from "../../lab/databases";
import { LAN, OLD_CACHE } from "../../lab/lab";
import { AUTH_KEY } from "../../lab/machines";
import { until } from "../../lab/process";
import { reachesOldCache } from "../../lab/up";
import { startWebServer } from "../../lab/web";
import { client, succeeded, useLab } from "../../support/lab";
import { scenario } from "../../support/scenario";

const lab = useLab("doctor", { agents: 0, nodesOnly: true });
const node = lab.host("server1");
const CACHE = `${OLD_CACHE}:6379`;
const [POSTGRES, MYSQL] = ["postgres", "mysql"].map((name) => `${name}.lab.rds.amazonaws.com`);
const PASSWORDS = { PGPASSWORD: LOGIN.password, MYSQL_PWD: LOGIN.password };
const NO_AUTHORITY = { NODE_EXTRA_CA_CERTS: undefined };

/** The databases offer TLS, and do not insist. */
const BARE = [`${POSTGRES}:5432`, `${MYSQL}:3306`, "web:443"];
const PLAIN = [`postgres://${POSTGRES}?sslmode=disable`, "http://web/large"];
const LOGINS = [`postgres://app@${POSTGRES}/shop`, `mysql://app@${MYSQL}/shop`];
const NOTHING_LARGE = [`mysql://${MYSQL}?sslmode=disable`, "web:80", "web:22"];

let postgres, mysql, web;

beforeAll(async () => {
  [postgres, mysql, web] = await Promise.all([
    startDatabase(lab, "postgres", { tls: true }),
    startDatabase(lab, "mysql", { tls: true }),
    startWebServer(lab),
  ]);
});

const flags = (targets) => targets.flatMap((target) => ["--target", target]);
const command = (targets, ...more) => [
  "k3s-tailnet",
  "doctor",
  "ops@server1",
  "--count",
  "3",
  ...flags(targets),
  ...more,
];

/** Each target's protocol, verdict, notes and probe from the pod, in the order of their protocols. */
async function examine(targets, env = {}, ...more) {
  const { stdout, output } = await lab.run(command(targets, "--json", ...more), { env });
  expect(output).not.toContain(LOGIN.password);
  return JSON.parse(stdout)
    .targets.map(({ protocol, verdict, nodes: [{ notes, probes }] }) => ({
      ...verdict,
      protocol,
      notes: notes.join(" "),
      pod: probes[1],
    }))
    .sort((a, b) => a.protocol?.localeCompare(b.protocol));
}
const verdicts = (found) => found.map(({ protocol, code }) => `${protocol} ${code}`);
const each = (protocols, code) => protocols.split(" ").map((protocol) => `${protocol} ${code}`);

const step = scenario("doctor, from the outage to the cure and Tailnet Lock");

step.group("during the outage", () => {
  step(
    "it finds each protocol out, and sees its handshake hang, with no login and no authority",
    async () => {
      const found = await examine(BARE, NO_AUTHORITY);
      expect(verdicts(found)).toEqual(each("http mysql postgres", "mtu-black-hole"));
      expect(found.map(({ pod }) => pod.tls)).toEqual(["hang", "hang", "hang"]);
    },
  );

  step("with no TLS it sees a page, PostgreSQL's long answer and a query hang", async () => {
    const found = await examine([...PLAIN, `${LOGINS[1]}?sslmode=disable`], PASSWORDS);
    expect(verdicts(found)).toEqual(each("http mysql postgres", "mtu-black-hole"));
    expect(found.map(({ pod }) => pod.largeRequest)).toEqual(["GET", "SELECT", "START"]);
  });

  step("where nothing large can be had it says so, and what the MSS implies", async () => {
    const found = await examine(NOTHING_LARGE);
    expect(verdicts(found)).toEqual(each("http mysql tcp", "not-proven"));
    for (const { found: text } of found) expect(text).toMatch(/MSS is 1410 .* will hang/);
  });

  step("with busybox for a relay it sees the same, and leaves no process behind", async () => {
    await node.sh("mv /usr/bin/bash /root/");
    const found = await examine([BARE[2]]).finally(() => node.sh("mv /root/bash /usr/bin/"));
    expect(verdicts(found)).toEqual(["http mtu-black-hole"]);
    await until(
      "the relays to end",
      async () => (await node.run(["pgrep", "-x", "busybox|dd"])).code === 1,
      20,
    );
  });

  step("letting ICMP in is a cure too", async () => {
    await web.sh("iptables -I INPUT -p icmp -j ACCEPT");
    const [{ code, pod }] = await examine([PLAIN[1]]);
    await web.sh("iptables -D INPUT 1; ip route flush cache");
    expect([code, pod.largestSegment]).toEqual(["healthy", 1240]);
  });

  step("its own requests have not taught the pod the path's MTU, which would hide the fault", async () => {
    expect(succeeded(await node.pod("svclb", ["ip", "route", "show", "cache"]))).not.toContain("mtu");
  });

  step("--watch gives up on MariaDB before it would block the router", async () => {
    const { code, stdout } = await lab.run(command([`mysql://${MYSQL}`], "--watch", "--timeout", "1"));
    expect([code, stdout.match(/TLS: hang/g).length]).toEqual([2, 3]);
  });

  step("its last line ends the outage, frees what hung, and proves it", async () => {
    const stuck = await client(node, "app", "stuck", OLD_CACHE);
    const targets = [CACHE, "https://web"];
    const { stdout } = await lab.run(command(targets));
    expect(stdout.replaceAll("\n", " ")).toContain(`hang at a large reply too: default/app to ${CACHE}`);
    const pasted = stdout.trimEnd().split("\n").at(-1);
    expect(pasted).toBe(`k3s-tailnet fix ops@server1 ${flags(targets).join(" ")}`);
    const output = succeeded(await lab.run(["sh", "-c", `${pasted} --yes`]));
    expect(output).toMatch(/reset default\/app's connection[^]*(\nVerdict: healthy[^]*){2}/);
    expect(await stuck.stop()).toBe("reset");
  });
});

step.group("after the cure", () => {
  step("a certificate that is not trusted is proof, and gets no password", async () => {
    const found = await examine([...LOGINS, "https://web"], { ...PASSWORDS, ...NO_AUTHORITY });
    expect(verdicts(found)).toEqual(each("http mysql postgres", "healthy"));
    for (const { notes } of found) expect(notes).toContain("not trusted");
    expect(found.map(({ pod }) => pod.login)).toEqual([undefined, "withheld", "withheld"]);
  });

  step("nor does a certificate for another name", async () => {
    for (const { address } of [postgres, mysql]) lab.setName(`other-${address}.test`, address);
    const targets = [postgres, mysql].map(
      ({ engine, address }) => `${engine}://app@other-${address}.test/shop`,
    );
    const found = await examine(targets, PASSWORDS);
    expect(found.map(({ pod }) => pod.login)).toEqual(["withheld", "withheld"]);
  });

  step("with --ca-file it logs in, and times each request", async () => {
    const authority = ["--ca-file", lab.file("etc/certs/ca-certificates.crt")];
    const found = await examine([...LOGINS, PLAIN[1]], { ...PASSWORDS, ...NO_AUTHORITY }, ...authority);
    expect(verdicts(found)).toEqual(each("http mysql postgres", "healthy"));
    const counts = found.map(({ notes, pod }) => [notes, pod.latency[pod.largeRequest].completion.count]);
    expect(counts).toEqual(Array(3).fill(["", 3]));
  });

  step("a wrong password is only a note", async () => {
    const found = await examine(LOGINS, { PGPASSWORD: "wrong", MYSQL_PWD: "wrong" });
    expect(verdicts(found)).toEqual(each("mysql postgres", "healthy"));
    expect(found.map(({ pod }) => pod.loginError)).toEqual(["ER_ACCESS_DENIED_ERROR", "28P01"]);
  });

  step("what has nothing large is still not proven, and fix exits 2 for it", async () => {
    const { code, stdout } = await lab.cli("fix", "ops@server1", ...flags(NOTHING_LARGE));
    const implied = stdout
      .replaceAll("\n", " ")
      .match(/Verdict: not proven.*? MSS is 1130 .*? should arrive/g);
    expect([code, implied.length]).toEqual([2, 3]);
  });

  step("the wrong scheme is named", async () => {
    const found = await examine(["https://web:80", "postgres://web:22"]);
    expect(verdicts(found)).toEqual(["http tls-failed", "postgres wrong-protocol"]);
  });

  step(
    "--stack covers the stack's targets, for Prometheus too, and names one that has no address",
    async () => {
      const targets = {
        orders: { ports: [5432], hosts: [POSTGRES] },
        stock: { ports: [3306], cidrs: [`${mysql.address}/32`] },
        rest: { ports: [443] },
      };
      lab.configure({ targets, existingRouters: [{ name: "bastion", host: "old-router" }] });
      const { code, stdout, stderr } = await lab.cli("doctor", "--stack", "lab", "--prometheus");
      expect([code, stderr]).toEqual([0, expect.stringContaining("targets.rest is not examined")]);
      for (const target of [`${POSTGRES}:5432`, `${mysql.address}:3306`]) {
        expect(stdout).toContain(`k3s_tailnet_healthy{target="${target}",node="server1"} 1`);
        expect(stdout).toContain(`k3s_tailnet_latency_samples{target="${target}",node="server1",from="pod"`);
      }
    },
  );

  step("--watch follows each kind through a lost connection", async () => {
    const watching = lab.start(command([...LOGINS, PLAIN[1]], "--watch", "--json"), { env: PASSWORDS });
    const count = (event) => watching.output().split(`"event":"${event}"`).length - 1;
    await until("activation", () => count("activated") === 3);
    await web.sh("systemctl stop nginx");
    await postgres.sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'app'");
    await mysql.sql("KILL USER app");
    await until("the loss", () => count("disconnected") === 3);
    await web.sh("systemctl start nginx");
    await until("activation again", () => count("activated") === 6);
    watching.child.kill("SIGINT");
    expect(await watching.done).toMatchObject({ code: 0, stderr: "" });
  });

  step("no command loads a database's library that it does not need", async () => {
    const spy = lab.write(
      "tmp/spy.js",
      'process.on("exit", () => console.log(Object.keys(require.cache).join()))',
    );
    const loadedBy = async (...args) => {
      const { stdout } = await lab.run(["k3s-tailnet", ...args], {
        env: { NODE_OPTIONS: `--require ${spy}` },
      });
      return ["pg", "pg-protocol", "mysql2"].filter((name) => stdout.includes(`/node_modules/${name}/`));
    };
    const loaded = await Promise.all([
      loadedBy("check", "ops@server1"),
      loadedBy("fix", "ops@server1", "--target", CACHE),
      loadedBy("doctor", "ops@server1", "--target", BARE[1]),
    ]);
    expect(loaded).toEqual([[], [], ["mysql2"]]);
  });

  step("it names a connection that hung before the router was clamped", async () => {
    succeeded(await lab.cli("fix", "ops@server1", "--yes", "--undo"));
    const stuck = await client(node, "app", "stuck", OLD_CACHE);
    const onRouter = await lab.cli("fix", "ops@old-router", "--yes", "--target", CACHE);
    expect([onRouter.code, onRouter.stdout]).toEqual([2, expect.stringContaining("Not proven")]);
    expect((await examine([CACHE]))[0]).toMatchObject({
      code: "hung-connections",
      found: expect.stringContaining(`default/app to ${CACHE}`),
      command: `k3s-tailnet fix ops@server1 --target ${CACHE}`,
    });
    await stuck.stop();
  });
});

step.group("under Tailnet Lock", () => {
  const lockOf = async (host) => JSON.parse(await host.sh("tailscale lock status --json"));
  /** A device that logs in anew has a key that no one has signed. */
  async function rejoin(host, options) {
    const login = `--login-server=http://${LAN.gateway} --auth-key=${AUTH_KEY} --accept-dns=false`;
    // tailscaled looks at the lock only when it gets a map, and the lab's control server may send the next after 50 s.
    const knowsOfLock = () => until("the lock", async () => (await lockOf(host)).Enabled, 70);
    await knowsOfLock();
    await host.sh(`tailscale logout; tailscale up --reset ${login} ${options}`);
    await knowsOfLock();
  }

  step("it names the router that is shut out, and its advice lets it in", async () => {
    await node.sh(`tailscale lock init --gen-disablements 1 --confirm ${(await lockOf(node)).PublicKey}`);
    await rejoin(lab.host("old-router"), "--advertise-tags=tag:old-router --advertise-routes=10.128.0.0/16");
    await until("the node to hear of it", async () => (await lockOf(node)).FilteredPeers);
    const [{ code, found, fix }] = await examine([CACHE]);
    expect([code, found]).toEqual(["tailnet-lock", expect.stringContaining("shuts out old-router")]);
    await node.sh(/`(.*?)`/.exec(fix)[1]);
    await reachesOldCache(node);
  });

  step("it says when the node itself is not signed", async () => {
    await rejoin(node, "--advertise-tags=tag:k3s --accept-routes");
    expect((await examine([CACHE]))[0]).toMatchObject({
      code: "tailnet-lock",
      fix: expect.stringContaining(`sign ${(await lockOf(node)).NodeKey}`),
    });
  });
});
