// Flannel runs over the tunnel, so pods get 1230 and there is no outage.
import { flannelMtu, oldCacheReply, restartK3s, succeeded, useLab } from "../support/lab";

const lab = useLab("pods-fit", { nodesOnly: true, agents: 0 });
const server = lab.host("server1");

async function check(...flags) {
  const { code, stdout } = await lab.cli("check", "ops@server1", "--json", ...flags);
  return [code, JSON.parse(stdout).nodes[0].podsFit];
}

test("check is satisfied once every pod fits, and init then leaves Flannel alone", async () => {
  succeeded(await server.pod("old", ["true"]));
  await server.sh(
    "echo 'flannel-iface: tailscale0' >>/etc/rancher/k3s/config.yaml; systemctl stop k3s; ip link delete flannel.1",
  );
  await restartK3s(server);
  expect([await flannelMtu(server), await check()]).toEqual([1230, [2, undefined]]);

  for (const pod of ["old", "svclb"]) await server.removePod(pod);
  // The stand-in for K3s takes the pods' range from the interface's address, so the bridge needs a new one.
  await server.sh("ip link delete cni0");
  expect(await oldCacheReply(server, "new", "INFO")).toBeGreaterThan(4000);
  expect([await check(), await check("--margin", "10")]).toEqual([
    [0, true],
    [2, undefined],
  ]);
  expect(succeeded(await lab.cli("init", "ops@server1", "--dir", "new"))).toContain("already fit the tunnel");
  expect(lab.read("stack/new/Pulumi.dev.yaml")).toContain("mode: clamp-only");
});
