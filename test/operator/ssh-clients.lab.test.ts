// Logins that plain ssh makes. Pulumi's own client makes them too, or pre-flight says to use OpenSSH, which does.
import * as fs from "node:fs";
import { sender, senderVariables } from "../../operator/ssh/stored";
import { newKey } from "../lab/folder";
import { hostKey } from "../lab/machines";
import { until } from "../lab/process";
import { nodeConfig } from "../lab/up";
import { failed, ourRules, QUICK, succeeded, UP, useLab } from "../support/lab";

const lab = useLab("ssh-clients", { agents: 1, noTailnet: true });
const [node, other, ops] = ["server1", "worker1", "ops"].map(lab.host);
const DESTROY = ["destroy", "--yes", "--skip-preview"];
const usual = {};
let env;

const pulumi = (...args) => lab.run(["pulumi", ...args], { env });
const configure = (ssh, nodes = [nodeConfig(node)]) =>
  lab.configure({ nodes, ssh: { user: "ops", ...ssh }, rollout: { ...QUICK, mode: "clamp-only" } });
const sshConfig = (text) => lab.write("home/.ssh/config", text, 0o600);
const sshd = (settings) =>
  node.sh("cat >/etc/ssh/sshd_config.d/0.conf; systemctl reset-failed; systemctl restart ssh", settings);
const authorize = (host, keys) => host.sh("cat >/etc/ssh/authorized_keys", keys);
const isClamped = async (host = node) => (await ourRules(host)).length > 0;
const state = () => lab.must(["pulumi", "stack", "export", "--show-secrets"]);

let keys = 0;
async function aKey(type = "ed25519") {
  const file = lab.file(`home/key${keys++}`);
  await newKey(file, type);
  return file;
}
const publicKey = (file) => fs.readFileSync(`${file}.pub`, "utf8");

async function agentWith(files) {
  const socket = lab.file(`tmp/agent${keys++}`);
  ops.daemon("agent", ["ssh-agent", "-D", "-a", socket]);
  await until("the agent", () => fs.existsSync(socket));
  env = { SSH_AUTH_SOCK: socket };
  await lab.must(["ssh-add", ...files], { env });
}

beforeAll(async () => {
  for (const name of ["known_hosts", "id_ed25519", "id_ed25519.pub"])
    usual[name] = lab.read(`home/.ssh/${name}`);
  await node.sh("ssh-keygen -q -t rsa -b 2048 -N '' -f /etc/ssh/ssh_host_rsa_key");
});
beforeEach(async () => {
  env = {};
  fs.rmSync(lab.file("home/.ssh"), { recursive: true });
  for (const [name, text] of Object.entries(usual)) lab.write(`home/.ssh/${name}`, text, 0o600);
  await Promise.all([sshd(""), ...[node, other].map((host) => authorize(host, usual["id_ed25519.pub"]))]);
});

const rsaKey = () => node.sh("cut -d' ' -f1,2 /etc/ssh/ssh_host_rsa_key.pub");
const SET_UPS = {
  "the agent holds only an unrelated key": async () => agentWith([await aKey()]),
  "the agent holds eight keys, and IdentitiesOnly names the last": async () => {
    const strangers = await Promise.all(Array.from({ length: 7 }, () => aKey()));
    await agentWith([...strangers, lab.file("home/.ssh/id_ed25519")]);
    sshConfig("IdentitiesOnly yes\nIdentityFile ~/.ssh/id_ed25519\n");
  },
  "a user certificate": async () => {
    const authority = await aKey();
    await lab.must([
      "ssh-keygen",
      "-s",
      authority,
      "-I",
      "me",
      "-n",
      "ops",
      lab.file("home/.ssh/id_ed25519.pub"),
    ]);
    await authorize(node, `cert-authority ${publicKey(authority)}`);
  },
  "@cert-authority for hosts": async () => {
    const authority = await aKey();
    await lab.must([
      "ssh-keygen",
      "-s",
      authority,
      "-I",
      "it",
      "-h",
      lab.write("tmp/host.pub", hostKey(node)),
    ]);
    await node.sh("cat >/etc/ssh/host-cert.pub", lab.read("tmp/host-cert.pub"));
    await sshd("HostCertificate /etc/ssh/host-cert.pub\n");
    lab.write("home/.ssh/known_hosts", `@cert-authority * ${publicKey(authority)}`);
  },
  "known_hosts has only the RSA key": async () => {
    await sshd("HostKey /etc/ssh/ssh_host_rsa_key\n");
    lab.write("home/.ssh/known_hosts", `${node.address} ${await rsaKey()}\n`);
  },
  "an RSA key in hostKey": async () => {
    await sshd("HostKey /etc/ssh/ssh_host_rsa_key\n");
    return { hostKey: await rsaKey() };
  },
  "a key exchange that Go lacks": () => sshd("KexAlgorithms sntrup761x25519-sha512@openssh.com\n"),
  "a ProxyCommand": () =>
    sshConfig(`Host inner\n HostKeyAlias server1\n ProxyCommand nc ${node.address} %p\n`),
  "two jump hosts": () =>
    sshConfig(`Host inner\n HostName ${node.address}\n ProxyJump ops@server1,ops@worker1\n`),
};

