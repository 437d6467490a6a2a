// Rollouts under real pods that hold connections, start meanwhile, or come back after a reboot.
import { kubectl } from "../lab/kubernetes/cluster";
import { OLD_CACHE } from "../lab/lab";
import { until } from "../lab/process";
import { reachesOldCache } from "../lab/up";
import {
  client,
  clientProgram,
  destroy,
  eachNode,
  k3sPid,
  QUICK,
  succeeded,
  underWay,
  update,
  useLab,
} from "../support/lab";
import {
  apply,
  containerProcesses,
  expectInfo,
  get,
  idle,
  inPod,
  networkOf,
  podMtus,
  runningPods,
  service,
  serviceAddress,
  serviceTo,
  startPods,
  workload,
} from "../support/pods";

const lab = useLab("real-rollouts", { kubernetes: true, nodesOnly: true, nftablesProxy: ["worker2"] });
const [ops, server1, worker1, worker2] = ["ops", "server1", "worker1", "worker2"].map(lab.host);
const LIVE = { restart: "live" };
const NODE_PORT = 30700;

beforeAll(async () => {
  await apply(
    lab,
    ...serviceTo("cache", OLD_CACHE, 6379),
    ...serviceTo("lan-echo", ops.address, 7000),
    service("peer", { selector: { app: "peer" }, ports: [{ port: 7000 }] }),
    service("app", {
      type: "NodePort",
      selector: { app: "app" },
      ports: [{ port: 7000, nodePort: NODE_PORT }],
    }),
  );
  await startPods(lab, { app: idle("worker1"), peer: idle("worker2") });
});

afterEach(() => destroy(lab));

/** Starts a client in a pod, once kube-proxy has the rules of the Service that it connects to. */
async function clientOf(node, app, program, name) {
  const { clusterIP, ports } = (await get(lab, "service", name)).spec;
  const connects = async () =>
    (await inPod(lab, app, `nc -w 2 ${clusterIP} ${ports[0].port} </dev/null`)).code === 0;
  await until(`${app} to reach the Service ${name}`, connects);
  return client(node, await networkOf(node, app), program, clusterIP);
}

test("live: connections through Services go on, one that hangs is reset, and nothing restarts", async () => {
  const echoes = [
    await client(worker2, await networkOf(worker2, "peer"), "echo"),
    await underWay(ops.inNetwork(clientProgram(["echo"]))),
  ];
  const toPod = await clientOf(worker1, "app", "stream", "peer");
  const toLan = await clientOf(worker2, "peer", "stream", "lan-echo");
  const toCache = await clientOf(worker1, "app", "stuck", "cache");
  const processes = () => Promise.all([eachNode(lab, k3sPid), eachNode(lab, containerProcesses)]);
  const before = await processes();

  lab.configure({ rollout: LIVE });
  const output = await update(lab);
  const outcomes = { toPod: await toPod.stop(), toLan: await toLan.stop(), toCache: await toCache.stop() };
  await Promise.all(echoes.map((echo) => echo.stop()));
  expect(outcomes).toEqual({ toPod: "alive", toLan: "alive", toCache: "reset" });
  expect(output).toContain(`reset default/app's connection to ${await serviceAddress(lab, "cache")}:6379`);
  expect(output).toContain("kept default/peer at MTU 1450");
  await expectInfo(lab, "whole", ["app", "peer"], [OLD_CACHE, "cache"]);
  expect(await processes()).toEqual(before);
});

describe("live, under a client that drops ICMP and enters by another node's port", () => {
  const DROP_ICMP = "INPUT -p icmp -j DROP";
  const entries = [server1, worker2];

  /** Connects once kube-proxy has the port's rules. Stopping it sends a large request, and gives the outcome. */
  async function enterBy({ address }) {
    const connects = async () =>
      (await ops.run(["sh", "-c", `busybox nc -w 2 ${address} ${NODE_PORT} </dev/null`])).code === 0;
    await until(`the node port on ${address}`, connects);
    return underWay(ops.inNetwork(clientProgram(["crowd", address, 1, NODE_PORT])));
  }
  const outcomesOf = (clients) => Promise.all(clients.map((each) => each.stop()));

  beforeEach(() => ops.sh(`iptables -A ${DROP_ICMP}`));
  afterEach(() => ops.sh(`iptables -D ${DROP_ICMP}`));

  test("the node that it enters by names it, and its large requests hang until it reconnects", async () => {
    const echo = await client(worker1, await networkOf(worker1, "app"), "echo");
    const held = await Promise.all(entries.map(enterBy));

    lab.configure({ rollout: LIVE });
    const output = await update(lab);
    const outcomes = {
      held: await outcomesOf(held),
      reconnected: await outcomesOf(await Promise.all(entries.map(enterBy))),
    };
    await echo.stop();
    expect(outcomes).toEqual({ held: ["hung", "hung"], reconnected: ["alive", "alive"] });
    const naming = new RegExp(
      `(\\w+): these clients pass through .*: ${ops.address} to port ${NODE_PORT}\\.`,
      "g",
    );
    const namedOn = new Set([...output.matchAll(naming)].map(([, node]) => node));
    expect(namedOn).toEqual(new Set(entries.map(({ name }) => name)));
  });
});

