// doctor, check, diff and init against real nodes and the real engine.
import * as fs from "node:fs";
import { OLD_CACHE } from "../lab/lab";
import { must, until } from "../lab/process";
import { NEW_CERTIFICATE } from "../lab/folder";
import { hostKey } from "../lab/machines";
import { listening, nodeConfig, reachesOldCache } from "../lab/up";
import {
  destroy,
  eachNode,
  flannelMtu,
  QUICK,
  restartK3s,
  snapshot,
  stopClampTimer,
  succeeded,
  UP,
  update,
  useLab,
} from "../support/lab";
import { scenario } from "../support/scenario";

const lab = useLab("cli", { nodesOnly: true });
const [server, worker1, worker2, cache, router] = [
  "server1",
  "worker1",
  "worker2",
  "old-cache",
  "old-router",
].map(lab.host);
const PASSWORD = "hunter2-hunter2";
const TARGET = `${OLD_CACHE}:6379`;

const fitsAndIsPlain = (text) =>
  expect(text.split("\n").filter((line) => line.length > 80 || line.includes("\x1b"))).toEqual([]);
async function json(args, env?) {
  const { code, stdout, stderr } = await lab.run(["k3s-tailnet", ...args, "--json"], { env });
  expect(stderr).toBe("");
  return { code, ...JSON.parse(stdout) };
}
const doctor = (target, env?, ...more) =>
  json(["doctor", "--stack", "lab", "--limit", "worker1", "--target", target, ...more], env);
/** The verdict on worker1. That on the cluster is `incomplete` at best, since the limit leaves nodes out. */
const verdict = async (...args) => (await doctor(...args)).targets[0].nodes[0].verdict.code;

beforeAll(async () => {
  const authority = lab.file("etc/certs/ca-certificates.crt");
  const extensions = [
    "subjectAltName=DNS:cache.test",
    "basicConstraints=CA:FALSE",
    `nsComment=${"x".repeat(3000)}`,
  ].flatMap((each) => ["-addext", each]);
  await must(
    [
      ...NEW_CERTIFICATE,
      "-CA",
      authority,
      "-CAkey",
      lab.file("etc/ca.key"),
      "-subj",
      "/CN=cache",
      "-keyout",
      "tls.key",
      "-out",
      "tls.crt",
      ...extensions,
    ],
    { cwd: cache.folder },
  );
  const settings = `--dir ${cache.folder} --port 6381 --tls-port 6380 --tls-cert-file tls.crt --tls-key-file tls.key --tls-auth-clients no --requirepass ${PASSWORD}`;
  cache.daemon("tls", [lab.file("bin/redis-server"), ...settings.split(" ")]);
  lab.setName("cache.test", OLD_CACHE);
  await listening(cache, 6380);
  lab.configure({ rollout: QUICK });
});

