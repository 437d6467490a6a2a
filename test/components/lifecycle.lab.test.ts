// Nodes are renamed, moved, added, removed, lost and repaired.
import * as fs from "node:fs";
import { program } from "../../operator/nodes/program";
import { newKey } from "../lab/folder";
import { addNode, hostKey } from "../lab/machines";
import { nodeConfig } from "../lab/up";
import {
  eachNode,
  failedUpdate,
  flannelMtu,
  k3sPid,
  ourRules,
  planned,
  QUICK,
  snapshot,
  stopClampTimer,
  succeeded,
  update,
  useLab,
} from "../support/lab";
import { scenario } from "../support/scenario";

const lab = useLab("lifecycle", { nodesOnly: true });
const [server, worker1, worker2, worker3] = ["server1", "worker1", "worker2", "worker3"].map(lab.host);
const listed = () => lab.nodes.map(nodeConfig);
const logins = (node) => node.sh("journalctl --unit ssh --output cat | grep -c Accepted || :");
const allWell = async () => succeeded(await lab.cli("check", "--stack", "lab"));

const step = scenario("a stack follows its nodes through their life");

step("limit converts a canary, and never undoes or contacts the nodes that it leaves out", async () => {
  lab.configure({ rollout: { ...QUICK, limit: ["worker1"] } });
  expect(await update(lab)).toMatch(/server1 +skipped.*\n +worker1 +changed/);
  expect([await eachNode(lab, flannelMtu), await logins(server)]).toEqual([[1450, 1170, 1450], "0"]);
  lab.configure({ rollout: QUICK });
  await update(lab);

  const before = [await snapshot(worker1), await logins(worker1)];
  lab.configure({ mtu: { margin: 20 }, rollout: { ...QUICK, limit: ["agent", "!*1"] } });
  await update(lab);
  expect(await eachNode(lab, flannelMtu)).toEqual([1170, 1170, 1160]);
  expect([await snapshot(worker1), await logins(worker1)]).toEqual(before);
  lab.configure({ mtu: undefined, rollout: QUICK });
  await update(lab);
  await allWell();
});

step.group("undoes nothing and restarts nothing:", () => {
  const AWKWARD = `it's "$(touch /tmp/pwned)" \`x\` $HOME %n \\`;
  const changes = {
    "reordering the list": () => lab.configure({ nodes: listed().reverse() }),
    "renaming a node, to text that a shell would run": () =>
      lab.configure({ nodes: listed().with(1, { ...nodeConfig(worker1), name: AWKWARD }) }),
    "changing a host's address": async () => {
      await worker2.sh("ip address add 192.168.77.122/24 dev eth0");
      lab.configure({
        nodes: listed().with(2, {
          ...nodeConfig(worker2),
          host: "192.168.77.122",
          hostKey: hostKey(worker2),
        }),
      });
    },
    "rotating the key, to one in a folder with quotes and spaces": async () => {
      const key = `home/${AWKWARD}/key`;
      lab.write(`${key}.note`, "");
      await newKey(lab.file(key), "ecdsa");
      await eachNode(lab, (node) => node.sh("cat >>/etc/ssh/authorized_keys", lab.read(`${key}.pub`)));
      lab.configure({ nodes: listed(), ssh: { user: "ops", privateKeyFile: lab.file(key) } });
    },
    "a release that rewords the scripts": async () => {
      const state = await lab.must(["pulumi", "stack", "export"]);
      const older = state.replaceAll(program().digest, "0".repeat(64));
      await lab.must(["pulumi", "stack", "import"], { input: older });
      expect(await planned(lab)).toHaveLength(6);
    },
    "renaming the component": () => {
      lab.write(
        "stack/renamed.js",
        `const k = require(${JSON.stringify(lab.file("stack/dist/components"))}); new k.K3sNodeNetwork("other", k.readStackConfig());`,
      );
      lab.write(
        "stack/Pulumi.yaml",
        lab.read("stack/Pulumi.yaml").replace("dist/infra/index.js", "renamed.js"),
      );
    },
    "renaming it back": () =>
      lab.write(
        "stack/Pulumi.yaml",
        lab.read("stack/Pulumi.yaml").replace("renamed.js", "dist/infra/index.js"),
      ),
  };
  step.each(Object.keys(changes))("%s", async (name) => {
    const pids = await eachNode(lab, k3sPid);
    await changes[name]();
    expect(await update(lab)).not.toContain("cannot rely on QUIC");
    await allWell();
    expect(await eachNode(lab, k3sPid)).toEqual(pids);
    expect(await worker1.sh("ls /tmp")).not.toContain("pwned");
    expect(fs.existsSync("/tmp/pwned")).toBe(false);
  });
});

