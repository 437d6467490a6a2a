// From a cluster that has never seen Tailscale to pods that reach a cache by name, and back.
import { kubectl } from "../lab/kubernetes/cluster";
import { LAN } from "../lab/lab";
import { AUTH_KEY } from "../lab/machines";
import { MIRROR, startMirror } from "../lab/mirror";
import { until } from "../lab/process";
import { destroy, eachNode, failedUpdate, planned, QUICK, update, useLab } from "../support/lab";
import { apply, expectInfo, get, idle, inPod, startPods } from "../support/pods";
import { scenario } from "../support/scenario";

const lab = useLab("join-pods", { kubernetes: true, nodesOnly: true, unjoined: true, agents: 1 });
const THEIRS = { "theirs.server": "corp.example:53 {\n  whoami\n}\n" };

const customKeys = async () =>
  (await get(lab, "configmap", "--namespace=kube-system", "coredns-custom")).data;
const traces = () =>
  eachNode(lab, (node) =>
    node.sh(`
      find /etc /usr/bin /usr/local /usr/share/keyrings /usr/lib/systemd/system /var/lib -maxdepth 4 \\
        \\( -iname '*tailscale*' -o -name '*tailnet*' -o -name flannel.json \\) ! -path '/var/lib/apt/*' ! -path '/var/lib/systemd/*'
      iptables-save | grep -e TAILNET -e ts- || :
      cat /sys/class/net/flannel.1/mtu`),
  );

const step = scenario("join and podDns");
let before;

step("a zone that CoreDNS serves already is refused", async () => {
  const { signingKey } = await startMirror(lab, ["1.2.3"]);
  await startPods(lab, { app: idle("worker1") });
  const metadata = { name: "coredns-custom", namespace: "kube-system" };
  await apply(lab, { apiVersion: "v1", kind: "ConfigMap", metadata, data: THEIRS });
  before = await traces();
  expect(before).toEqual(["1450", "1450"]);

  lab.configure({
    join: {
      tags: ["tag:k3s"],
      authKey: AUTH_KEY,
      loginServer: `http://${LAN.gateway}`,
      install: { mirror: MIRROR, signingKey },
    },
    podDns: { tailnet: ["lab.ts.example", "Corp.Example."] },
    rollout: QUICK,
  });
  expect(await failedUpdate(lab)).toMatch(/Corp.Example.* is already served by the key theirs.server/);
  expect(await traces()).toEqual(before);
  expect(await customKeys()).toEqual(THEIRS);
});

step("after one update a pod reads 5 KB from the cache, and resolves a MagicDNS name", async () => {
  lab.configure({ podDns: { tailnet: ["lab.ts.example", "second.ts.example"] } });
  await update(lab);
  await expectInfo(lab, "whole", ["app"]);

  // The kubelet refreshes a mounted ConfigMap about once a minute, or when its pod changes.
  await kubectl(lab, ["annotate", "pods", "--namespace=kube-system", "--all", "refresh=now"]);
  const address = await lab.host("old-router").sh("tailscale ip -4");
  const resolves = async () =>
    (await inPod(lab, "app", "nslookup -type=a old-router.lab.ts.example.")).output.includes(address);
  await until("the pod to resolve the router's name", resolves, 240, 1000);
  expect(Object.keys(await customKeys())).toEqual([
    "k3s-tailnet-lab.ts.example.server",
    "k3s-tailnet-second.ts.example.server",
    "theirs.server",
  ]);
});

step("a second update would change nothing", async () => expect(await planned(lab)).toEqual([]));

step("destroy puts the nodes back, and leaves others' keys", async () => {
  await destroy(lab);
  expect(await traces()).toEqual(before);
  expect(await customKeys()).toEqual(THEIRS);
});
