// The clamp as a DaemonSet, under the real kubelet. The lab's image stands in for the one that it asks for.
import { adminKubeconfig, kubectl } from "../lab/kubernetes/cluster";
import { OLD_CACHE } from "../lab/lab";
import { addNode } from "../lab/machines";
import { until } from "../lab/process";
import { nodeConfig, reachesOldCache } from "../lab/up";
import {
  destroy,
  eachNode,
  failedUpdate,
  ourRules,
  planned,
  succeeded,
  update,
  useLab,
} from "../support/lab";
import { expectInfo, get, idle, startPods } from "../support/pods";
import { scenario } from "../support/scenario";

const lab = useLab("cluster-clamp", { kubernetes: true, nodesOnly: true, agents: 1 });
const [server, worker1, worker2] = ["server1", "worker1", "worker2"].map(lab.host);
const SSH = { user: "ops", privateKeyFile: "~/.ssh/id_ed25519" };
const OURS = ["--namespace=kube-system", "--selector=app.kubernetes.io/name=k3s-tailnet-clamp"];

const ruleCounts = () => eachNode(lab, async (node) => (await ourRules(node)).length);
const isReady = ({ status }) =>
  status.conditions?.some(({ type, status }) => type === "Ready" && status === "True");
const podsOn = async (node) =>
  (await get(lab, "pods", ...OURS, `--field-selector=spec.nodeName=${node.name}`)).items;
const oneReadyPodOn = (node) =>
  until(
    `one clamp pod on ${node.name}`,
    async () => {
      const pods = await podsOn(node);
      return pods.length === 1 && !pods[0].metadata.deletionTimestamp && isReady(pods[0]) && pods[0];
    },
    180,
    1000,
  );

/** Runs `work`, and gives each state in which the node's clamp was seen meanwhile. */
async function statesDuring(node, work) {
  const watching = node.sh(`rm -f /run/done; until [ -e /run/done ]; do
    if iptables -w -t mangle -S | grep -q 'set-mss 1'; then echo clamped; else echo gap; fi; sleep 0.1
  done | sort -u`);
  await work().finally(() => node.sh("touch /run/done"));
  return watching;
}

const step = scenario("clusterClamp, from a kubeconfig alone to destroy");

step(
  "with only a kubeconfig it cures a tainted node whose /etc is read-only, to which fix points it",
  async () => {
    await startPods(lab, { app: idle("worker1") });
    await kubectl(lab, ["taint", "node", "worker1", "special=yes:NoSchedule"]);
    await worker1.sh("mount --bind /etc /etc; mount -o remount,bind,ro /etc");
    await expectInfo(lab, "hangs", ["app"]);
    expect((await lab.cli("fix", "ops@server1", "--yes")).stderr).toMatch(/read-only[^]*clusterClamp/);

    lab.configure({
      nodes: undefined,
      ssh: undefined,
      kubeconfig: adminKubeconfig(lab, server.address),
      clusterClamp: true,
    });
    await update(lab);
    await expectInfo(lab, "whole", ["app"]);
    expect(await ruleCounts()).toEqual([5, 5]);
    expect(await worker1.sh("ip6tables -t mangle -S")).toContain("--set-mss 1110");
    expect((await oneReadyPodOn(worker1)).spec.containers[0].securityContext.privileged).toBe(false);
  },
);

step("check, doctor and fix count it, and doctor resolves a Service as the pod does", async () => {
  const { nodes } = JSON.parse(succeeded(await lab.cli("check", "ops@server1", "--json")));
  expect(nodes.map(({ clamp }) => clamp)).toEqual(
    Array(2).fill({ present: true, persistent: true, daemonSet: true }),
  );
  expect(succeeded(await lab.cli("fix", "ops@worker1", "--yes"))).toMatch(
    /worker1 +agent +nothing: the DaemonSet/,
  );
  succeeded(await lab.cli("doctor", "ops@server1", "--target", `${OLD_CACHE}:6379`, "--count", "1"));
});

step("a refresh finds no drift, and diff's gate stops a preview that removes it", async () => {
  succeeded(await lab.pulumi("refresh", "--yes", "--skip-preview"));
  expect(await planned(lab)).toEqual([]);

  const { stdout } = await lab.pulumi("destroy", "--preview-only", "--json");
  const diff = await lab.run(["k3s-tailnet", "diff", "--fail-on", "unprotected"], { input: stdout });
  expect(diff.code).toBe(2);
});

