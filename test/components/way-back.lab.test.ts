// The pods' MTU goes up again, with the clamp in force.
import { OLD_CACHE } from "../lab/lab";
import {
  client,
  destroy,
  eachNode,
  findingsOfCheck,
  flannelMtu,
  k3sPid,
  oldCacheReply,
  ourRules,
  planned,
  podMtu,
  QUICK,
  snapshot,
  update,
  useLab,
} from "../support/lab";
import { scenario } from "../support/scenario";

const lab = useLab("way-back", { nodesOnly: true, agents: 1 });
const worker = lab.host("worker1");
const DROP_IN = "/etc/rancher/k3s/config.yaml.d/50-k3s-tailnet.yaml";
const configure = (rollout, mtu?) => lab.configure({ mtu, rollout: { ...QUICK, ...rollout } });

let found;

beforeAll(async () => {
  await podMtu(worker, "old");
  found = await eachNode(lab, snapshot);
  configure({ restart: "live" });
  await update(lab);
});

const step = scenario("a stack gives pods their MTU back, and then the largest that fits the tunnel");

step("one update restores Flannel and the pods, with no restart and no reply lost", async () => {
  const [pids, rules] = [await eachNode(lab, k3sPid), await ourRules(worker)];
  const stream = await client(worker, "old", "info", OLD_CACHE);
  configure({ mode: "restore-flannel", restart: "live" });
  expect(await findingsOfCheck(lab)).toEqual(["server1 not-restored", "worker1 not-restored"]);

  expect(await update(lab)).toMatch(/worker1 +changed +1170 -> 1450/);
  expect(await stream.stop()).toBe("alive");
  expect(await lab.must(["pulumi", "stack", "output", "podMtu"])).toBe("1450");
  expect([await podMtu(worker, "old"), await eachNode(lab, flannelMtu)]).toEqual([1450, [1450, 1450]]);
  expect([await eachNode(lab, k3sPid), await ourRules(worker)]).toEqual([pids, rules]);
  expect(await oldCacheReply(worker, "old", "INFO")).toBeGreaterThan(4000);
  expect([await findingsOfCheck(lab), await planned(lab)]).toEqual([[], []]);
});

step("pods at the tunnel's own MTU are cured", async () => {
  configure({ restart: "live" }, { pod: 1280 });
  await update(lab);
  expect([await podMtu(worker, "old"), await findingsOfCheck(lab)]).toEqual([1280, []]);
  expect(await oldCacheReply(worker, "old", "INFO")).toBeGreaterThan(4000);
});

step("an idle connection at that MTU is not taken for a hung one when the MTU is lowered", async () => {
  const pool = await client(worker, "old", "pool", OLD_CACHE, 1);
  configure({ restart: "rolling" });
  expect(await update(lab)).toContain("kept default/old at MTU 1280");
  expect(await pool.stop()).toBe("0 reset");
});

step("a rolling restore restarts K3s without our files, and leaves nothing for detectDrift", async () => {
  const pid = await k3sPid(worker);
  configure({ mode: "restore-flannel", restart: "rolling", detectDrift: true });
  await update(lab);
  expect(await k3sPid(worker)).not.toBe(pid);
  expect([await podMtu(worker, "old"), await worker.sh(`test -e ${DROP_IN} || echo gone`)]).toEqual([
    1450,
    "gone",
  ]);
  expect([await findingsOfCheck(lab), await planned(lab)]).toEqual([[], []]);
});

step("a destroy then restarts nothing, and leaves the nodes as they were found", async () => {
  const pids = await eachNode(lab, k3sPid);
  await destroy(lab);
  expect([await eachNode(lab, k3sPid), await eachNode(lab, snapshot)]).toEqual([pids, found]);
});
