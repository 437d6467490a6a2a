// What runs in pods and could suffer: QUIC, tunnels, connections over the uplink, and those that already hang.
import * as path from "node:path";
import { OLD_CACHE } from "../lab/lab";
import { quic } from "../lab/tools";
import {
  client,
  clientProgram,
  destroy,
  eachNode,
  failedUpdate,
  findingsOfCheck,
  flannelMtu,
  podAddress,
  podMtu,
  QUICK,
  succeeded,
  underWay,
  update,
  useLab,
} from "../support/lab";

const lab = useLab("pods", { nodesOnly: true, agents: 1 });
const [server, worker, lan] = ["server1", "worker1", "lan"].map(lab.host);
const QUIC = path.join(quic.folder, "quic");

afterEach(() => destroy(lab));

test("QUIC stops the run, from either end and on any port; clamp-only spares it, and the override does not", async () => {
  const address = `${await podAddress(server, "web")}:4242`;
  const ends = [await underWay(await server.podCommand("web", [QUIC, "serve", address]))];
  ends.push(await underWay(await worker.podCommand("visitor", [QUIC, "hold", address])));
  const handshake = async () => (await worker.pod("visitor", [QUIC, "ask", address])).output.trim();

  lab.configure({ rollout: QUICK });
  const preview = (await lab.pulumi("preview", "--json")).stdout;
  expect(preview).toContain("cannot rely on QUIC");
  expect((await lab.run(["k3s-tailnet", "diff"], { input: preview })).stdout).toContain(
    "cannot rely on QUIC",
  );
  const refusal = await failedUpdate(lab);
  expect(refusal).toMatch(
    /server1: the pod default\/web seems to use QUIC.*\n.*clamp-only.*add quic to rollout.acceptRisks/,
  );
  expect(refusal).toContain("worker1: the pod default/visitor seems to use QUIC");
  expect(await worker.sh("ls /etc")).not.toContain("k3s-tailnet");

  succeeded(await lab.cli("init", "ops@server1", "--dir", "new"));
  expect(lab.read("stack/new/Pulumi.dev.yaml")).toContain("mode: clamp-only");
  lab.configure({ rollout: { mode: "clamp-only" } });
  expect(await update(lab)).not.toContain("QUIC");
  expect(await handshake()).toBe("started");
  expect(await lab.must(["pulumi", "stack", "output", "podMtu"])).toBe("1450");

  lab.configure({ rollout: { ...QUICK, acceptRisks: ["quic"] } });
  expect(await update(lab)).toMatch(/warning: server1: the pod default\/web seems to use QUIC/);
  expect([await eachNode(lab, flannelMtu), await handshake()]).toEqual([
    [1170, 1170],
    expect.stringContaining("timeout"),
  ]);
  await Promise.all(ends.map((end) => end.stop()));
});

test("a tunnel in a pod is named, and so is a QUIC client that has come and gone", async () => {
  succeeded(await worker.pod("vpn", ["sh", "-c", "ip tuntap add tun0 mode tun; ip link set tun0 up"]));
  const edge = await underWay(lan.inNetwork([QUIC, "serve", ":7844"]));
  succeeded(await server.pod("cloudflared", [QUIC, "ask", "192.168.77.1:7844"]));
  await edge.stop();
  lab.configure({ rollout: QUICK });
  const refusal = await failedUpdate(lab);
  expect(refusal).toContain("the pod default/vpn seems to run a tunnel (it has the device tun0)");
  expect(refusal).toContain("the pod default/cloudflared seems to use QUIC (it talks to UDP port 7844)");
  await Promise.all([worker.removePod("vpn"), server.removePod("cloudflared")]);
  expect((await findingsOfCheck(lab)).join()).not.toMatch(/quic|tunnel/);
});

test("a connection over the uplink to a peer that drops ICMP is kept and named, behind a Service too", async () => {
  await lan.sh("iptables -A INPUT -p icmp -j DROP; ip link set lan gso_max_segs 1");
  await server.sh("iptables -t nat -A KUBE-SERVICES -d 10.43.0.9 -j DNAT --to-destination 192.168.77.1");
  const echo = await underWay(lan.inNetwork(clientProgram(["echo"])));
  const users = [
    await client(worker, "app", "stream", "192.168.77.1"),
    await client(server, "app", "stream", "10.43.0.9"),
  ];
  lab.configure({ rollout: { settleSeconds: 1 } });
  const output = await update(lab);
  expect(output).toContain(
    "worker1: kept default/app at MTU 1450 for its open connections to 192.168.77.1:7000",
  );
  expect(output).toContain(
    "server1: kept default/app at MTU 1450 for its open connections to 10.43.0.9:7000",
  );
  expect([await podMtu(worker, "svclb"), ...(await Promise.all(users.map((user) => user.stop())))]).toEqual([
    1170,
    "alive",
    "alive",
  ]);
  await echo.stop();
});

test("clamp-only mode frees a hung connection; told not to, it names it, and so do check and doctor", async () => {
  const stuck = await client(worker, "app", "stuck", OLD_CACHE);
  const hung = `default/app to ${OLD_CACHE}:6379`;
  const doctor = async () =>
    JSON.parse((await lab.cli("doctor", "--stack", "lab", "--target", `${OLD_CACHE}:6379`, "--json")).stdout)
      .verdict;

  lab.configure({ rollout: { mode: "clamp-only", resetConnections: false } });
  expect(await update(lab)).toContain(`worker1: left default/app's connection to ${OLD_CACHE}:6379`);
  expect(await findingsOfCheck(lab)).toEqual(["worker1 hung-connections"]);
  expect(await doctor()).toMatchObject({ code: "hung-connections", found: expect.stringContaining(hung) });

  lab.configure({ rollout: { mode: "clamp-only" } });
  expect(await update(lab)).toContain(`worker1: reset default/app's connection to ${OLD_CACHE}:6379`);
  expect([await stuck.stop(), (await doctor()).code]).toEqual(["reset", "healthy"]);
  const report = succeeded(await lab.cli("check", "--stack", "lab"));
  expect([report.includes("1170"), report]).toEqual([false, expect.stringMatching(/worker1 .* 1450 .* 0\n/)]);
});

test("a pod's 250 hung connections are counted, reset, and named on one line", async () => {
  const pool = await client(worker, "app", "pool", OLD_CACHE, "250");
  const output = succeeded(await lab.cli("fix", "ops@server1", "--yes"));
  expect(output).toContain("reset 250 hung connections");
  expect(output.match(/reset default\/app.*/g)).toEqual([
    expect.stringContaining(`reset default/app's 250 connections to ${OLD_CACHE}:6379`),
  ]);
  expect(await pool.stop()).toBe("250 reset");
  succeeded(await lab.cli("fix", "ops@server1", "--undo", "--yes"));
});