step("adding a node touches that node alone, and removing it cleans it", async () => {
  lab.configure({ ssh: { user: "ops" } });
  await update(lab);
  const three = listed();
  const others = () =>
    Promise.all([server, worker1, worker2].flatMap((node) => [k3sPid(node), snapshot(node)]));
  const before = await others();
  await addNode(lab, "worker3");
  const clean = await snapshot(worker3);

  lab.configure({ nodes: three.toSpliced(1, 0, nodeConfig(worker3)) });
  expect(await planned(lab)).toEqual([
    "create link-nodes-worker3-clamp",
    "create link-nodes-worker3-flannel",
  ]);
  await update(lab);
  expect(await flannelMtu(worker3)).toBe(1170);
  lab.configure({ nodes: three });
  await update(lab);
  expect(await snapshot(worker3)).toBe(clean);
  const withoutNewRoute = (text) => text.replace(/^10.42.23.0.*\n/m, "");
  expect((await others()).map(withoutNewRoute)).toEqual(before);
});

step("with detectDrift, a preview shows only the drifted nodes, and pulumi up repairs them", async () => {
  lab.configure({ nodes: listed() });
  await update(lab);
  lab.configure({ rollout: { ...QUICK, detectDrift: true } });
  expect(await planned(lab)).toEqual([]);
  const pids = await eachNode(lab, k3sPid);

  for (let round = 0; round < 2; round++) {
    await stopClampTimer(worker1);
    await worker1.sh("systemctl disable --quiet tailnet-mss-clamp.timer; iptables -t mangle -F");
    await worker2.sh("sed -i s/1220/1400/ /etc/rancher/k3s/flannel.json; ip link set flannel.1 mtu 1450");
    expect(await planned(lab)).toEqual([
      "update link-nodes-worker1-clamp",
      "update link-nodes-worker2-flannel",
    ]);
    await update(lab);
    await allWell();
  }
  expect([await planned(lab), await eachNode(lab, k3sPid)]).toEqual([[], pids]);
});

step("a node whose damaged flannel.json keeps K3s from starting is repaired", async () => {
  await worker2.sh(
    "echo broken >/etc/rancher/k3s/flannel.json; rm /run/flannel/subnet.env; systemctl restart k3s-agent; sleep 0.5",
  );
  await update(lab);
  await allWell();
});

step("a reinstalled node is stopped for its new host key, and then set up again", async () => {
  const known = lab.read("home/.ssh/known_hosts");
  await worker3.remove();
  await addNode(lab, "worker3");
  lab.write("home/.ssh/known_hosts", known);
  expect(await failedUpdate(lab)).toMatch(
    /worker3: the host key of 192.168.77.23 HAS CHANGED; it presents SHA256:/,
  );

  lab.configure({ nodes: listed().with(3, { ...nodeConfig(worker3), hostKey: hostKey(worker3) }) });
  await update(lab);
  expect([await flannelMtu(worker3), (await ourRules(worker3)).length]).toEqual([1170, 5]);
});

step("a node that is gone for good is forgotten without editing state", async () => {
  await worker3.remove();
  lab.configure({ nodes: listed(), rollout: QUICK });
  expect(await failedUpdate(lab)).toContain("add its name to rollout.forget");
  lab.configure({ nodes: listed(), rollout: { ...QUICK, forget: ["worker3"] } });
  await update(lab);
  lab.configure({ rollout: QUICK });
  await update(lab);
  expect(await lab.must(["pulumi", "stack", "export"])).not.toContain("worker3");
});
