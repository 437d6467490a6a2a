// Clusters that are not K3s with Flannel and iptables. The CNI ptp plugin makes routed pods, as Calico's and Cilium's do.
// RKE2, Calico and Cilium themselves do not run: their names, paths and links are imitated.
import { OLD_CACHE } from "../lab/lab";
import { until } from "../lab/process";
import {
  client,
  destroy,
  eachNode,
  failedUpdate,
  oldCacheReply,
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
import { CACHE } from "../support/situations";

const lab = useLab("networks", { nodesOnly: true, agents: 1 });
const [server, worker, router, cache] = ["server1", "worker1", "old-router", "old-cache"].map(lab.host);

const json = async (...args) => JSON.parse((await lab.cli(...args, "--json")).stdout);
const doctor = (target = CACHE) => json("doctor", "ops@server1", "--target", target, "--count", "1");
const findings = async () => (await json("check", "ops@server1")).nodes.flatMap((node) => node.findings);
const fix = async (...args) => succeeded(await lab.cli("fix", "ops@server1", "--yes", ...args));
const isCured = async (node, pod) => (await oldCacheReply(node, pod, "INFO")) > 4096;

const step = scenario("other systems, dual-stack, and other pod networks");

step("a node with nft and no iptables gets a table of our own, which comes back after a flush", async () => {
  await worker.sh("mv /usr/sbin/iptables /root/");
  await fix();
  expect(await worker.sh("nft list table inet k3s_tailnet")).toMatch(/size set 1130[^]*size set 1110/);
  expect([await isCured(worker, "svclb"), await findings()]).toEqual([true, []]);
  await worker.sh("nft flush chain inet k3s_tailnet forward");
  await until(
    "the timer",
    async () => (await worker.sh("nft list chain inet k3s_tailnet forward")).includes("jump"),
    40,
  );
  await fix("--undo");
  expect(await worker.sh("nft list tables; mv /root/iptables /usr/sbin/")).not.toContain("k3s_tailnet");
});

step("a node with no Tailscale is refused with a way on, in fix and in a stack", async () => {
  await worker.sh("mv /usr/bin/tailscale /root/");
  const { stderr } = await lab.cli("fix", "ops@server1", "--yes");
  expect(stderr).toMatch(/worker1: Tailscale is not installed[^]*use --limit '!worker1'\n/);
  lab.configure({ rollout: { mode: "clamp-only" } });
  expect(await failedUpdate(lab)).toContain("add no-tailscale to rollout.acceptRisks");
  lab.configure({ rollout: { mode: "clamp-only", acceptRisks: ["no-tailscale"] } });
  expect(await update(lab)).toMatch(/worker1 +changed/);
  await destroy(lab);
  await worker.sh("mv /root/tailscale /usr/bin/");
});

step.group("dual-stack, on Flannel's real vxlan backend", () => {
  const [PODS, VPC, CACHE6] = ["2001:db8:42::/56", "2001:db8:128::/64", "2001:db8:128::2"];
  const deviceMtus = (node) =>
    node.sh("cat /sys/class/net/flannel.1/mtu /sys/class/net/flannel-v6.1/mtu | xargs");

  step("a pod hangs over IPv6, and the router's clamp cures that", async () => {
    await cache.sh(
      `ip address add ${CACHE6}/64 dev vpc nodad; ip6tables -A INPUT -p icmpv6 --icmpv6-type packet-too-big -j DROP`,
    );
    await router.sh(`sysctl -qw net.ipv6.conf.all.forwarding=1; ip address add 2001:db8:128::1/64 dev eth1 nodad
      tailscale set --advertise-routes=10.128.0.0/16,${VPC}`);
    lab.write("tailnet/approved.json", JSON.stringify({ "old-router": ["10.128.0.0/16", VPC] }));
    lab.write(
      "tailnet/policy.hujson",
      JSON.stringify({ grants: [{ src: ["*"], dst: ["10.128.0.0/16", VPC], ip: ["*"] }] }),
    );
    for (const node of lab.nodes) {
      await node.sh(`ip address add 2001:db8:77::${node.address.split(".")[3]}/64 dev eth0 nodad
        echo 'cluster-cidr: 10.42.0.0/16,${PODS}' >>/etc/rancher/k3s/config.yaml
        ip6tables -t nat -A POSTROUTING -s ${PODS} -o tailscale0 -j MASQUERADE`);
      await restartK3s(node);
      await node.sh("systemctl stop system-pod; k3s pod remove svclb; systemctl start system-pod");
      await until(
        "IPv6 in the pod",
        async () => (await node.pod("svclb", ["timeout", "2", "redis-cli", "-h", CACHE6, "PING"])).code === 0,
      );
    }
    expect((await doctor(`[${CACHE6}]:6379`)).verdict).toMatchObject({
      code: "mtu-black-hole",
      found: expect.stringContaining("1280 bytes"),
    });
    succeeded(await lab.cli("fix", "ops@old-router", "--yes"));
    expect((await doctor(`[${CACHE6}]:6379`)).verdict.code).toBe("healthy");
    succeeded(await lab.cli("fix", "ops@old-router", "--yes", "--undo"));
  });

  step("the default MTU is refused with advice, and that advice gives the full cure", async () => {
    const before = await eachNode(lab, snapshot);
    lab.configure({ rollout: { ...QUICK, restart: "canary" } });
    expect(await failedUpdate(lab)).toContain("Set mtu.pod to 1280.");
    lab.configure({ mtu: { pod: 1280 } });
    await update(lab);
    expect(await eachNode(lab, deviceMtus)).toEqual(["1280 1280", "1280 1280"]);
    expect(await podMtu(worker, "svclb")).toBe(1280);
    expect(await worker.sh("cat /run/flannel/subnet.env")).toContain(`FLANNEL_IPV6_NETWORK=${PODS}`);
    const [other] = /2001:db8:42:\S+(?=\/)/.exec(
      succeeded(await server.pod("svclb", ["ip", "-6", "address"])),
    );
    await until(
      "a full packet between pods",
      async () =>
        (
          await worker.run([
            "ip",
            "netns",
            "exec",
            "cni-svclb",
            "ping",
            "-c1",
            "-W1",
            "-Mdo",
            "-s1232",
            other,
          ])
        ).code === 0,
    );
    expect((await doctor(`[${CACHE6}]:6379`)).verdict.code).toBe("healthy");
    succeeded(await lab.cli("check", "--stack", "lab"));

    await destroy(lab);
    expect(await eachNode(lab, snapshot)).toEqual(before);
    lab.configure({ mtu: undefined });
  });
});

step.group("RKE2, with routed pods", () => {
  const PTP = (subnet) =>
    JSON.stringify({
      cniVersion: "1.0.0",
      name: "routed",
      type: "ptp",
      mtu: 1450,
      ipam: { type: "host-local", subnet, routes: [{ dst: "0.0.0.0/0" }] },
    });

  /** The stand-in for K3s takes RKE2's name, unit and paths. */
  async function becomeRke2(node, role, subnet) {
    await writeOn(
      node,
      "/etc/systemd/system/rke2-" + role + ".service",
      `[Service]
Type=notify
Environment=K3S_CONFIG_FILE=/etc/rancher/rke2/config.yaml K3S_DATA_DIR=/var/lib/rancher/rke2
ExecStart=/usr/local/bin/rke2 ${role}
`,
    );
    await writeOn(
      node,
      "/var/lib/rancher/rke2/bin/kubectl",
      '#!/bin/sh\n[ -f "$KUBECONFIG" ] && exec /opt/lab/bin/k3s kubectl "$@"\n',
    );
    await node.sh(`systemctl stop system-pod ${role === "server" ? "k3s" : "k3s-agent"}; k3s pod remove svclb; ip link del cni0
      chmod +x /var/lib/rancher/rke2/bin/kubectl
      mv /usr/local/bin/k3s /usr/local/bin/rke2; mv /etc/rancher/k3s /etc/rancher/rke2; rm /etc/systemd/system/k3s*.service
      [ ! -f /etc/rancher/rke2/k3s.yaml ] || mv /etc/rancher/rke2/k3s.yaml /etc/rancher/rke2/rke2.yaml
      systemctl daemon-reload; systemctl start rke2-${role}
      ip link add calico-like type bridge; ip netns add cni-app; ip -n cni-app link set lo up`);
    await node.sh(
      "CNI_COMMAND=ADD CNI_CONTAINERID=app CNI_NETNS=/run/netns/cni-app CNI_IFNAME=eth0 CNI_PATH=/usr/lib/cni /usr/lib/cni/ptp",
      PTP(subnet),
    );
  }

  step(
    "doctor names the outage, and fix finds the cluster, cures it, and frees a hung connection",
    async () => {
      await becomeRke2(server, "server", "10.42.11.0/24");
      await becomeRke2(worker, "agent", "10.42.21.0/24");
      const stuck = await client(worker, "app", "stuck", OLD_CACHE);
      expect((await doctor()).verdict).toMatchObject({
        code: "mtu-black-hole",
        nodes: ["server1", "worker1"],
      });
      expect(await fix("--target", CACHE)).toMatch(/reset 1 hung connection[^]*Verdict: healthy/);
      expect([await stuck.stop(), await findings()]).toEqual(["reset", []]);
    },
  );

  step("a stack is told Canal's own setting, and works in clamp-only mode", async () => {
    lab.configure({ rollout: QUICK });
    expect(await failedUpdate(lab)).toMatch(/RKE2 with Canal[^]*calico\.vethuMTU to 1280[^]*clamp-only/);
    lab.configure({ rollout: { mode: "clamp-only" } });
    await update(lab);
    succeeded(await lab.cli("check", "--stack", "lab"));
  });

  step("where pods skip iptables, check and fix say that the clamp does nothing, and what does", async () => {
    await worker.sh("ip link add cilium_host type bridge");
    expect((await json("check", "ops@server1")).unknown).toEqual([
      expect.stringContaining("Cilium's settings cannot be read"),
    ]);
    await writeOn(
      worker,
      "/run/cilium/state/agent-runtime-config.json",
      '{\n "EnableHostLegacyRouting": false\n}\n',
    );
    const advice = expect.stringMatching(/subnet router[^]*Cilium's Helm value MTU to 1280/);
    expect(await findings()).toEqual([{ code: "clamp-bypassed", found: expect.any(String), fix: advice }]);

    expect((await lab.cli("fix", "ops@server1", "--yes")).stderr).toMatch(
      /Warning: worker1: Cilium routes pods in eBPF/,
    );
  });
});
