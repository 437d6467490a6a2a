// K3s that fails, and firewalls that are flushed.
import { until } from "../lab/process";
import { K3S_TOKEN } from "../lab/machines";
import {
  destroy,
  eachNode,
  failedUpdate,
  flannelMtu,
  k3sPid,
  oldCacheReply,
  ourRules,
  podMtu,
  QUICK,
  restartK3s,
  succeeded,
  update,
  useLab,
} from "../support/lab";

const lab = useLab("faults", { nodesOnly: true });
const [server, worker1, worker2] = ["server1", "worker1", "worker2"].map(lab.host);

// These tests restart K3s faster than systemd allows by default.
beforeAll(() =>
  eachNode(lab, (node) =>
    node.sh(
      "mkdir /etc/lab-k3s /etc/systemd/system/service.d; printf '[Unit]\\nStartLimitIntervalSec=0\\n' >/etc/systemd/system/service.d/often.conf; systemctl daemon-reload",
    ),
  ),
);

describe("K3s does not come back", () => {
  afterAll(async () => {
    await worker1.sh("rm /etc/lab-k3s/fault");
    await destroy(lab);
  });

  test.each([
    ["fail", "K3s exited after the restart", "level=fatal cannot join with"],
    ["crash", "K3s exited after the restart", "level=fatal flannel exited"],
    ["hang", "K3s was not ready within 4 s", "waiting for the API server"],
  ])(
    "%s: that node rolls back, its journal is quoted, and the rest are untouched",
    async (fault, reason, journal) => {
      await worker1.sh(`echo ${fault} >/etc/lab-k3s/fault`);
      const untouched = await k3sPid(worker2);
      lab.configure({ rollout: { settleSeconds: 3, timeoutSeconds: 4 } });
      const output = await failedUpdate(lab);
      expect(output).toContain(`worker1: ${reason}. The node was rolled back`);
      expect(output).toMatch(new RegExp(`\\| ${journal}`));
      expect(output).not.toMatch(new RegExp(`${K3S_TOKEN}|K10abab`));
      expect(output).toMatch(
        /server1 +(changed +1450 -> 1170|untouched.*)\n +worker1 +failed.*\n +worker2 +pending/,
      );
      expect(
        await worker1.sh(
          "systemctl is-active k3s-agent; ls /etc/rancher/k3s; grep MTU /run/flannel/subnet.env",
        ),
      ).toBe("active\nconfig.yaml\nFLANNEL_MTU=1450");
      expect([await flannelMtu(worker1), await podMtu(worker1, "svclb"), await k3sPid(worker2)]).toEqual([
        1450,
        1450,
        untouched,
      ]);
    },
  );
});

test("with nft, legacy and bundled iptables, under dash and busybox, a flush is repaired once and spares others' rules", async () => {
  const BUNDLED = "/var/lib/rancher/k3s/data/current/bin/aux";
  await worker1.sh("update-alternatives --quiet --set iptables /usr/sbin/iptables-legacy");
  await restartK3s(worker1);
  await worker2.sh(`
    mkdir -p ${BUNDLED}
    for name in iptables iptables-restore iptables-save; do ln -s /usr/sbin/xtables-nft-multi ${BUNDLED}/$name; done
    rm /usr/sbin/iptables /usr/sbin/iptables-nft /usr/sbin/iptables-legacy /usr/sbin/iptables-restore
    for name in sh awk sed grep cat cp mv rm mkdir rmdir ls sleep tr head sync id env; do ln -s /usr/bin/busybox /usr/local/sbin/$name; done
    rm /usr/bin/python3* /usr/bin/bash /usr/bin/perl
    ln -sf busybox /usr/bin/sh`);
  const tool = (node) => (node.name === "worker2" ? `${BUNDLED}/iptables` : "iptables");
  const others = (node) => node.sh(`${tool(node)}-save | grep ^-A | grep -v K3S-TAILNET`);
  await eachNode(lab, (node) =>
    node.sh(`${tool(node)} -t mangle -A FORWARD -m comment --comment "someone's rule" -j MARK --set-mark 7`),
  );
  const before = await eachNode(lab, others);

  lab.configure({ rollout: QUICK });
  await update(lab);
  const rules = await eachNode(lab, (node) => ourRules(node, tool(node)));
  expect(rules.map(({ length }) => length)).toEqual([5, 5, 5]);
  expect(await worker1.sh("iptables-nft -t mangle -S")).not.toContain("K3S-TAILNET");
  expect(await eachNode(lab, others)).toEqual(before);
  expect(await podMtu(worker2, "svclb")).toBe(1170);
  succeeded(await lab.cli("check", "--stack", "lab"));

  await server.sh("nft delete table ip mangle");
  await worker1.sh("iptables -t mangle -F");
  await worker2.sh(
    `${tool(worker2)} -t mangle -F K3S-TAILNET-MSS; ${tool(worker2)} -t mangle -A FORWARD -j K3S-TAILNET-MSS`,
  );
  const flushed = await eachNode(lab, others);
  const restored = async () =>
    JSON.stringify(await eachNode(lab, (node) => ourRules(node, tool(node)))) === JSON.stringify(rules);
  await until("the timers to restore the clamp", restored, 30);
  await eachNode(lab, (node) => node.sh("systemctl start tailnet-mss-clamp"));
  expect([await restored(), await eachNode(lab, others)]).toEqual([true, flushed]);
  expect(await oldCacheReply(worker2, "app", "INFO")).toBeGreaterThan(4096);

  await destroy(lab);
  expect(await eachNode(lab, (node) => ourRules(node, tool(node)))).toEqual([[], [], []]);
  expect(await eachNode(lab, others)).toEqual(flushed);
});

test("a flannel.json that was there before comes back on destroy, and K3s runs with it", async () => {
  const theirs = '{"Network":"10.42.0.0/16", "Backend":{"Type":"vxlan","MTU":1400}}';
  await server.sh(
    "cat >/etc/rancher/k3s/flannel.json; chmod 640 /etc/rancher/k3s/flannel.json; echo 'flannel-conf: /etc/rancher/k3s/flannel.json' >>/etc/rancher/k3s/config.yaml",
    theirs,
  );
  await restartK3s(server);
  await update(lab);
  expect(await flannelMtu(server)).toBe(1170);
  await destroy(lab);
  expect(await server.sh("stat -c %a /etc/rancher/k3s/flannel.json; cat /etc/rancher/k3s/flannel.json")).toBe(
    `640\n${theirs}`,
  );
  expect(await flannelMtu(server)).toBe(1350);
});