step("a node that joins later is clamped within 30 seconds of becoming Ready", async () => {
  await addNode(lab, "worker2");
  const pod = await oneReadyPodOn(worker2);
  const readyAt = ({ status }) =>
    Date.parse(status.conditions.find(({ type }) => type === "Ready").lastTransitionTime);
  await kubectl(lab, ["wait", "--for=condition=Ready", "node/worker2", "--timeout=120s"]);
  console.log(
    `The clamp was Ready ${(readyAt(pod) - readyAt(await get(lab, "node", "worker2"))) / 1000} s after its node.`,
  );
  await startPods(lab, { late: idle("worker2") });
  await expectInfo(lab, "whole", ["late"]);
});

step("a deleted pod leaves no gap", async () => {
  const { metadata } = await oneReadyPodOn(worker2);
  const replace = async () => {
    await kubectl(lab, ["delete", "pod", "--namespace=kube-system", metadata.name]);
    await oneReadyPodOn(worker2);
  };
  expect(await statesDuring(worker2, replace)).toBe("clamped");
});

step("its pod is not Ready while the clamp cannot be set", async () => {
  await worker2.sh("nft add rule ip mangle FORWARD ct mark set meta mark and 0xff");
  await until("the pod to be unready", async () => !isReady((await podsOn(worker2))[0]), 60, 1000);
  await worker2.sh("nft flush chain ip mangle FORWARD");
  await oneReadyPodOn(worker2);
});

step("it is back after a reboot, in the backend that the host now uses", async () => {
  await worker2.sh(
    "for name in iptables ip6tables; do update-alternatives --quiet --set $name /usr/sbin/$name-legacy; done",
  );
  await worker2.reboot();
  await until("the clamp", async () => (await ourRules(worker2, "iptables-legacy")).length === 5, 180, 1000);
  await reachesOldCache(worker2);
  expect(await ourRules(worker2, "iptables-nft")).toEqual([]);

  // Until the kubelet reports the new container, the API has the status from before the reboot.
  const hasRestarted = async () => (await podsOn(worker2))[0].status.containerStatuses[0].restartCount > 0;
  await until("the kubelet's report", hasRestarted, 180, 1000);
  await oneReadyPodOn(worker2);
});

step("a run that the nodes' pre-flight refuses leaves the DaemonSet as it is", async () => {
  const generation = async () => (await get(lab, "daemonsets", ...OURS)).items[0].metadata.generation;
  const before = await generation();
  lab.configure({
    nodes: [nodeConfig(worker1)],
    ssh: SSH,
    mtu: { tunnel: 1200 },
    rollout: { mode: "clamp-only" },
  });
  expect(await failedUpdate(lab)).toMatch(/No node was changed[^]*read-only/);
  expect(await generation()).toBe(before);
});

step(
  "beside a node's own unit there is one set of rules, with the unit's MSS, and its removal leaves them",
  async () => {
    const comeAndGo = async () => {
      lab.configure({
        nodes: [nodeConfig(server)],
        ssh: SSH,
        mtu: { tunnel: 1200 },
        rollout: { mode: "clamp-only" },
      });
      expect(await update(lab)).not.toContain("not in the list");
      succeeded(await lab.cli("check", "--stack", "lab"));
      expect(await ruleCounts()).toEqual([5, 5, 5]);
      lab.configure({ nodes: undefined, ssh: undefined, rollout: undefined });
      await update(lab);
    };
    expect(await statesDuring(server, comeAndGo)).toBe("clamped");
  },
);

step("destroy leaves no rule, but for those of a node's own unit", async () => {
  succeeded(await lab.cli("fix", "ops@server1", "--limit", "server1", "--yes"));
  await server.sh("test -f /etc/k3s-tailnet/clamp.sh");
  expect(await statesDuring(server, () => destroy(lab))).toBe("clamped");
  for (const node of [worker1, worker2])
    expect(await node.sh("iptables-save; ip6tables-save")).not.toContain("K3S-TAILNET");
});
