// Rollouts that restart no K3s, or only a canary.
import { OLD_CACHE } from "../lab/lab";
import { reachesOldCache } from "../lab/up";
import {
  client,
  destroy,
  eachNode,
  failed,
  failedUpdate,
  findingsOfCheck,
  flannelMtu,
  k3sPid,
  oldCacheReply,
  podAddress,
  podMtu,
  QUICK,
  restartK3s,
  snapshot,
  succeeded,
  update,
  useLab,
  writeOn,
} from "../support/lab";
import { scenario } from "../support/scenario";

const lab = useLab("live", { nodesOnly: true });
const [server, worker1, worker2] = ["server1", "worker1", "worker2"].map(lab.host);
const LIVE = { restart: "live" };
const CANARY = { ...QUICK, restart: "canary" };

beforeAll(() =>
  eachNode(lab, async (node) => {
    await writeOn(node, "/etc/systemd/system/service.d/often.conf", "[Unit]\nStartLimitIntervalSec=0\n");
    await node.sh("mkdir /etc/lab-k3s; systemctl daemon-reload");
  }),
);

/** Runs something, and gives the nodes on which K3s restarted meanwhile. */
async function restartsDuring(work) {
  const before = await eachNode(lab, k3sPid);
  await work();
  const after = await eachNode(lab, k3sPid);
  return lab.nodes.filter((_, i) => before[i] !== after[i]).map(({ name }) => name);
}

async function diff(...flags) {
  const input = (await lab.pulumi("preview", "--json")).stdout;
  return lab.run(["k3s-tailnet", "diff", ...flags], { input });
}

async function unproven() {
  const { nodes } = JSON.parse(succeeded(await lab.cli("check", "--stack", "lab", "--json")));
  return nodes.filter((node) => node.unproven).map(({ name }) => name);
}

describe("live", () => {
  test("cures every node under traffic, changes the MTU again, and undoes it all, with no restart", async () => {
    const echo = await client(worker2, "peer", "echo");
    const stream = await client(worker1, "app", "stream", await podAddress(worker2, "peer"));
    const found = await eachNode(lab, snapshot);
    const stuck = await client(worker1, "app", "stuck", OLD_CACHE);

    lab.configure({ rollout: LIVE });
    expect(succeeded(await diff("--fail-on", "restart"))).toMatch(
      /K3s does not restart[^]*Changed live, with no restart\n\n- `server1`, `worker1`, `worker2`[^]*QUIC/,
    );
    const restarted = await restartsDuring(async () => {
      expect(await update(lab)).toMatch(/worker1 +changed +1450 -> 1170/);
      expect([await stuck.stop(), await podMtu(worker1, "app"), await podMtu(server, "new")]).toEqual([
        "reset",
        1170,
        1170,
      ]);
      await server.removePod("new");
      expect(succeeded(await lab.cli("check", "--stack", "lab"))).toContain(
        "K3s reads flannel.json at its next restart",
      );

      const held = await client(worker1, "app", "info", OLD_CACHE);
      lab.configure({ mtu: { margin: 30 } });
      expect(await update(lab)).toContain("worker1: kept default/app at MTU 1170");
      expect([await eachNode(lab, flannelMtu), await held.stop()]).toEqual([[1150, 1150, 1150], "alive"]);

      // K3s never started with our files, so even a rolling destroy has no need to restart it.
      lab.configure({ rollout: QUICK });
      await update(lab);
      await destroy(lab);
      lab.configure({ mtu: undefined });
    });
    expect([restarted, await stream.stop(), await eachNode(lab, snapshot)]).toEqual([[], "alive", found]);
    await echo.stop();
  });

  const step = scenario("a live change lasts until it is destroyed");

  step("outlasts a restart and a reboot, and a drifted node is repaired live", async () => {
    lab.configure({ rollout: LIVE });
    await update(lab);
    await Promise.all([restartK3s(worker1), worker2.reboot().then(() => reachesOldCache(worker2))]);
    expect([await podMtu(worker1, "later"), await podMtu(worker2, "later"), await unproven()]).toEqual([
      1170,
      1170,
      ["server1"],
    ]);
    expect(await oldCacheReply(worker2, "later", "INFO")).toBeGreaterThan(4096);

    await server.sh("sed -i s/=1170/=1450/ /run/flannel/subnet.env");
    expect(await findingsOfCheck(lab)).toEqual(["server1 restart-pending"]);
    lab.configure({ rollout: { ...LIVE, detectDrift: true } });
    expect(await restartsDuring(() => update(lab))).toEqual([]);
    expect(await findingsOfCheck(lab)).toEqual([]);
  });

  step(
    "the state stays small, and a destroy needs only one of the node's two copies of the program",
    async () => {
      expect(lab.read("state/.pulumi/stacks/k3s-tailnet/lab.json").length / 3).toBeLessThan(25_000);
      await server.sh("echo 'touch /root/ran' >>$(echo /var/lib/k3s-tailnet/program-*)");
      await worker1.sh("rm /etc/k3s-tailnet/program-*");
      await worker2.sh("rm /etc/k3s-tailnet/program-* /var/lib/k3s-tailnet/program-*");
      const restarted = await restartsDuring(async () => {
        const refusal = failed(await lab.pulumi("destroy", "--yes", "--skip-preview"));
        expect(refusal).toContain(
          "worker2: our program is missing from the node. Fix: run 'k3s-tailnet fix' on it",
        );
        succeeded(await lab.cli("fix", "ops@worker2", "--yes"));
        await destroy(lab);
      });
      expect([restarted, await eachNode(lab, flannelMtu)]).toEqual([[], [1450, 1450, 1450]]);
      expect((await eachNode(lab, (node) => node.sh("ls /etc /var/lib /run /root"))).join()).not.toMatch(
        /k3s-tailnet$|^ran$/m,
      );
    },
  );
});

