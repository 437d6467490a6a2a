// Pre-flight on real nodes. test/core/nodes/preflight.test.ts has the whole table of facts and verdicts.
import { until } from "../lab/process";
import { nodeConfig } from "../lab/up";
import {
  destroy,
  eachNode,
  failedUpdate,
  k3sPid,
  oldCacheReply,
  QUICK,
  restartK3s,
  snapshot,
  update,
  useLab,
} from "../support/lab";
import { scenario } from "../support/scenario";

const lab = useLab("refusals", { servers: 3, agents: 3 });
const [server1, server2, server3, worker1, worker2, worker3] = [
  "server1",
  "server2",
  "server3",
  "worker1",
  "worker2",
  "worker3",
].map(lab.host);
const DROP_INS = "/etc/rancher/k3s/config.yaml.d";
const dropIn = (node, name, text) => node.sh(`mkdir -p ${DROP_INS}; cat >${DROP_INS}/${name}`, text);
const nodesOnly = {
  vpc: undefined,
  caches: undefined,
  router: undefined,
  tailnet: undefined,
  bindings: undefined,
};

const step = scenario("nodes are refused, repaired, set up and restored");

step("one message names every node, finding and fix, and nothing is written anywhere", async () => {
  await dropIn(
    server1,
    "10-net.yaml",
    "flannel-backend: wireguard-native\ncluster-cidr: [10.42.0.0/16, 'fd00::/56']\n",
  );
  await dropIn(server2, "99-mine.YML", "flannel-conf: /etc/mine.json\n");
  await dropIn(server2, ".hidden.yaml", "a: [unclosed\n");
  await server3.sh("systemctl stop k3s");
  await worker1.sh(
    "mkdir /etc/lab-k3s; echo v1.26.2+k3s1 >/etc/lab-k3s/version; echo 'K3S_VPN_AUTH=\"name=tailscale,joinKey=tskey-auth-hush\"' >/etc/systemd/system/k3s-agent.service.env",
  );
  await worker2.sh("mv /etc/sudoers.d/ops /root/");
  await worker3.sh("ip link set tailscale0 mtu 1200; ip route add 10.129.7.0/24 via 192.168.77.1");
  lab.configure({
    nodes: [
      ...lab.nodes.map(nodeConfig).with(5, { ...nodeConfig(worker3), role: "server" }),
      { name: "dead", host: "192.168.77.99", role: "agent", hostKey: lab.read("home/.ssh/id_ed25519.pub") },
    ],
  });
  const before = await eachNode(lab, snapshot);

  const output = await failedUpdate(lab);
  const message = output.slice(output.indexOf("Diagnostics:"));
  expect(message.match(/Pre-flight refused/g)).toHaveLength(1);
  for (const finding of [
    /server1: the Flannel backend is wireguard-native.*\n.*Fix: .*clamp-only/,
    /server1: the cluster is dual-stack/,
    /server1, server2: etcd member server3 is not Ready \(2 of 3 are\)/,
    /server2: flannel-conf is \/etc\/mine.json in .*99-mine.YML/,
    /server2: .*\.hidden.yaml, line \d is not valid YAML/,
    /server3: k3s.service is (inactive|failed)/,
    /worker1: K3s v1.26.2\+k3s1 ignores the MTU/,
    /worker1: K3s uses vpn-auth/,
    /worker2: there is no passwordless sudo/,
    /worker3: is listed as server, but runs as agent/,
    /worker3: tailscale0 has MTU 1200.*\n.*Fix: Set mtu.tunnel to 1200\.\n/,
    /worker3: the route 10.129.0.0\/16, advertised by this stack.*, overlaps the local network 10.129.7.0\/24/,
    /dead: cannot be reached/,
  ]) {
    expect(message).toMatch(finding);
  }
  expect(output).not.toMatch(/hush|lab-cluster-token|aws:.* created/);
  expect(await eachNode(lab, snapshot)).toEqual(before);

  await Promise.all([server1, server2].map((node) => node.sh(`rm -r ${DROP_INS}`)));
  await worker1.sh("rm -r /etc/lab-k3s /etc/systemd/system/k3s-agent.service.env");
  await worker2.sh("mv /root/ops /etc/sudoers.d/");
  await worker3.sh("ip link set tailscale0 mtu 1280; ip route del 10.129.7.0/24");
  await restartK3s(server3);
  lab.configure({ ...nodesOnly, nodes: lab.nodes.map(nodeConfig) });
});