describe("during the outage", () => {
  test("doctor names the black hole, shows that the node alone works, and changes nothing", async () => {
    const before = await eachNode(lab, snapshot);
    const { code, stdout } = await lab.cli(
      "doctor",
      "--target",
      TARGET,
      "ops@server1",
      "ops@worker1",
      "ops@worker2",
      "--verbose",
    );
    expect(code).toBe(2);
    expect(stdout).toMatch(
      /worker2 +node +ok +tailscale0 +ok +1280 +1240 +off +ok +\d{4} B\nworker2 +pod .* 1410 +off +ok +HANG/,
    );
    expect(stdout).toMatch(/tailscale0 +1280 +#+ +<- the large reply dies here/);
    expect(stdout).toMatch(/Verdict: MTU black hole[^]*\nFix: /);
    fitsAndIsPlain(stdout);
    expect((await lab.cli("check", "--stack", "lab")).code).toBe(2);
    expect(await eachNode(lab, snapshot)).toEqual(before);
  });

  test.each(["rediss://cache.test:6380", "cache.test:6380"])(
    "doctor knows a hung TLS handshake at %s for the same",
    async (target) => {
      const { verdict } = await doctor(target, { REDIS_PASSWORD: PASSWORD });
      expect(verdict).toMatchObject({
        code: "mtu-black-hole",
        found: expect.stringContaining("TLS handshake hangs"),
      });
    },
  );
});

const step = scenario("init, diff, doctor and check, from the outage to drift");

step.group("init", () => {
  const init = (...args) => lab.cli("init", ...args);

  step("shows new host keys, and goes no further until they are accepted", async () => {
    const known = lab.read("home/.ssh/known_hosts");
    lab.write("home/.ssh/known_hosts", known.replace(/^worker2.*\n/m, ""));
    const { code, stdout, stderr } = await init("ops@server1", "--dir", "new project");
    expect([code, fs.existsSync(lab.file("stack/new project"))]).toEqual([1, false]);
    expect(stdout).toMatch(/worker2 SHA256:\S+ \(NEW\)/);
    expect(stderr).toContain("--yes");

    fitsAndIsPlain(succeeded(await init("ops@server1", "--dir", "new project", "--yes")));
    lab.write("home/.ssh/known_hosts", known);
    expect(lab.read("stack/new project/Pulumi.dev.yaml")).toContain(`hostKey: ${hostKey(worker2)}`);
  });

  step("overwrites nothing", async () => {
    const before = lab.read("stack/new project/Pulumi.dev.yaml");
    const { code, stderr } = await init("ops@server1", "--dir", "new project");
    expect([code, stderr, lab.read("stack/new project/Pulumi.dev.yaml")]).toEqual([
      1,
      expect.stringContaining("already exists"),
      before,
    ]);
  });

  step("takes an inventory, and finds the tunnel's MTU and that Flannel must be left alone", async () => {
    lab.write("stack/hosts.ini", "[server]\nserver1\n[agent]\nworker[1:2]\n[all:vars]\nansible_user=ops\n");
    await worker1.sh(
      "ip link set tailscale0 mtu 1270; mkdir /etc/lab-k3s; echo v1.23.1+k3s1 >/etc/lab-k3s/version",
    );
    succeeded(await init("--inventory", "hosts.ini", "--dir", "from-inventory"));
    await worker1.sh("ip link set tailscale0 mtu 1280; rm -r /etc/lab-k3s");
    expect(lab.read("stack/from-inventory/Pulumi.dev.yaml")).toMatch(
      /name: worker2[^]*tunnel: 1270[^]*cidr: 10.42.0.0\/16[^]*mode: clamp-only/,
    );
  });

  step("writes a project in which pulumi up works", async () => {
    const pulumi = async (...args) =>
      succeeded(
        await lab.run(["pulumi", ...args], {
          cwd: lab.file("stack/new project"),
          env: { PULUMI_STACK: "dev" },
        }),
      );
    await pulumi("stack", "init", "dev");
    await pulumi("config", "set", "--path", "rollout.settleSeconds", "0");
    await pulumi(...UP);
    expect(await eachNode(lab, flannelMtu)).toEqual([1170, 1170, 1170]);
    await pulumi("destroy", "--yes", "--skip-preview");
  });
});

step.group("diff, on the real engine's output", () => {
  // A preview saves nothing, and is quadratic in the nodes unless checkpoints are off.
  const preview = () =>
    lab.run(["pulumi", "preview", "--json"], { env: { PULUMI_SKIP_CHECKPOINTS: "true" } });
  const diff = async (...args) =>
    lab.run(["k3s-tailnet", "diff", ...args], { input: (await preview()).stdout });

  step("no change is one line", async () => {
    await update(lab);
    expect(await diff("--fail-on", "restart,replace")).toMatchObject({
      code: 0,
      output: "k3s-tailnet: no changes.\n",
    });
  });

  step("a new margin gives the numbers and the order, and trips the gate", async () => {
    lab.configure({ mtu: { margin: 20 }, rollout: { ...QUICK, maxUnavailable: 2 } });
    const { code, stdout } = await diff("--fail-on", "restart");
    expect(code).toBe(2);
    expect(stdout).toContain(
      "| `flannel.json` | 1220 | **1210** |\n| Pods | 1170 | **1160** |\n| MSS | 1130 | **1120** |",
    );
    expect(stdout).toContain("1. `server1`\n1. `worker1`, `worker2`, together");
    expect(stdout).toContain("resized in place");
  });

  step("a change that restarts nothing passes the gate", async () => {
    lab.configure({ mtu: undefined, rollout: { ...QUICK, timeoutSeconds: 99 } });
    expect(await diff("--fail-on", "restart,replace")).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("K3s does not restart"),
    });
  });

  step("500 like nodes are grouped", async () => {
    const many = Array.from({ length: 500 }, (_, i) => ({
      name: `node-${i}`,
      host: `node-${i}.invalid`,
      role: "agent",
      hostKey: hostKey(server),
    }));
    lab.configure({
      nodes: [...lab.nodes.map(nodeConfig), ...many],
      rollout: { ...QUICK, maxUnavailable: 50 },
    });
    const { stdout } = await diff();
    lab.configure({ nodes: lab.nodes.map(nodeConfig), rollout: QUICK });
    expect(stdout).toContain("K3s restarts on 500 nodes");
    expect(stdout).toMatch(/\(450 in all\), 50 at a time/);
    expect(stdout.length).toBeLessThan(2000);
  });

  step("a failed preview is reported as failed, with every problem in the config", async () => {
    lab.configure({ mtu: { margin: 700 }, rolout: {} });
    const { code, stdout } = await diff();
    lab.configure({ mtu: undefined, rolout: undefined });
    expect(code).toBe(1);
    expect(stdout).toMatch(
      /the preview failed[^]*tunnel 1280 - VXLAN 50 - margin 700 = 530[^]*Did you mean "rollout"\?/,
    );
    expect(stdout).not.toMatch(/^\s+at /m);
  });
});

