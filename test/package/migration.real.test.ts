// Release 0.2.0 itself sets up the lab, from an inventory. Today's code then takes over.
import { changesIn, isProbe } from "../../core/preview/changes";
import {
  destroy,
  eachNode,
  failedUpdate,
  findingsOfCheck,
  k3sPid,
  oldCacheReply,
  ourRules,
  planned,
  QUICK,
  snapshot,
  update,
  useLab,
} from "../support/lab";
import { runRelease, runTodaysCode } from "../support/releases";
import { scenario } from "../support/scenario";

const lab = useLab("migration-real", { agents: 1 });
const [server, worker] = ["server1", "worker1"].map(lab.host);
const step = scenario("a stack of release 0.2.0 is upgraded");
let pids: string[];

/** The printer is never a node, so it must stop no run. */
function listWorkerIn(group: string) {
  const lines = [
    `[server]\nserver1 ansible_host=${server.address}`,
    `[${group}]\nworker1 ansible_host=${worker.address}`,
    "[office]\nprinter",
  ];
  lab.write("stack/hosts.ini", lines.join("\n"));
}

step("the release takes a qualified group's host for an agent, and sets it up", async () => {
  listWorkerIn("gpu_workers");
  lab.configure({ nodes: undefined, inventory: "hosts.ini", rollout: QUICK });
  await runRelease(lab, "0.2.0");
  await update(lab);
  runTodaysCode(lab);
  expect(await ourRules(worker)).not.toEqual([]);
  pids = await eachNode(lab, k3sPid);
});

step("today's code gives that host no role, and stops before anything changes", async () => {
  const before = await eachNode(lab, snapshot);
  lab.configure({ mtu: { margin: 20 }, tags: { team: "network" } });
  const output = await failedUpdate(lab);
  lab.configure({ mtu: undefined, tags: undefined });
  expect(output).toMatch(/worker1: the group gpu_workers .* It is still in the cluster\./);
  expect(output).not.toMatch(/\n\s+at /);
  expect(await eachNode(lab, snapshot)).toEqual(before);
  expect(await lab.must(["pulumi", "stack", "export"])).not.toContain('"team"');
});

step("with the host in a standard group, nothing is replaced and K3s does not restart", async () => {
  listWorkerIn("k3s_agent");
  const { errors, restarts, resources } = changesIn((await lab.pulumi("preview", "--json")).stdout);
  const lost = resources.filter((each) => each.op !== "update" && each.op !== "create" && !isProbe(each));
  expect({ errors, restarts, lost }).toEqual({ errors: [], restarts: [], lost: [] });

  await update(lab);
  expect(await eachNode(lab, k3sPid)).toEqual(pids);
  expect(await findingsOfCheck(lab)).toEqual([]);
  expect(await oldCacheReply(worker, "app", "INFO")).toBeGreaterThan(4000);
  expect(await planned(lab)).toEqual([]);
});

step("the run also stops when its only steps would be deletes", async () => {
  listWorkerIn("gpu_workers");
  expect(await failedUpdate(lab)).toContain("It is still in the cluster.");
  expect(await ourRules(worker)).not.toEqual([]);
  expect(await eachNode(lab, k3sPid)).toEqual(pids);
});

step("destroy leaves no rule of either release", async () => {
  await destroy(lab);
  expect(await eachNode(lab, (node) => ourRules(node))).toEqual([[], []]);
});