describe("canary", () => {
  beforeEach(() => lab.configure({ rollout: CANARY }));
  afterEach(async () => {
    await eachNode(lab, (node) => node.sh("rm -f /etc/lab-k3s/*"));
    expect(await restartsDuring(() => destroy(lab))).toEqual([]);
    expect(await eachNode(lab, flannelMtu)).toEqual([1450, 1450, 1450]);
  });

  test("restarts the agent that diff names; if it fails, it rolls back and the rest are untouched", async () => {
    expect((await diff()).stdout).toMatch(
      /restarts on 1 node[^]*1\. `worker1`[^]*live.*\n\n- `server1`, `worker2`/,
    );
    await writeOn(worker1, "/etc/lab-k3s/fault", "fail");
    expect(await failedUpdate(lab)).toContain(
      "worker1: K3s exited after the restart. The node was rolled back",
    );
    expect(await eachNode(lab, (node) => node.sh("ls /etc/rancher/k3s"))).not.toContainEqual(
      expect.stringContaining("flannel"),
    );

    await worker1.sh("rm /etc/lab-k3s/fault");
    expect(await restartsDuring(() => update(lab))).toEqual(["worker1"]);
    expect([await eachNode(lab, flannelMtu), await unproven()]).toEqual([
      [1170, 1170, 1170],
      ["server1", "worker2"],
    ]);

    // The delete takes the program off the node, and the create needs it again.
    const urns = lab
      .read("state/.pulumi/stacks/k3s-tailnet/lab.json")
      .match(/urn:[^"]*worker2-(clamp|flannel)(?=")/g);
    const replacing = [...new Set(urns)].flatMap((urn) => ["--replace", urn]);
    expect(await restartsDuring(() => update(lab, ...replacing))).toEqual([]);
    expect(await findingsOfCheck(lab)).toEqual([]);
  });

  test("another K3s version has a canary of its own, and its other nodes wait for that", async () => {
    for (const node of [server, worker2]) await writeOn(node, "/etc/lab-k3s/version", "v1.30.2+k3s1");
    await writeOn(worker2, "/etc/lab-k3s/fault", "fail");
    expect(await failedUpdate(lab)).toMatch(
      /worker2: K3s exited after the restart. The node was rolled back[^]*server1 +pending/,
    );
    expect(await eachNode(lab, flannelMtu)).toEqual([1450, 1170, 1450]);

    await worker2.sh("rm /etc/lab-k3s/fault");
    const restarted = await restartsDuring(async () =>
      expect(await update(lab)).toMatch(/server1 +changed +1450 -> 1170/),
    );
    expect([restarted, await unproven()]).toEqual([["worker2"], ["server1"]]);
  });

  test("an update of one node restarts no other, whatever its version", async () => {
    await writeOn(server, "/etc/lab-k3s/version", "v1.30.2+k3s1");
    await update(lab);
    lab.configure({ mtu: { margin: 20 } });
    const restarted = await restartsDuring(() => update(lab, "--target", "**worker2-flannel"));
    lab.configure({ mtu: undefined });
    expect(restarted).toEqual(["worker2"]);
    expect(await eachNode(lab, flannelMtu)).toEqual([1170, 1170, 1160]);
  });
});