test.each(Object.keys(SET_UPS))("%s", async (name) => {
  const own = await SET_UPS[name]();
  const host = /ProxyCommand|jump/.test(name) ? "inner" : node.address;
  const nodes = [{ ...nodeConfig(node), host, hostKey: own?.hostKey }];
  await lab.must(["ssh", "-oBatchMode=yes", "-oUpdateHostKeys=no", `ops@${host}`, "true"], { env });

  configure({}, nodes);
  expect(failed(await pulumi(...UP))).toMatch(/No node was changed[^]*Fix: Set ssh.client to openssh/);
  expect(await isClamped()).toBe(false);

  // The command that `ssh.client: openssh` stores. The tests below run it through Pulumi.
  const stored = senderVariables({ host, user: "ops", hostKey: own?.hostKey }, lab.file("stack"));
  expect(await lab.must([...sender(), "hostname"], { env: { ...env, ...stored } })).toBe("server1");
});

test("a proxy that is slow to connect is waited for, and is given up on only once", async () => {
  const log = lab.write("proxy.log", "");
  sshConfig(`Host server1\nProxyCommand sh -c 'echo called >>${log}; sleep 5.5; exec nc server1 22'\n`);
  const { stdout } = await lab.cli("check", "--json", "ops@server1");
  expect(stdout).toContain("not-set-up");
  // The quick attempt, the survey, and the question of how the server was reached.
  expect(lab.read("proxy.log").match(/called/g)).toHaveLength(3);
});

test("a login that ssh cannot make either is not blamed on the client", async () => {
  await authorize(node, "");
  configure({});
  const output = failed(await pulumi(...UP));
  expect(output).toContain("SSH refused the login");
  expect(output).not.toContain("ssh.client");
});

describe("with OpenSSH", () => {
  test("the state has no key and no path of this machine, so CI shows no diff, and destroys with no package", async () => {
    const key = "my keys/it's 100%";
    for (const home of ["home", "c i"]) lab.write(`${home}/${key}`, usual["id_ed25519"], 0o600);
    fs.rmSync(lab.file("home/.ssh/id_ed25519"));
    configure({ client: "openssh", privateKeyFile: `~/${key}`, knownHostsFile: "~/.ssh/known_hosts" });
    succeeded(await pulumi(...UP));
    const { resources } = JSON.parse(await state()).deployment;
    const inputs = JSON.stringify(resources.map((resource) => resource.inputs));
    expect(inputs).not.toMatch(new RegExp(`PRIVATE KEY|${lab.folder}`));

    lab.write("c i/.ssh/known_hosts", usual["known_hosts"]);
    fs.rmSync(lab.file("home/.ssh/known_hosts"));
    env = { HOME: lab.file("c i"), PULUMI_HOME: lab.file("home/.pulumi") };
    succeeded(await pulumi("preview", "--expect-no-changes"));

    fs.renameSync(lab.file("stack/node_modules"), lab.file("stack/away"));
    const destroyed = await pulumi(...DESTROY);
    fs.renameSync(lab.file("stack/away"), lab.file("stack/node_modules"));
    succeeded(destroyed);
    expect(await isClamped()).toBe(false);
  });

  test("a key's text is secret in the state and leaves no file, and a stored command verifies the host", async () => {
    fs.rmSync(lab.file("home/.ssh/id_ed25519"));
    const jump = { host: other.address, user: "ops", hostKey: hostKey(other) };
    configure({ client: "openssh", privateKey: usual["id_ed25519"], jump });
    succeeded(await pulumi(...UP));
    expect(await lab.must(["pulumi", "stack", "export"])).not.toContain("PRIVATE KEY");
    expect(fs.readdirSync(lab.file("tmp")).filter((name) => name.startsWith("k3s-tailnet-"))).toEqual([]);

    lab.write("home/.ssh/known_hosts", `${node.address} ${hostKey(other)}\n`);
    expect(failed(await pulumi(...DESTROY))).toContain("Host key verification failed");
    lab.write("home/.ssh/known_hosts", usual["known_hosts"]);
    succeeded(await pulumi(...DESTROY));
  });
});