step.group("doctor, after the cure", () => {
  step("is healthy, with timings and where they were taken", async () => {
    const { code, targets } = await json(["doctor", "--stack", "lab", "--target", TARGET, "--count", "30"]);
    const pod = targets[0].nodes[1].probes[1];
    expect([code, pod.from, pod.mss, pod.pathMtu, pod.measuredFrom]).toEqual([
      0,
      "pod",
      1130,
      1170,
      expect.stringContaining("SSH to worker1"),
    ]);
    for (const { firstResponse, completion } of [pod.latency.PING, pod.latency.INFO]) {
      const ordered = ["min", "p50", "p90", "p95", "p99", "p99.9", "max"].map((key) => completion[key]);
      expect([completion.count, ordered]).toEqual([30, ordered.toSorted((a, b) => a - b)]);
      expect(firstResponse.max).toBeLessThanOrEqual(completion.max);
    }
  });

  step("tells a wrong password from a right one, and shows neither", async () => {
    const file = lab.write("tmp/password", `${PASSWORD}\r\n`);
    expect(await verdict("rediss://cache.test:6380", { REDIS_PASSWORD: "wrong" })).toBe("wrong-password");
    expect(await verdict("cache.test:6381")).toBe("wrong-password");
    const right = await doctor("rediss://default@cache.test:6380", {}, "--password-file", file);
    expect(right.targets[0].nodes[0].verdict.code).toBe("healthy");
    expect(JSON.stringify(right)).not.toContain(PASSWORD);
    const journal = await worker1.sh("journalctl --output cat");
    expect([journal.includes("TARGET=cache.test"), journal.includes(PASSWORD)]).toEqual([true, false]);
  });

  step("tells a bad name, a bad certificate, a closed port and a filtered one apart", async () => {
    await cache.sh("iptables -A INPUT -p tcp --dport 7001 -j DROP");
    const all = await Promise.all(
      ["nowhere.invalid:6379", `rediss://${OLD_CACHE}:6380`, `${OLD_CACHE}:7000`, `${OLD_CACHE}:7001`].map(
        (target) => verdict(target),
      ),
    );
    expect(all).toEqual(["name-not-resolved", "tls-failed", "port-closed", "port-filtered"]);
  });

  step("works on a node that has busybox and no bash", async () => {
    await worker1.sh("mv /usr/bin/bash /root/");
    expect(await verdict(TARGET).finally(() => worker1.sh("mv /root/bash /usr/bin/"))).toBe("healthy");
    await until(
      "the relays to end",
      async () => (await worker1.sh(`ss -N cni-svclb -Htn state established dst ${OLD_CACHE}`)) === "",
      20,
    );
  });

  step("writes text that Prometheus's own parser accepts", async () => {
    const text = succeeded(await lab.cli("doctor", "--stack", "lab", "--target", TARGET, "--prometheus"));
    expect(text).toContain(`k3s_tailnet_healthy{target="${TARGET}",node="worker2"} 1`);
    const count =
      "import sys; from prometheus_client.parser import text_string_to_metric_families as p; print(sum(len(f.samples) for f in p(sys.stdin.read())))";
    expect(Number(await must(["/usr/bin/python3", "-c", count], { input: text }))).toBe(
      text.match(/^k3s/gm).length,
    );
  });

  step("--watch reports a connection's events as they happen", async () => {
    const watching = lab.start([
      "k3s-tailnet",
      "doctor",
      "--stack",
      "lab",
      "--limit",
      "worker1",
      "--target",
      `redis://${TARGET}`,
      "--watch",
      "--json",
    ]);
    const events = () =>
      watching
        .output()
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line).event);
    await until("activation", () => events().includes("activated"));
    await cache.sh("iptables -I INPUT -p tcp --dport 6379 -j REJECT --reject-with tcp-reset");
    await until("a failure", () => events().includes("reconnect failed"));
    await cache.sh("iptables -D INPUT 1");
    await until("activation again", () => events().at(-1) === "activated");
    watching.child.kill("SIGINT");
    expect((await watching.done).code).toBe(0);
    expect(events().join()).toMatch(
      /^connected,activated,disconnected,(reconnect attempt,reconnect failed,)+reconnect attempt,connected,activated$/,
    );
  });

  step("tells a route that is not accepted from one that is not approved", async () => {
    await worker1.sh("tailscale set --accept-routes=false");
    expect(await verdict(TARGET)).toBe("route-not-accepted");
    await worker1.sh("tailscale set --accept-routes");
    lab.write("tailnet/approved.json", '{"old-router": []}');
    await until(
      "the route to go",
      async () => !(await worker1.sh("ip route show table 52")).includes("10.128."),
    );
    expect(await verdict(TARGET)).toBe("route-not-approved");
    lab.write("tailnet/approved.json", "{}");
    await reachesOldCache(worker1);
  });

  step("says when Tailscale relays", async () => {
    expect((await doctor(TARGET)).targets[0].nodes[0].relay).toBeUndefined();
    await router.sh(
      `iptables -I INPUT -s ${worker1.address} -p udp -j DROP; iptables -I OUTPUT -d ${worker1.address} -p udp -j DROP`,
    );
    await until("the relay", async () =>
      (await worker1.run(["tailscale", "ping", "-c", "1", "--timeout", "1s", OLD_CACHE])).stdout.includes(
        "DERP",
      ),
    );
    await reachesOldCache(worker1);
    expect((await lab.cli("doctor", "--target", TARGET, "ops@worker1")).stdout).toContain(
      "worker1: Tailscale relays through DERP(lab)",
    );
  });

  step("knows that the router is down", async () => {
    await router.powerOff();
    expect(await verdict(TARGET)).toBe("router-down");
  });
});