step("what differs on the live network is refused too", async () => {
  lab.configure({ cluster: { cidr: "10.52.0.0/16", vxlanPort: 4789 } });
  await worker1.sh("mv /usr/bin/tailscale /root/");
  await worker2.sh("mv /run/systemd/system /run/systemd/hidden");
  await worker3.sh(
    "ip route add 10.128.3.0/24 via 192.168.77.1; sed -i 's|k3s agent|& --flannel-conf=/etc/other.json|' /etc/systemd/system/k3s-agent.service; systemctl daemon-reload",
  );
  const output = await failedUpdate(lab);
  expect(output).toMatch(
    /server1, server2, server3, worker1, worker3: the cluster's pod range is 10.42.0.0\/16, not 10.52.0.0\/16\n.*Set cluster.cidr to 10.42.0.0\/16/,
  );
  expect(output).toContain("VXLAN uses port 8472, not 4789");
  expect(output).toContain("worker1: Tailscale is not installed");
  expect(output).toMatch(/worker2: its init system is .*\n.*Only systemd is supported/);
  expect(output).toContain(
    "worker3: the route 10.128.0.0/16, advertised by old-router, overlaps the local network 10.128.3.0/24",
  );
  expect(output).toContain("worker3: flannel-conf is /etc/other.json in the unit's ExecStart");

  await worker1.sh("mv /root/tailscale /usr/bin/");
  await worker2.sh("mv /run/systemd/hidden /run/systemd/system");
  await worker3.sh(
    "ip route del 10.128.3.0/24; sed -i 's| --flannel-conf=.*||' /etc/systemd/system/k3s-agent.service; systemctl daemon-reload",
  );
  lab.configure({ cluster: undefined });
});

step(
  "once fixed it passes, warns of a missing node, and turns on --accept-routes without restarting tailscaled",
  async () => {
    await worker1.sh("tailscale set --accept-routes=false");
    const tailscaled = () => worker1.sh("systemctl show --value --property MainPID tailscaled");
    const pid = await tailscaled();
    lab.configure({ nodes: lab.nodes.slice(0, 5).map(nodeConfig), rollout: { ...QUICK, timeoutSeconds: 3 } });
    const output = await update(lab);
    expect(output).toMatch(
      /warning: worker3 is in the cluster but not in the list of nodes.*host 192.168.77.23, role agent/,
    );
    expect(output).toContain("worker1: turned on Tailscale's --accept-routes");
    await until("a large reply", async () => (await oldCacheReply(worker1, "app", "INFO")) > 4096);
    expect(await tailscaled()).toBe(pid);
    const order = [...output.matchAll(/link-nodes-(\w+)-flannel (creating|created)/g)].map(
      ([, node, event]) => `${node} ${event}`,
    );
    expect([...new Set(order)]).toEqual(
      lab.nodes.slice(0, 5).flatMap(({ name }) => [`${name} creating`, `${name} created`]),
    );
  },
);

step("destroy restarts no server while etcd is a member short, and finishes when it is whole", async () => {
  await server1.sh("systemctl stop k3s");
  const pids = await Promise.all([server2, server3].map(k3sPid));
  const { code, output } = await lab.pulumi("destroy", "--yes", "--skip-preview");
  expect([code === 0, output]).toEqual([
    false,
    expect.stringContaining(
      "server3: K3s was not restarted, because these etcd members are not Ready: server1",
    ),
  ]);
  expect(await Promise.all([server2, server3].map(k3sPid))).toEqual(pids);
  expect(await server3.sh(`ls ${DROP_INS}`)).toBe("50-k3s-tailnet.yaml");

  await restartK3s(server1);
  await destroy(lab);
  expect(await worker1.sh("tailscale debug prefs")).toContain('"RouteAll": false');
});
