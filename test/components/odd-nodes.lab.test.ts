// Nodes that are set up, or kept busy, in ways that the main path does not meet.
import { must, until } from "../lab/process";
import {
  client,
  clientProgram,
  destroy,
  failedUpdate,
  flannelMtu,
  podAddress,
  podMtu,
  QUICK,
  restartK3s,
  stopClampTimer,
  succeeded,
  underWay,
  update,
  useLab,
  writeOn,
} from "../support/lab";

const lab = useLab("odd-nodes", { noTailnet: true, agents: 1 });
const [server, worker, lan] = ["server1", "worker1", "lan"].map(lab.host);
const LIVE = { ...QUICK, restart: "live" };
const FLANNEL_FILE = "/etc/rancher/k3s/flannel.json";

const findings = async () => {
  const { stdout } = await lab.cli("check", "ops@worker1", "--clamp-only", "--json");
  return JSON.parse(stdout).nodes[0].findings.map(({ code }) => code);
};

describe("the clamp", () => {
  const mangle = (words) => worker.sh(`iptables -t mangle ${words}`);
  const first = async (hook) => (await mangle(`-S ${hook} 1`)).replace(/.* -j /, "");
  const tick = () => worker.sh("systemctl start tailnet-mss-clamp");

  beforeAll(async () => {
    succeeded(await lab.cli("fix", "ops@worker1", "--yes"));
    await worker.sh("systemctl mask --runtime tailnet-mss-clamp.timer");
    await stopClampTimer(worker);
  });
  afterAll(async () => {
    await worker.sh("systemctl unmask --runtime tailnet-mss-clamp.timer");
    succeeded(await lab.cli("fix", "ops@worker1", "--undo", "--yes"));
    expect(await mangle("-S")).not.toContain("K3S-TAILNET");
  });

  test.each([
    ["FORWARD", "-j ACCEPT"],
    ["FORWARD", "-j RETURN"],
    ["POSTROUTING", "-j THEIRS"],
  ])("goes ahead of another tool's rule in %s: %s", async (hook, rule) => {
    await mangle("-N THEIRS; iptables -t mangle -A THEIRS -p tcp -j ACCEPT");
    await mangle(`-I ${hook} ${rule}`);
    const before = await findings();
    await tick();
    const [after, winner] = [await findings(), await first(hook)];
    await mangle(`-D ${hook} ${rule}; iptables -t mangle -F THEIRS; iptables -t mangle -X THEIRS`);
    expect(before).toContain("clamp-shadowed");
    expect(after).not.toContain("clamp-shadowed");
    expect(winner).toBe("K3S-TAILNET-MSS");
  });

  test("stays behind a chain that only marks packets", async () => {
    await mangle("-N MARKS; iptables -t mangle -A MARKS -j MARK --set-mark 7");
    await mangle("-I POSTROUTING -j MARKS");
    await tick();
    const winner = await first("POSTROUTING");
    await mangle("-D POSTROUTING -j MARKS");
    expect(winner).toBe("MARKS");
  });
});

