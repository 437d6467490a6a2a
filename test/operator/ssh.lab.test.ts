// The user's own SSH set-up, and an Ansible inventory, through a real pulumi up.
import * as fs from "node:fs";
import { until } from "../lab/process";
import { newKey } from "../lab/folder";
import { hostKey } from "../lab/machines";
import { nodeConfig } from "../lab/up";
import {
  destroy,
  eachNode,
  failed,
  failedUpdate,
  flannelMtu,
  planned,
  QUICK,
  succeeded,
  UP,
  update,
  useLab,
} from "../support/lab";

const lab = useLab("ssh", { nodesOnly: true, agents: 1 });
const [server, worker, ops, jump] = ["server1", "worker1", "ops", "old-router"].map(lab.host);
let knownHosts;
const fingerprintOf = async (node) =>
  (await node.sh("ssh-keygen -lf /etc/ssh/ssh_host_ed25519_key.pub")).split(" ")[1];

beforeAll(() => void (knownHosts = lab.read("home/.ssh/known_hosts")));
beforeEach(() => {
  lab.write("home/.ssh/known_hosts", knownHosts);
  lab.write("home/.ssh/config", "", 0o600);
  lab.configure({
    nodes: lab.nodes.map(nodeConfig),
    inventory: undefined,
    ssh: { user: "ops" },
    rollout: QUICK,
  });
});

test("unknown host keys stop a preview, with every fingerprint and the fix", async () => {
  lab.write("home/.ssh/known_hosts", "");
  const output = failed(await lab.pulumi("preview"));
  for (const node of lab.nodes) {
    expect(output).toContain(
      `${node.name}: the host key of ${node.address} is not known; it presents ${await fingerprintOf(node)}`,
    );
    expect(output).toContain(`set hostKey: "${hostKey(node)}"`);
  }
  expect(output).not.toMatch(/^\s+at .*\.js/m);
});

test("a pinned key that is wrong stops the run before any write", async () => {
  lab.configure({ nodes: [nodeConfig(server), { ...nodeConfig(worker), hostKey: hostKey(server) }] });
  expect(await failedUpdate(lab)).toContain(`HAS CHANGED; it presents ${await fingerprintOf(worker)}`);
  expect(await server.sh("ls /etc")).not.toContain("k3s-tailnet");
});

test("verifyHostKeys: false is an explicit way round", async () => {
  lab.write("home/.ssh/known_hosts", "");
  lab.configure({ ssh: { user: "root", verifyHostKeys: false } });
  await update(lab);
  await destroy(lab);
  expect(lab.read("home/.ssh/known_hosts")).toBe("");
});

test("a dead agent is named", async () => {
  expect(
    failed(await lab.run(["pulumi", "preview"], { env: { SSH_AUTH_SOCK: lab.file("tmp/gone") } })),
  ).toContain("no agent answers at SSH_AUTH_SOCK");
});

test("with an agent, or the same key, a laptop and CI show no diff", async () => {
  const sockets = ["laptop", "ci"].map((name) => lab.file(`tmp/${name}.sock`));
  const locked = lab.file("home/locked");
  await newKey(locked, "ed25519", "a passphrase");
  await eachNode(lab, (node) => node.sh("cat >>/etc/ssh/authorized_keys", lab.read("home/locked.pub")));
  const askpass = {
    SSH_ASKPASS: lab.write("tmp/askpass", "#!/bin/sh\necho a passphrase\n", 0o755),
    SSH_ASKPASS_REQUIRE: "force",
  };
  for (const [i, socket] of sockets.entries()) {
    ops.daemon(`agent${i}`, ["ssh-agent", "-D", "-a", socket]);
    await until("the agent", () => fs.existsSync(socket));
    await lab.must(["ssh-add", locked], { env: { SSH_AUTH_SOCK: socket, ...askpass } });
  }
  lab.configure({ ssh: { user: "ops", privateKeyFile: locked } });
  succeeded(await lab.run(["pulumi", ...UP], { env: { SSH_AUTH_SOCK: sockets[0] } }));
  expect(await lab.must(["pulumi", "stack", "export", "--show-secrets"])).not.toContain("PRIVATE KEY");
  lab.configure({ ssh: { user: "ops" } });
  expect(await planned(lab, { SSH_AUTH_SOCK: sockets[1] })).toEqual([]);

  await update(lab);
  lab.configure({ ssh: { user: "ops", knownHostsFile: lab.write("tmp/elsewhere", knownHosts) } });
  await lab.must(["pulumi", "config", "set", "--secret", "--path", "ssh.privateKey"], {
    input: lab.read("home/.ssh/id_ed25519").replaceAll("\n", "\r\n"),
  });
  expect(await planned(lab)).toEqual([]);
  succeeded(await lab.cli("check", "--stack", "lab"));

  // A secret in the config must not hide the numbers.
  lab.configure({ mtu: { margin: 20 } });
  expect(succeeded(await lab.pulumi("preview", "--diff"))).toMatch(/\+ +"MTU": 1210/);
  lab.configure({ mtu: undefined });
  await destroy(lab);
});

describe("behind a jump host", () => {
  beforeAll(() => eachNode(lab, (node) => node.sh(`iptables -A INPUT -s ${ops.address} -p tcp -j REJECT`)));

  test("aliases, user and ProxyJump come from the SSH config, and known_hosts may be hashed", async () => {
    const config = `Host gate\n HostName ${jump.address}\nHost k-s\n HostName ${server.address}\nHost k-w\n HostName ${worker.address}\nHost k-*\n ProxyJump gate\nHost *\n User ops\n`;
    lab.write("home/.ssh/config", config);
    await lab.must(["ssh-keygen", "-H", "-f", lab.file("home/.ssh/known_hosts")]);
    expect(lab.read("home/.ssh/known_hosts")).not.toContain(server.address);
    lab.configure({
      nodes: [
        { name: "s", host: "k-s", role: "server" },
        { name: "w", host: "k-w", role: "agent" },
      ],
      ssh: undefined,
    });
    await update(lab);
    expect(await eachNode(lab, flannelMtu)).toEqual([1170, 1170]);
    succeeded(await lab.cli("check", "k-s", "k-w"));
    await destroy(lab);
  });

  test("a k3s-ansible inventory with group_vars works as it is", async () => {
    lab.write(
      "stack/ansible/inventory.yml",
      `k3s_cluster:\n  children:\n    server:\n      hosts:\n        server1:\n    agent:\n      hosts:\n        worker[1:1]:\n  vars:\n    ansible_user: ops\n    api_endpoint: "{{ groups['server'][0] }}"\n`,
    );
    lab.write(
      "stack/ansible/group_vars/all.yml",
      `ansible_ssh_common_args: '-o ProxyCommand="ssh -W %h:%p -q ops@old-router"'\n`,
    );
    lab.configure({ nodes: undefined, ssh: undefined, inventory: "ansible/inventory.yml" });
    await update(lab);
    expect(await eachNode(lab, flannelMtu)).toEqual([1170, 1170]);
    succeeded(await lab.cli("check", "--inventory", "ansible/inventory.yml"));
  });

  test("the jump host's own key is verified", async () => {
    lab.write("home/.ssh/known_hosts", knownHosts.replace(hostKey(jump), hostKey(server)));
    const { code, stdout } = await lab.cli("check", "--json", "--jump", "ops@old-router", "ops@server1");
    expect([code, JSON.parse(stdout).nodes[0].findings[0].found]).toEqual([
      4,
      `the host key of old-router HAS CHANGED; it presents ${await fingerprintOf(jump)}`,
    ]);
  });
});
