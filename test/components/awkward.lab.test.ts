// One cluster on which no node is on its defaults.
import { installOn } from "../lab/debs";
import { until } from "../lab/process";
import { reachesOldCache } from "../lab/up";
import {
  destroy,
  eachNode,
  findingsOfCheck,
  flannelMtu,
  k3sPid,
  oldCacheReply,
  ourRules,
  QUICK,
  restartK3s,
  setFirewallMode,
  snapshot,
  update,
  useLab,
  writeOn,
} from "../support/lab";
import { scenario } from "../support/scenario";

const lab = useLab("awkward", { nodesOnly: true, agents: 3 });
const [wrapped, nftables, ownFile, firewalled] = ["server1", "worker1", "worker2", "worker3"].map(lab.host);
const site = (more = {}) => ({
  Network: "10.42.0.0/16",
  SubnetLen: 24,
  Backend: { Type: "vxlan", DirectRouting: true, ...more },
});
const written = async () => JSON.parse(await ownFile.sh("cat /etc/rancher/k3s/flannel.json"));
const state = async (node) =>
  // The firewalls rewrite their own rules, and a reboot names the pods' links anew.
  `${await snapshot(node)}\n${await ourRules(node)}`
    .replace(/veth\w+/g, "veth")
    .split("\n")
    .filter((line) => !line.startsWith("-A") || line.includes("K3S-TAILNET"))
    .sort();
let found;

beforeAll(async () => {
  await writeOn(
    wrapped,
    "/etc/systemd/system/k3s.service.d/wrap.conf",
    "[Service]\nExecStart=\nExecStart=/bin/sh -c 'exec /usr/local/bin/k3s server --node-external-ip $$(tailscale ip -4)'\n",
  );
  await wrapped.sh("systemctl daemon-reload");
  await restartK3s(wrapped);
  await writeOn(ownFile, "/etc/site.json", JSON.stringify(site()));
  await ownFile.sh("echo 'flannel-conf: /etc/site.json' >>/etc/rancher/k3s/config.yaml");
  await Promise.all([
    restartK3s(ownFile),
    setFirewallMode(nftables, "nftables"),
    installOn(firewalled, "firewalld"),
  ]);
  // As K3s's manual says, and with the backend that flushes iptables at each start.
  await firewalled.sh(`
    firewall-cmd --permanent --zone=trusted --add-source=10.42.0.0/16
    firewall-cmd --permanent --add-port=8472/udp --add-port=41641/udp
    sed -i s/^FirewallBackend=.*/FirewallBackend=iptables/ /etc/firewalld/firewalld.conf`);
  await firewalled.reboot();
  await reachesOldCache(firewalled);
  found = await eachNode(lab, state);
  lab.configure({ rollout: QUICK });
});

const step = scenario("awkward nodes are cured, stay cured and are restored");

step("one pulumi up cures every node", async () => {
  expect((await nftables.run(["iptables", "-t", "mangle", "-S"])).stderr).toContain("incompatible");
  expect(await update(lab)).toContain(
    "worker2: /etc/rancher/k3s/flannel.json has the settings of /etc/site.json",
  );
  expect([await findingsOfCheck(lab), await eachNode(lab, flannelMtu)]).toEqual([
    [],
    [1170, 1170, 1170, 1170],
  ]);
  for (const bytes of await eachNode(lab, (node) => oldCacheReply(node, "svclb", "INFO")))
    expect(bytes).toBeGreaterThan(4096);
});

step("K3s's uninstaller finds no service of ours under its name", async () => {
  expect(await nftables.sh("ls /etc/systemd/system/k3s*.service")).toBe(
    "/etc/systemd/system/k3s-agent.service",
  );
});

step("the user's Flannel file keeps its direct routes, and a later edit of it is carried over", async () => {
  expect(await written()).toEqual(site({ MTU: 1220 }));
  expect(await ownFile.sh("ip route show 10.42.11.0/24")).toContain(`via ${wrapped.address} dev eth0`);
  await writeOn(ownFile, "/etc/site.json", JSON.stringify(site({ Learning: true })));
  expect(await findingsOfCheck(lab)).toEqual(["worker2 flannel-file"]);
  lab.configure({ rollout: { ...QUICK, detectDrift: true } });
  const pid = await k3sPid(ownFile);
  await update(lab);
  expect([await written(), await k3sPid(ownFile)]).toEqual([site({ Learning: true, MTU: 1220 }), pid]);
  await writeOn(ownFile, "/etc/site.json", JSON.stringify(site()));
});

step("there is one jump however often the clamp runs, and whenever tailscaled changes its mode", async () => {
  for (const mode of ["iptables", "nftables"]) {
    await setFirewallMode(nftables, mode);
    await nftables.sh("for run in 1 2 3; do systemctl start tailnet-mss-clamp; done");
    expect(await ourRules(nftables)).toHaveLength(5);
  }
});

step(
  "behind firewalld, the clamp is there at boot without the timer's help, and returns after a reload",
  async () => {
    await firewalled.sh("systemctl disable --quiet tailnet-mss-clamp.timer");
    await firewalled.reboot();
    await firewalled.sh("firewall-cmd --state");
    expect(await ourRules(firewalled)).toHaveLength(5);
    await firewalled.sh("firewall-cmd --reload");
    expect(await ourRules(firewalled)).toEqual([]);
    await firewalled.sh("systemctl enable --quiet --now tailnet-mss-clamp.timer");
    await until("the timer", async () => (await ourRules(firewalled)).length === 5, 40);
    await firewalled.reboot();
    await reachesOldCache(firewalled);
  },
);

step("one destroy leaves every node as it was found", async () => {
  await destroy(lab);
  expect(await eachNode(lab, state)).toEqual(found);
});
