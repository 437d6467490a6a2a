// The outage and its cures, for pods that a real kubelet started. Each test starts in the outage and leaves it so.
import { OLD_CACHE } from "../lab/lab";
import { until } from "../lab/process";
import { destroy, eachNode, k3sPid, succeeded, update, useLab } from "../support/lab";
import {
  apply,
  containerProcesses,
  expectInfo,
  get,
  idle,
  podMtus,
  service,
  serviceTo,
  startPods,
} from "../support/pods";

const lab = useLab("real-outage", { kubernetes: true, nodesOnly: true, nftablesProxy: ["worker2"] });
const [worker1, worker2] = ["worker1", "worker2"].map(lab.host);

/** Named after the mode of their node's kube-proxy. */
const PODS = ["iptables", "nftables"];
const HOST_NETWORK_PODS = ["host-iptables", "host-nftables"];
const WAYS_TO_THE_CACHE = [OLD_CACHE, "by-service", "by-external-name"];

beforeAll(async () => {
  lab.setName("old-cache.lab.invalid", OLD_CACHE);
  await apply(
    lab,
    ...serviceTo("by-service", OLD_CACHE, 6379),
    service("by-external-name", { type: "ExternalName", externalName: "old-cache.lab.invalid" }),
  );
  const hostNetwork = { hostNetwork: true, dnsPolicy: "ClusterFirstWithHostNet" };
  await startPods(lab, {
    iptables: idle("worker1"),
    nftables: idle("worker2"),
    "host-iptables": idle("worker1", hostNetwork),
    "host-nftables": idle("worker2", hostNetwork),
  });
  await until("kube-proxy's iptables rules", async () =>
    (await worker1.sh("iptables-save")).includes("default/by-service"),
  );
  await until("kube-proxy's nftables rules", async () =>
    (await worker2.sh("nft list ruleset")).includes("table ip kube-proxy"),
  );
});

afterEach(async () => {
  await destroy(lab);
  succeeded(await lab.cli("fix", "ops@server1", "--undo", "--yes"));
});

test("a pod hangs on INFO; one pulumi up cures it with no pod restarted; destroy takes the cure back", async () => {
  await expectInfo(lab, "hangs", PODS, WAYS_TO_THE_CACHE);
  const [containers, k3sBefore] = [await eachNode(lab, containerProcesses), await eachNode(lab, k3sPid)];
  // Three pods on a worker, each with a sandbox and a container.
  expect(containers[1].split("\n")).toHaveLength(6);

  lab.configure({ rollout: { settleSeconds: 1 } });
  const output = await update(lab);
  expect(output).toMatch(/worker1 +changed +1450 -> 1170/);
  expect(output).toContain("kube-proxy runs in nftables mode on worker2.");
  await expectInfo(lab, "whole", PODS, WAYS_TO_THE_CACHE);
  expect(await eachNode(lab, podMtus)).toEqual([
    [1170, 1170],
    [1170, 1170],
    [1170, 1170],
  ]);
  succeeded(await lab.cli("check", "--stack", "lab"));
  // K3s did restart on every node, and took its kubelet and containerd along.
  for (const [index, node] of lab.nodes.entries()) expect(await k3sPid(node)).not.toBe(k3sBefore[index]);
  expect(await eachNode(lab, containerProcesses)).toEqual(containers);

  await destroy(lab);
  await expectInfo(lab, "hangs", PODS);
  expect(await eachNode(lab, podMtus)).toEqual([
    [1450, 1450],
    [1450, 1450],
    [1450, 1450],
  ]);
  expect(await eachNode(lab, containerProcesses)).toEqual(containers);
  const { items } = await get(lab, "pods", "--all-namespaces");
  expect(items.map(({ status }) => status.containerStatuses[0].restartCount)).toEqual(Array(8).fill(0));
});

test("fix finds the cluster through its real API, cures every way to the cache, and restarts nothing", async () => {
  await expectInfo(lab, "hangs", PODS);
  const processes = () => Promise.all([eachNode(lab, k3sPid), eachNode(lab, containerProcesses)]);
  const before = await processes();
  succeeded(await lab.cli("fix", "ops@server1", "--yes", "--target", `${OLD_CACHE}:6379`));
  await expectInfo(lab, "whole", PODS, WAYS_TO_THE_CACHE);
  expect(await processes()).toEqual(before);
});

test("a hostNetwork pod hangs only through a Service, and the clamp cures that too", async () => {
  await expectInfo(lab, "whole", HOST_NETWORK_PODS, [OLD_CACHE, "by-external-name"]);
  await expectInfo(lab, "hangs", HOST_NETWORK_PODS, ["by-service"]);
  lab.configure({ rollout: { mode: "clamp-only" } });
  await update(lab);
  await expectInfo(lab, "whole", HOST_NETWORK_PODS, WAYS_TO_THE_CACHE);
});
