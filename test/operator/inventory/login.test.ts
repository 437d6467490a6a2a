import { execFileSync } from "node:child_process";
import { load } from "../../support/inventory";

const files = (variables, settings = "") => ({
  "hosts.yml": JSON.stringify({ server: { hosts: { a: variables } } }),
  "ansible.cfg": settings,
});
const node = (variables, settings?) => load(files(variables, settings)).nodes[0];
const withArgs = (text) => node({ ansible_ssh_common_args: text });

test.each([
  ["-o User=ops -o Port=2222", { user: "ops", port: 2222 }],
  ["-Cl ops -p2222 -i ~/k", { user: "ops", port: 2222, privateKeyFile: "~/k" }],
  ["-ouser=first -o 'User second' -o IdentityFile=\"/my key\"", { user: "first", privateKeyFile: "/my key" }],
  ["-F ~/.ssh/cluster", { configFile: "~/.ssh/cluster" }],
  ["-o HostName=%h.example.com", { host: "a.example.com" }],
  ["-J gate", { jump: { host: "gate" } }],
  [
    '-o StrictHostKeyChecking=no -o "ProxyJump me@[2001:db8::1]:22"',
    { jump: { user: "me", host: "2001:db8::1", port: 22 } },
  ],
  [
    '-o ProxyCommand="ssh -q -i /k -p 2022 -W %h:%p me@gate"',
    { jump: { user: "me", host: "gate", port: 2022, privateKeyFile: "/k" } },
  ],
  ["-o ProxyCommand='ssh -o Port=23 gate nc %h %p'", { jump: { host: "gate", port: 23 } }],
])("ssh's arguments %s", (text, fields) =>
  expect(withArgs(text)).toEqual({ name: "a", role: "server", host: "a", groups: ["server"], ...fields }),
);

test("as on ssh's command line, ssh_args come before variables, and the other arguments after", () => {
  const settings =
    "[defaults]\nremote_port=1\n[ssh_connection]\nssh_args = -o User=early\n  -o ControlMaster=auto";
  const variables = { ansible_user: "variable", ansible_ssh_extra_args: "-l late -p 2" };
  expect(node(variables, settings)).toMatchObject({ user: "early", port: 1 });
  expect(node(variables)).toMatchObject({ user: "variable", port: 2 });
});

test("several jump hosts become a command that OpenSSH reads as the same hops", () => {
  const { proxyCommand } = withArgs("-J me@one:23,two,you@three:24");
  const command = proxyCommand.replace("ssh", "ssh -G -F none").replace("%h", "a").replace("%p", "22");
  expect(execFileSync("sh", ["-c", command], { encoding: "utf8" }).split("\n")).toEqual(
    expect.arrayContaining(["user you", "hostname three", "port 24", "proxyjump me@one:23,two"]),
  );
  expect(() => withArgs("-J 'one,$(reboot)'")).toThrow('the jump.host is "$(reboot)"');
});

test.each([
  "nc -X 5 -x proxy %h %p",
  "ssh -W %h:%p gate; reboot",
  "ssh -o ProxyCommand=reboot -W %h:%p gate",
])("the ProxyCommand %s is not taken unasked", (command) =>
  expect(() => withArgs(`-o ProxyCommand="${command}"`)).toThrow("commands are never run unless you ask"),
);

test("an option that a node has no field for gets a warning", () => {
  const args = "-o CertificateFile=/c -o UserKnownHostsFile=/dev/null";
  expect(load(files({ ansible_ssh_common_args: args })).warnings).toEqual([
    expect.stringContaining("CertificateFile in ansible_ssh_common_args is not used"),
  ]);
});

test("a relative key is found from where Ansible runs, and stays relative", () => {
  const hosts = {
    "ansible/hosts": "[server]\na ansible_private_key_file=k\nb ansible_private_key_file=ours",
  };
  const { nodes } = load({ ...hosts, "ansible/ansible.cfg": "", "ansible/k": "", "ansible.cfg": undefined });
  expect(nodes.map(({ privateKeyFile }) => privateKeyFile)).toEqual(["ansible/k", "ours"]);
});

test.each(["{{ lookup('env', 'HOME') }}/.ssh/key", "{{ '~/.ssh/key' | expanduser }}"])(
  "the key %s is in the home folder of whoever runs",
  (path) => expect(node({ ansible_ssh_private_key_file: path }).privateKeyFile).toBe("~/.ssh/key"),
);

test.each([
  ["ansible_user", "ENC[AES256_GCM,data:AAAA,iv:AAAA,tag:AAAA,type:str]", "user"],
  ["ansible_ssh_private_key_file", "{{ lookup('pipe', 'find keys') }}", "privateKeyFile"],
])("%s that only Ansible can read is refused, until the stack gives its own", (name, value, field) => {
  expect(() => node({ [name]: value })).toThrow(`Fix: Give ssh.${field}`);
  const { nodes, warnings } = load(files({ [name]: value }), undefined, { ssh: { [field]: "mine" } });
  expect([nodes[0][field], warnings]).toEqual([undefined, [expect.stringContaining("is used in its place")]]);
});

describe("the password for sudo", () => {
  test.each(["ansible_become_password", "ansible_become_pass", "ansible_sudo_pass"])(
    "is in %s, to the letter",
    (name) => expect(node({ [name]: " hush 'x' " }).becomePassword).toBe(" hush 'x' "),
  );

  test.each([
    ["[server]\na ansible_become_pass='h#sh x'", "h#sh x"],
    ["[server]\na\n[all:vars]\nansible_become_pass='a\\\\b\\'c'", "a\\b'c"],
    ["server:\n  hosts:\n    a: {ansible_become_pass: 1234}", "1234"],
    ["server:\n  hosts:\n    a: {ansible_become_pass: !unsafe '{{hush'}", "{{hush"],
  ])("in %j", (text, password) => expect(load(text).nodes[0].becomePassword).toBe(password));

  test("may be in the file that ansible.cfg names", () => {
    const reading = load({ ...files({}, "[defaults]\nbecome_password_file = p"), p: "hush\n" });
    expect(reading.nodes[0].becomePassword).toBe("hush");
  });

  test.each(["{{ lookup('pipe', 'hush') }}", "{{hush"])(
    "%s gets a warning that quotes none of it",
    (password) => {
      const given = files({ ansible_become_pass: password });
      const { nodes, warnings } = load(given);
      expect([nodes[0].becomePassword, warnings]).toEqual([
        undefined,
        [expect.stringContaining("ssh.becomePassword")],
      ]);
      expect(warnings[0]).not.toContain("hush");
      expect(load(given, undefined, { ssh: { becomePassword: "x" } }).warnings).toEqual([]);
    },
  );
});

test("doas is taken, and su is not", () => {
  expect(node({ ansible_become_method: "community.general.doas" }).name).toBe("a");
  expect(() => node({ ansible_become_method: "su" })).toThrow("Only sudo and doas");
});