describe("after the key was rotated", () => {
  const both = () => [node, other].map(nodeConfig);
  async function rotate() {
    const key = await aKey();
    await Promise.all([node, other].map((host) => authorize(host, publicKey(key))));
    fs.cpSync(key, lab.file("home/.ssh/id_ed25519"));
    fs.rmSync(lab.file("home/.ssh/id_ed25519.pub"), { force: true });
  }

  test("OpenSSH removes a node and destroys, even if the stack named the old key", async () => {
    lab.write("stack/keys/old", usual["id_ed25519"], 0o600);
    fs.rmSync(lab.file("home/.ssh/id_ed25519"));
    configure({ client: "openssh", privateKeyFile: "keys/old" }, both());
    succeeded(await pulumi(...UP));
    await rotate();
    configure({ client: "openssh" });
    succeeded(await pulumi(...UP));
    expect([await isClamped(), await isClamped(other)]).toEqual([true, false]);
    succeeded(await pulumi(...DESTROY));
  });

  test("the built-in client says to store the new one first, and a switch to OpenSSH needs no old login", async () => {
    configure({}, both());
    succeeded(await pulumi(...UP));
    await rotate();
    configure({});
    expect(failed(await pulumi(...UP))).toMatch(/Fix: List the node again, and run `pulumi up`/);
    expect(await isClamped(other)).toBe(true);

    configure({}, both());
    succeeded(await pulumi(...UP));
    configure({});
    succeeded(await pulumi(...UP));
    expect([await isClamped(other), await state()]).toEqual([false, expect.stringContaining("PRIVATE KEY")]);

    await rotate();
    configure({ client: "openssh" });
    succeeded(await pulumi(...UP));
    expect(await state()).not.toContain("PRIVATE KEY");
    succeeded(await pulumi(...DESTROY));
    expect(await isClamped()).toBe(false);
  });
});

describe("a machine whose sshd comes up late", () => {
  /** Starts sshd only after more attempts than are made without a wait. */
  async function whileDown(...args) {
    await node.sh("systemctl stop ssh");
    const refused = async () => Number(await node.sh("awk '/^Tcp: [0-9]/ { print $15 }' /proc/net/snmp"));
    const before = await refused();
    const running = lab.start(["pulumi", ...args]);
    await until(
      "some attempts",
      async () => running.child.exitCode !== null || (await refused()) >= before + 3,
    );
    await node.sh("systemctl start ssh");
    return running.done;
  }

  test("is refused with the fix, and waited for once waitSeconds is set", async () => {
    configure({});
    expect(failed(await whileDown(...UP))).toMatch(/Connection refused.*\n.*ssh.waitSeconds/);
    configure({ waitSeconds: 90 });
    succeeded(await whileDown(...UP));
    expect(await isClamped()).toBe(true);
  });

  test("is waited for by a stored OpenSSH command too", async () => {
    configure({ client: "openssh", waitSeconds: 90 });
    succeeded(await pulumi(...UP));
    succeeded(await whileDown(...DESTROY));
    expect(await isClamped()).toBe(false);
  });
});
