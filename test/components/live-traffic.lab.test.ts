// A rollout under traffic, and the rollout's options.
import { OLD_CACHE } from "../lab/lab";
import { sleep, until } from "../lab/process";
import { readObject } from "../lab/providers/kubernetes";
import {
  client,
  destroy,
  eachNode,
  flannelMtu,
  k3sPid,
  oldCacheReply,
  podAddress,
  podMtu,
  QUICK,
  runClient,
  update,
  useLab,
} from "../support/lab";

const lab = useLab("traffic", { nodesOnly: true });
const [server, worker1, worker2] = ["server1", "worker1", "worker2"].map(lab.host);
const HAND_CLAMP = "FORWARD -o tailscale0 -p tcp --tcp-flags SYN,RST SYN -j TCPMSS --clamp-mss-to-pmtu";

afterEach(() => destroy(lab));

/** Runs an update while a new pod joins each node every second or so. */
async function updateWithPodsJoining() {
  let busy = true;
  const joining = eachNode(lab, async (node) => {
    let count = 0;
    for (; busy; await sleep(700)) await node.pod(`joiner-${count++}`);
    return count;
  });
  const output = await update(lab).finally(() => (busy = false));
  const counts = await joining;
  return {
    output,
    cleanUp: () =>
      eachNode(lab, async (node) => {
        for (let i = 0; i < counts[lab.nodes.findIndex(({ name }) => name === node.name)]; i++)
          await node.removePod(`joiner-${i}`);
      }),
  };
}

test("clamp-only mode ends the outage and leaves Flannel alone; a full rollout then loses nothing", async () => {
  const pids = await eachNode(lab, k3sPid);
  lab.configure({ rollout: { mode: "clamp-only" } });
  await update(lab);
  expect(await oldCacheReply(worker1, "app", "INFO")).toBeGreaterThan(4096);
  expect([await eachNode(lab, k3sPid), await eachNode(lab, flannelMtu)]).toEqual([pids, [1450, 1450, 1450]]);
  expect(await worker1.sh("ls /etc/rancher/k3s")).toBe("config.yaml");

  const echo = await client(worker2, "peer", "echo");
  const users = [
    await client(worker1, "app", "info", OLD_CACHE),
    await client(worker1, "app", "stream", await podAddress(worker2, "peer")),
  ];
  lab.configure({ rollout: { settleSeconds: 1 } });
  const { output, cleanUp } = await updateWithPodsJoining();
  expect(await Promise.all(users.map((user) => user.stop()))).toEqual(["alive", "alive"]);
  expect(output).not.toMatch(/reset|kept/);
  expect(await worker1.sh("ip -o link show master cni0 | grep -o 'mtu [0-9]*' | sort -u")).toBe("mtu 1170");

  // Between an old pod and a new one, on one node and across two.
  const fresh = await client(worker1, "fresh", "echo");
  expect(await runClient(worker1, "app", "datagram", await podAddress(worker1, "fresh"), 1300)).toBe(
    "1300 bytes came back",
  );
  expect(await runClient(worker1, "fresh", "datagram", await podAddress(worker2, "peer"), 1300)).toBe(
    "1300 bytes came back",
  );
  await Promise.all([echo.stop(), fresh.stop(), cleanUp()]);
});

