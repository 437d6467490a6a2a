// One verdict for the whole cluster, and the alerts that keep watch over it, with the real promtool.
import * as fs from "node:fs";
import * as path from "node:path";
import { parse, stringify } from "yaml";
import { OLD_CACHE } from "../../lab/lab";
import { REPO } from "../../lab/parts";
import { must } from "../../lab/process";
import { promtoolOf } from "../../lab/promtool";
import { nodeConfig } from "../../lab/up";
import { stopClampTimer, succeeded, useLab } from "../../support/lab";
import { scenario } from "../../support/scenario";
import { CACHE } from "../../support/situations";

const lab = useLab("verdict", { nodesOnly: true });
const [server, worker1, worker2] = ["server1", "worker1", "worker2"].map(lab.host);
const promtool = async (...args) => must([await promtoolOf(lab), ...args]);
const RULES = path.join(REPO, "monitoring/alerts.yml");

async function doctor(...args) {
  const { code, stdout } = await lab.cli("doctor", ...args, "--target", CACHE, "--count", "1", "--json");
  const report = JSON.parse(stdout);
  return { exit: code, ...report, worker1: report.targets[0].nodes.find(({ name }) => name === "worker1") };
}

/** Writes the gauges as the shipped service does, and has promtool hold the rules to them for an hour. */
async function expectAlerts(expected: Record<string, string>[], ...nodes: string[]) {
  const series = [];
  for (const command of [["check"], ["doctor", "--target", CACHE, "--count", "1"]]) {
    const file = lab.file(`tmp/${command[0]}.prom`);
    await lab.must(["sh", path.join(REPO, "monitoring/write-gauges.sh"), file, ...command, ...nodes]);
    const text = fs.readFileSync(file, "utf8");
    for (const [, name, value] of text.matchAll(/^(k3s\S+\{.*\}) (\S+)$/gm))
      series.push({ series: name, values: name.includes("timestamp") ? "0+60x60" : `${value}x60` });
  }
  expect(new Set(series.map((each) => each.series)).size).toBe(series.length);
  const firing = {
    expr: 'count by (alertname, node) (ALERTS{alertstate="firing"})',
    eval_time: "1h",
    exp_samples: expected.map(({ alert, node }) => ({
      labels: `{alertname="K3sTailnet${alert}", node="${node}"}`,
      value: 1,
    })),
  };
  const tests = [{ interval: "1m", input_series: series, promql_expr_test: [firing] }];
  await promtool("test", "rules", lab.write("tmp/alerts.yml", stringify({ rule_files: [RULES], tests })));
}

const step = scenario("from a missed node to a cluster that is proven, and watched");

step("a lone server stands for its cluster, so the node that was missed is named first", async () => {
  succeeded(await lab.cli("fix", "ops@server1", "--yes", "--limit", "!worker2"));
  const { code, stdout } = await lab.cli("doctor", "ops@server1", "--target", CACHE);
  expect(code).toBe(2);
  expect(stdout).toMatch(
    /^Verdict: MTU black hole[^]*\(worker2\)[^]*\nPath: pod > node > \[Tailscale: FAILS\] > /,
  );
  expect(stdout).toMatch(
    /\nworker1 +default\/svclb +ok: 1170 bytes in, 1170 out\nworker2 +default\/svclb +MTU-BLACK-HOLE\n/,
  );
  expect(stdout).not.toContain("P99");
  expect(stdout.trimEnd().split("\n").at(-1)).toBe(`k3s-tailnet fix ops@server1 --target ${CACHE}`);
});

step("a stack that lacks the node is incomplete, and the missed node fires an alert", async () => {
  lab.configure({ nodes: [server, worker1].map(nodeConfig), rollout: { mode: "clamp-only" } });
  expect(await doctor("--stack", "lab")).toMatchObject({
    exit: 2,
    healthy: false,
    verdict: { code: "incomplete", nodes: ["worker2"] },
    untested: [{ name: "worker2", reason: "unlisted" }],
  });
  await expectAlerts([{ alert: "NodeUnlisted", node: "worker2" }], "--stack", "lab");
});