step.group("check", () => {
  step("exits 0 when all is well, one row to a node", async () => {
    const output = succeeded(await lab.cli("check", "--stack", "lab"));
    expect(output).toMatch(/\nworker1 +1280 +1220 +1170 +1170 +yes +yes +no +0\n/);
    fitsAndIsPlain(output);
  });

  step("on a terminal it shows progress and colour, and NO_COLOR turns the colour off", async () => {
    const onTerminal = (env) =>
      lab.must(["script", "-qec", "k3s-tailnet check --stack lab", "/dev/null"], {
        env: { TERM: "xterm", NO_COLOR: "", ...env },
      });
    const [coloured, bare] = [await onTerminal({}), await onTerminal({ NO_COLOR: "1" })];
    expect([
      coloured.includes("Reading nodes: 0 of 3"),
      coloured.includes("\x1b[32m"),
      bare.includes("\x1b[32m"),
    ]).toEqual([true, true, false]);
  });

  step("finds each kind of drift, and a node that the list lacks", async () => {
    await stopClampTimer(server);
    await server.sh(
      "systemctl disable --quiet tailnet-mss-clamp.timer; iptables -t mangle -F FORWARD; echo >>/etc/k3s-tailnet/clamp.sh '# edited'",
    );
    await worker1.sh(
      "ip link set flannel.1 mtu 1450; ip -n cni-svclb link set eth0 mtu 1450; sed -i s/true/false/ /etc/rancher/k3s/flannel.json",
    );
    const { code, nodes } = await json(["check", "ops@server1", "ops@worker1"]);
    expect(code).toBe(2);
    expect(nodes.map(({ name, findings }) => [name, ...findings.map((finding) => finding.code)])).toEqual([
      ["server1", "clamp-missing", "clamp-file", "clamp-unit"],
      ["worker1", "flannel-file", "device-mtu", "stale-pods"],
      ["worker2", "not-listed"],
    ]);
    expect(nodes[1]).toMatchObject({
      mtu: { tunnel: 1280, configured: 1220, flannel: 1450, pods: [1450] },
      stalePods: ["default/svclb"],
    });
    fitsAndIsPlain((await lab.cli("check", "--stack", "lab")).stdout);
  });

  step("finds a pending restart", async () => {
    await worker2.sh("cd /etc/rancher/k3s; mv config.yaml.d away");
    await restartK3s(worker2);
    await worker2.sh("cd /etc/rancher/k3s; mv away config.yaml.d");
    expect((await json(["check", "--stack", "lab", "--limit", "worker2"])).nodes).toMatchObject([
      { restartPending: true },
    ]);
    await destroy(lab);
  });

  step("exits 4 for a silent node, whose row comes after the others", async () => {
    await server.sh("iptables -I INPUT -p tcp --dport 22 -j DROP");
    const { code, stdout } = await lab.cli("check", "--stack", "lab");
    expect([code, stdout]).toEqual([4, expect.stringMatching(/\nworker2 .*\nserver1 +unreachable\n/)]);
  });
});