test("a connection opened under a hand-made clamp stays alive; one opened under none is reset; both are named", async () => {
  await worker1.sh(`iptables -t mangle -A ${HAND_CLAMP}`);
  const [held, doomed] = [
    await client(worker1, "app", "info", OLD_CACHE),
    await client(worker2, "peer", "ping", OLD_CACHE),
  ];
  lab.configure({ rollout: { settleSeconds: 1 } });
  const { output, cleanUp } = await updateWithPodsJoining();
  expect(output).toContain(
    `worker1: kept default/app at MTU 1450 for its open connections to ${OLD_CACHE}:6379`,
  );
  expect(output).toContain(`worker2: reset default/peer's connection to ${OLD_CACHE}:6379`);
  expect(await doomed.stop()).toBe("reset");
  expect(await worker1.sh("cat /sys/class/net/cni0/mtu")).toBe("1170");

  // The kept pod sends at the new MTU all the same.
  const fresh = await client(worker1, "fresh", "echo");
  expect(await runClient(worker1, "app", "datagram", await podAddress(worker1, "fresh"), 1300)).toBe(
    "1300 bytes came back",
  );
  await Promise.all([fresh.stop(), cleanUp()]);

  // A later, lower MTU spares it again, and spares one that was opened under our own earlier clamp.
  const later = await client(worker2, "peer", "info", OLD_CACHE);
  lab.configure({ mtu: { margin: 30 }, rollout: QUICK });
  expect(await update(lab)).toContain("worker2: kept default/peer at MTU 1170");
  expect([await held.stop(), await later.stop()]).toEqual(["alive", "alive"]);

  // A kept pod's route goes when the pod does.
  await worker2.removePod("peer");
  await until("the route to go", async () => (await worker2.sh("ip route show proto 220")) === "", 40);
  lab.configure({ mtu: undefined });
  await update(lab);
  expect([
    await podMtu(worker1, "app"),
    await worker1.sh("ip route show proto 220; ip -n cni-app route | grep mtu || :"),
  ]).toEqual([1170, ""]);
  await worker1.sh(`iptables -t mangle -D ${HAND_CLAMP}`);
});

test("pods: report lists running pods and leaves them; a large datagram then shows why resize is the default", async () => {
  await worker1.pod("app");
  lab.configure({ rollout: { ...QUICK, pods: "report" } });
  expect(await update(lab)).toContain("worker1: pod default/app has MTU 1450 until it is restarted");
  const fresh = await client(worker1, "newer", "echo");
  expect([await podMtu(worker1, "app"), await podMtu(worker1, "newer")]).toEqual([1450, 1170]);
  expect(await runClient(worker1, "app", "datagram", await podAddress(worker1, "newer"), 1300)).toBe("lost");
  await fresh.stop();
});

test("pods: restart replaces the named workload's pods, after every node, under a field manager of its own", async () => {
  await Promise.all([worker2.pod("shop"), worker2.pod("other")]);
  lab.write("kubernetes/default/Deployment/shop.json", JSON.stringify({ node: "worker2" }));
  lab.configure({
    rollout: {
      ...QUICK,
      pods: "restart",
      workloads: [{ kind: "Deployment", namespace: "default", name: "shop" }],
    },
  });
  await update(lab);
  expect([await podMtu(worker2, "shop"), await podMtu(worker2, "other")]).toEqual([1170, 1450]);
  const { metadata, spec } = readObject(lab, "Deployment", { name: "shop" });
  expect(metadata.annotations).toEqual({ "pulumi.com/patchFieldManager": "k3s-tailnet" });
  expect(spec).toEqual({ template: { metadata: { annotations: { "k3s-tailnet/pod-mtu": "1170" } } } });
  await update(lab, "--expect-no-changes");
});

test("restart: never writes all and restarts nothing; rolling then finishes, in batches", async () => {
  const pids = await eachNode(lab, k3sPid);
  const unclamped = await client(worker1, "early", "ping", OLD_CACHE);
  lab.configure({ rollout: { restart: "never" } });
  await update(lab);
  const again = await update(lab, "--expect-no-changes");
  expect(again).toMatch(/worker1 +pending( +not read)?\n/);
  expect(again).toContain("worker1: k3s-agent.service must restart before pods get MTU 1170");
  expect(await worker1.sh("cat /etc/rancher/k3s/flannel.json")).toContain('"MTU": 1220');
  expect(await eachNode(lab, k3sPid)).toEqual(pids);

  lab.configure({ rollout: { restart: "rolling", maxUnavailable: "100%", settleSeconds: 1 } });
  const output = await update(lab);
  expect(await eachNode(lab, flannelMtu)).toEqual([1170, 1170, 1170]);
  const events = [...output.matchAll(/link-nodes-(\w+)-flannel (updating|updated)/g)].map(
    ([, node, event]) => `${node.slice(0, -1)} ${event}`,
  );
  expect(events.filter((event, i) => event !== events[i - 1])).toEqual([
    "server updating",
    "server updated",
    "worker updating",
    "worker updated",
  ]);
  expect(await k3sPid(server)).not.toBe(pids[0]);
  expect([output.includes("worker1: reset default/early's connection"), await unclamped.stop()]).toEqual([
    true,
    "reset",
  ]);
});