test("a live change covers a late pod and 4,000 connections under bash, names a passing client, and keeps a linked file", async () => {
  // server1: /bin/sh is bash, and a pod has more connections than fit in one argument.
  await server.sh("ln -sf bash /usr/bin/sh");
  const echo = await client(server, "echo", "echo", "-");
  const crowd = await fromOutside(await through(server, "echo", server), 4000);

  // worker1: a client passes through it to a pod on server1.
  const relay = await client(server, "behind", "echo", "-");
  const passing = await fromOutside(await through(server, "behind", worker), 1);

  // worker1: the user's own Flannel file is a link to a private file.
  const own = '{"Network": "10.42.0.0/16", "Backend": {"Type": "vxlan"}}\n';
  await writeOn(worker, "/srv/flannel.json", own);
  await worker.sh(`chmod 600 /srv/flannel.json; ln -s /srv/flannel.json ${FLANNEL_FILE}`);
  await writeOn(worker, "/etc/rancher/k3s/config.yaml.d/10.yaml", `flannel-conf: ${FLANNEL_FILE}`);
  await restartK3s(worker);
  const file = () => worker.sh(`readlink ${FLANNEL_FILE}; stat -Lc %a ${FLANNEL_FILE}; cat ${FLANNEL_FILE}`);

  // worker1: a pod whose CNI plugin has read the old MTU makes its link only once the others are resized, or later.
  await worker.sh("mv /usr/lib/cni/bridge /usr/lib/cni/bridge.real");
  await writeOn(worker, "/usr/lib/cni/bridge", SLOW_PLUGIN);
  await worker.sh("chmod +x /usr/lib/cni/bridge");
  const late = must(worker.command(["k3s", "pod", "add", "late"]));
  await until("the plugin", () => worker.sh("ls /run/plugin-waits 2>/dev/null || :"));

  lab.configure({ rollout: LIVE });
  const output = await update(lab);
  await late;
  await worker.sh("mv /usr/lib/cni/bridge.real /usr/lib/cni/bridge");
  expect(await podMtu(worker, "late")).toBe(1170);
  expect(output).toMatch(/worker1: these clients pass through this node.*: 192.168.77.1 to port 7000\./);
  expect(output).not.toContain("server1: these clients");
  expect(await file()).toMatch(/^\/srv\/flannel.json\n600\n.*"MTU": 1220/);

  // The second pass reads the list that the first one kept.
  lab.configure({ rollout: LIVE, mtu: { margin: 20 } });
  await update(lab);
  expect([await podMtu(server, "echo"), await crowd.stop()]).toEqual([1450, "alive"]);

  await Promise.all([echo, relay, passing].map((each) => each.stop()));
  await destroy(lab);
  expect(await file()).toBe(`/srv/flannel.json\n600\n${own.trim()}`);
  lab.configure({ mtu: undefined });
});

const SLOW_PLUGIN = `#!/bin/sh
if [ "$CNI_COMMAND" = ADD ]; then
  touch /run/plugin-waits
  until grep -q =1170 /run/flannel/subnet.env; do sleep 0.1; done
  sleep 3
fi
exec /usr/lib/cni/bridge.real
`;

const fromOutside = (address, count) => underWay(lan.inNetwork(clientProgram(["crowd", address, count])));

/** Does what kube-proxy does for a node port, and gives the address to connect to. */
async function through(home, pod, entry) {
  const address = await podAddress(home, pod);
  await entry.sh(
    `iptables -t nat -A PREROUTING -d ${entry.address} -p tcp --dport 7000 -j DNAT --to ${address}`,
  );
  if (entry !== home) await entry.sh(`iptables -t nat -I POSTROUTING -d ${address} -j MASQUERADE`);
  return entry.address;
}

test("flannel.1 fits the pods after a destroy that may not restart, which says so, and after a failed first run", async () => {
  lab.configure({ rollout: { ...QUICK, restart: "never" } });
  await update(lab);
  await server.reboot();
  expect(await flannelMtu(server)).toBe(1170);
  const waits = "k3s.service must restart before pods get their earlier MTU";
  expect(await destroy(lab)).toContain(`server1: ${waits}`);
  expect(await server.sh("journalctl --identifier k3s-tailnet --output cat")).toContain(waits);
  await restartK3s(server);
  expect([await podMtu(server, "new"), await flannelMtu(server)]).toEqual([1450, 1450]);

  await server.sh("mount --bind /run/flannel /run/flannel; mount -o remount,bind,ro /run/flannel");
  lab.configure({ rollout: LIVE });
  const output = await failedUpdate(lab);
  await server.sh("umount /run/flannel");
  expect([output, await flannelMtu(server)]).toEqual([expect.stringContaining("Cannot write"), 1450]);
  await destroy(lab);
});

test("K3s's kubectl is told the data folder, so that it unpacks nothing elsewhere", async () => {
  await server.sh("rm /usr/local/bin/k3s");
  await writeOn(
    server,
    "/usr/local/bin/k3s",
    '#!/bin/sh\n[ "$1" != kubectl ] || echo "[$K3S_DATA_DIR]" >>/run/told\nexec /opt/lab/bin/k3s "$@"\n',
  );
  await server.sh("chmod +x /usr/local/bin/k3s");
  await lab.cli("check", "ops@server1", "--clamp-only");
  await server.sh("ln -sf /opt/lab/bin/k3s /usr/local/bin/k3s");
  expect(await server.sh("sort -u /run/told")).toBe("[/var/lib/rancher/k3s]");
});