step(
  "check's advice cures it, and check then agrees with fix, whatever MSS each node was given",
  async () => {
    succeeded(await lab.cli("fix", "ops@worker1", "--yes", "--tunnel", "1200"));
    const { code, stdout } = await lab.cli("check", "ops@server1", "--json");
    const findings = JSON.parse(stdout).nodes.flatMap((node) => node.findings);
    expect([code, findings.length]).toEqual([2, 1]);
    succeeded(await lab.run(["sh", "-c", `${/`(.*)`/.exec(findings[0].fix)[1]} --yes`]));
    expect(succeeded(await lab.cli("check", "ops@server1"))).toMatch(
      /3 of 3 nodes match[^]*worker1: the clamp at MSS 1050/,
    );
    await expectAlerts([], "ops@server1");
  },
);

step("a node that has lost its clamp fires alerts", async () => {
  await stopClampTimer(worker2);
  await worker2.sh("iptables -t mangle -F");
  const alerts = ["ClampMissing", "NodeDrifted", "TargetFails"].map((alert) => ({ alert, node: "worker2" }));
  await expectAlerts(alerts, "ops@server1");
});

step("a pod that has learned the path's MTU proves nothing, and doctor teaches it to none", async () => {
  const cached = () => worker2.sh("ip -n cni-svclb route show cache");
  const oneWay = "FORWARD -o tailscale0 -p tcp --tcp-flags SYN,RST SYN -j TCPMSS --clamp-mss-to-pmtu";
  await worker2.sh(`iptables -t mangle -A ${oneWay}`);
  expect((await doctor("ops@server1")).exit).toBe(0);
  expect(await cached()).not.toContain("mtu");

  await worker2.sh(`iptables -t mangle -D ${oneWay}`);
  await worker2.run(["ip", "netns", "exec", "cni-svclb", "ping", "-c1", "-W1", "-Mdo", "-s1400", OLD_CACHE]);
  expect((await doctor("ops@server1")).verdict).toMatchObject({
    code: "not-proven",
    found: expect.stringContaining("learned"),
  });
  expect(await cached()).toContain("mtu 1280");
  succeeded(await lab.cli("fix", "ops@server1", "--yes"));
});

step("if one pod is blocked it tries another, and names both", async () => {
  await worker1.pod("app");
  const first = (await doctor("ops@worker1")).worker1.probes[1];
  await worker1.sh(`iptables -I FORWARD -s ${first.sourceAddress} -j REJECT`);
  const { verdict, notes, probes } = (await doctor("ops@worker1")).worker1;
  await worker1.sh("iptables -D FORWARD 1");
  expect(verdict.code).toBe("healthy");
  expect(notes).toEqual([expect.stringContaining(`${probes[1].pod} connects, but ${first.pod} cannot`)]);
});

step("a node with no pod is not proven, clamp or no clamp", async () => {
  await worker1.sh("systemctl stop system-pod; k3s pod remove svclb; k3s pod remove app");
  expect(await doctor("ops@server1")).toMatchObject({
    exit: 2,
    verdict: { code: "no-pod", nodes: ["worker1"] },
  });
  await expectAlerts([{ alert: "NodeUntested", node: "worker1" }], "ops@server1");
});

step("the shipped files are valid", async () => {
  expect(await promtool("check", "rules", RULES)).toContain(
    `${parse(fs.readFileSync(RULES, "utf8")).groups[0].rules.length} rules found`,
  );
  for (const name of ["k3s-tailnet-monitor.service", "k3s-tailnet-monitor.timer"])
    await server.sh(`cat >/run/${name}`, fs.readFileSync(path.join(REPO, "monitoring", name), "utf8"));
  expect(await server.sh("systemd-analyze verify /run/k3s-tailnet-monitor.* 2>&1")).toBe("");
});