describe("live, while 40 pods start", () => {
  const BRIDGE_PLUGIN = "/opt/cni/bin/bridge";
  const countOn = async (node, command) => Number(await node.sh(`${command} | wc -l`));

  /**
   * Left to chance, only a few pods are between reading subnet.env and joining the bridge as the MTU changes.
   * This holds every new pod at that point, and lets them all go when the file changes.
   */
  async function holdStartingPods(node) {
    const wrapper = "#!/bin/sh\nflock --shared /run/gate true\nexec /usr/lib/cni/bridge\n";
    await node.sh(`rm ${BRIDGE_PLUGIN}; cat >${BRIDGE_PLUGIN}; chmod +x ${BRIDGE_PLUGIN}`, wrapper);
    const hold = `echo started; while [ ! -L ${BRIDGE_PLUGIN} ] && grep -q MTU=1450 /run/flannel/subnet.env; do sleep 0.1; done`;
    await underWay(node.command(["flock", "/run/gate", "sh", "-c", hold]));
  }

  afterEach(async () => {
    await worker1.sh(`ln -sf /usr/lib/cni/bridge ${BRIDGE_PLUGIN}`);
    await kubectl(lab, ["delete", "deployment", "crowd"]);
    await until("the 40 pods to end", async () => (await countOn(worker1, "ls /run/netns")) === 2, 400, 1000);
  });

  test("every one of them ends up with the new MTU", async () => {
    await holdStartingPods(worker1);
    await apply(lab, workload("Deployment", "crowd", idle("worker1"), { replicas: 40 }));
    await until(
      "40 pods to be held",
      async () => (await countOn(worker1, "pgrep -f '^flock --shared'")) === 40,
      300,
      1000,
    );

    lab.configure({ rollout: LIVE });
    await update(lab);
    const crowd = await runningPods(lab, "crowd", 40);
    expect(await podMtus(worker1)).toEqual(Array(42).fill(1170));
    await expectInfo(lab, "whole", [crowd[0].metadata.name]);
    succeeded(await lab.cli("check", "--stack", "lab"));
  });
});

test("canary: one agent's K3s restarts and no pod does; a node that was changed live is still cured after a reboot", async () => {
  await expectInfo(lab, "hangs", ["app", "peer"]);
  const [containers, k3sBefore] = [await eachNode(lab, containerProcesses), await eachNode(lab, k3sPid)];
  lab.configure({ rollout: { ...QUICK, restart: "canary" } });
  await update(lab);
  const k3sAfter = await eachNode(lab, k3sPid);
  const restarted = lab.nodes.filter((_, index) => k3sAfter[index] !== k3sBefore[index]);
  expect(restarted.map(({ name }) => name)).toEqual(["worker1"]);
  await expectInfo(lab, "whole", ["app", "peer"]);
  expect(await eachNode(lab, containerProcesses)).toEqual(containers);

  const restartCounts = async () => {
    const { items } = await get(lab, "pods", "--all-namespaces", "--field-selector=spec.nodeName=worker2");
    return items.map(
      ({ status }) => status.containerStatuses[0].ready && status.containerStatuses[0].restartCount,
    );
  };
  await worker2.reboot();
  await reachesOldCache(worker2);
  await until(
    "the kubelet to start the pods again",
    async () => (await restartCounts()).every((count) => count > 0),
    300,
    1000,
  );
  expect(await podMtus(worker2)).toEqual([1170, 1170]);
  await expectInfo(lab, "whole", ["peer"], [OLD_CACHE, "cache"]);
  succeeded(await lab.cli("check", "--stack", "lab"));
});
