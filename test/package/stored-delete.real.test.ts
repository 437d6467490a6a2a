// A destroy runs the deletes that the last update stored, with no plan, on whichever program the node has by then.
import { program } from "../../operator/nodes/program";
import {
  destroy,
  eachNode,
  flannelMtu,
  QUICK,
  restartK3s,
  snapshot,
  stopClampTimer,
  succeeded,
  update,
  useLab,
  writeOn,
} from "../support/lab";
import { runRelease, runTodaysCode } from "../support/releases";

const lab = useLab("stored-delete", { nodesOnly: true, agents: 1 });
const worker = lab.host("worker1");

test("release 0.2.0's stored delete cleans a node that has today's program", async () => {
  await writeOn(
    worker,
    "/etc/rancher/k3s/flannel.json",
    '{"Network": "10.42.0.0/16", "Backend": {"Type": "vxlan"}}\n',
  );
  await writeOn(
    worker,
    "/etc/rancher/k3s/config.yaml.d/10.yaml",
    "flannel-conf: /etc/rancher/k3s/flannel.json",
  );
  await restartK3s(worker);
  const found = await eachNode(lab, snapshot);
  lab.configure({ rollout: QUICK });
  await runRelease(lab, "0.2.0");
  await update(lab);
  expect(await eachNode(lab, flannelMtu)).toEqual([1170, 1170]);

  // Today's fix restores the stack's clamp, and leaves its own program.
  runTodaysCode(lab);
  await eachNode(lab, stopClampTimer);
  succeeded(await lab.cli("fix", "ops@server1", "--yes"));
  for (const programs of await eachNode(lab, (node) => node.sh("cd /var/lib/k3s-tailnet; ls program-*")))
    expect(programs).toBe(`program-${program().digest}.sh`);

  await destroy(lab);
  expect(await eachNode(lab, snapshot)).toEqual(found);
});
