// Becoming root, with real sudo, doas and login shells.
import fc from "fast-check";
import { portableQuote } from "../../core/helpers/shell";
import { rootCommand, rootInput } from "../../operator/ssh/become";
import { startRedis } from "../lab/machines";
import { installOn } from "../lab/debs";
import { nodeConfig } from "../lab/up";
import { destroy, failedUpdate, flannelMtu, QUICK, succeeded, update, useLab } from "../support/lab";

const lab = useLab("ssh-become", { agents: 0, noTailnet: true });
const node = lab.host("server1");
const PASSWORD = `hush 'x" $(touch /tmp/ran) \\ !é`;
const WITH_PASSWORD = "ops ALL=(ALL) ALL\n";
const NO_PASSWORD = "ops ALL=(ALL) NOPASSWD: ALL\n";

const sudoers = (text) => node.sh("cat >/etc/sudoers.d/ops", text);
const asRoot = (words, input, login = {}, user = "ops") =>
  lab.run(["ssh", `${user}@server1`, rootCommand(words.map(portableQuote).join(" "))], {
    input: rootInput(login, input),
  });
const obstacle = async (...args) =>
  JSON.parse((await lab.cli("check", "--json", "ops@server1", ...args)).stdout).nodes[0].findings[0];
const passwordFile = (text = PASSWORD) => ["--become-password-file", lab.write("tmp/password", `${text}\n`)];

beforeAll(async () => {
  await installOn(node, "tcsh", "fish", "opendoas");
  await node.sh("chpasswd", `ops:${PASSWORD}\n`);
  // A wrong password would cost two seconds.
  await node.sh("sed -i 's/pam_unix.so/& nodelay/' /etc/pam.d/common-auth");
});
beforeEach(async () => {
  await sudoers(NO_PASSWORD);
  await node.sh("usermod --shell /bin/sh ops; rm -f /etc/doas.conf");
  lab.configure({ nodes: [nodeConfig(node)], ssh: { user: "ops" }, mtu: undefined, rollout: QUICK });
});

describe("the command reads its own input, and never the password,", () => {
  const CACHED = `${WITH_PASSWORD}Defaults timestamp_type=global\n`;
  test.each([
    ["when sudo asks for it", WITH_PASSWORD, "ops"],
    ["when sudo caches nothing", `${WITH_PASSWORD}Defaults timestamp_timeout=0\n`, "ops"],
    ["when sudo has a cached login", CACHED, "ops"],
    ["with NOPASSWD", NO_PASSWORD, "ops"],
    [
      "when sudo asks for one command and not the next",
      `${NO_PASSWORD}ops ALL=(ALL) PASSWD: /bin/sh -c \\:\n`,
      "ops",
    ],
    ["for a root login", WITH_PASSWORD, "root"],
  ])("%s", async (_, rules, user) => {
    await sudoers(rules);
    if (rules === CACHED) await lab.must(["ssh", "ops@server1", "sudo -S -v"], { input: `${PASSWORD}\n` });
    const look =
      "id -u; cat; cat /proc/[0-9]*/cmdline /proc/[0-9]*/environ 2>/dev/null | grep -ac 'hus[h]'; exit 7";
    const result = await asRoot(["sh", "-c", look], "one\ntwo\n", { becomePassword: PASSWORD }, user);
    expect(result).toMatchObject({ code: 7, stdout: "0\none\ntwo\n0\n" });
    expect(await node.sh("ls /tmp; journalctl")).not.toMatch(/hush|^ran$/m);
  });
});

test("a wrong password is tried once, and no line of the script is tried after it", async () => {
  await sudoers(WITH_PASSWORD);
  const result = await asRoot(["cat"], `${PASSWORD}\n${PASSWORD}\n`, { becomePassword: "wrong" });
  expect([result.stdout, result.stderr]).toEqual([
    "",
    expect.stringContaining("1 incorrect password attempt"),
  ]);
  expect(await obstacle(...passwordFile("wrong"))).toMatchObject({ found: "sudo refused the password" });
});

describe("a password works, and shows nowhere,", () => {
  beforeEach(() => sudoers(WITH_PASSWORD));

  async function upAndDestroy() {
    const printed = [await update(lab, "--diff")];
    expect(await flannelMtu(node)).toBe(1170);
    printed.push(succeeded(await lab.cli("check", "--stack", "lab", ...passwordFile())));
    printed.push(
      await lab.must(["pulumi", "stack", "export"]),
      await destroy(lab),
      await node.sh("journalctl"),
    );
    expect([printed.join().includes("hush"), await flannelMtu(node)]).toEqual([false, 1450]);
    // The secret must not hide the command, which holds the numbers.
    expect(printed[0]).toMatch(/create +: "sh -s/);
    expect(printed[0]).not.toMatch(/create +: \[secret/);
  }

  test("set as the refusal says, with the built-in client and tcsh", async () => {
    await node.sh("usermod --shell /usr/bin/tcsh ops");
    const [advice] = /pulumi config set [^`]*/.exec(await failedUpdate(lab));
    await lab.must(advice.split(" "), { input: PASSWORD });
    await upAndDestroy();
  });

  test("on a node's own entry and not marked as a secret, with OpenSSH and fish", async () => {
    await node.sh("usermod --shell /usr/bin/fish ops");
    lab.configure({
      ssh: { user: "ops", client: "openssh" },
      nodes: [{ ...nodeConfig(node), becomePassword: PASSWORD }],
    });
    await upAndDestroy();
  });
});

test("doctor's relay gets the password to sudo, and its traffic to the target", async () => {
  await sudoers(WITH_PASSWORD);
  await node.sh("usermod --shell /usr/bin/tcsh ops");
  const cache = lab.host("lan");
  startRedis(cache);
  const { stdout } = await lab.cli(
    "doctor",
    "--target",
    "192.168.77.1:6379",
    "--count",
    "1",
    "--verbose",
    "ops@server1",
    ...passwordFile(),
  );
  expect(stdout).toMatch(/server1 +node .* ok +\d+ B/);
});

test("the prompt shows nothing of what is typed", async () => {
  await sudoers(WITH_PASSWORD);
  const typist = `(until grep -q 'Password for sudo' "$1" 2>/dev/null; do sleep 0.1; done; printf '%s\\r' "$2"; until grep -q 'nodes\\? match' "$1"; do sleep 0.1; done)`;
  const terminal = `${typist} | script -fqec 'k3s-tailnet check ops@server1 --ask-become-pass' "$1"`;
  const { output } = await lab.run([
    "timeout",
    "60",
    "sh",
    "-c",
    terminal,
    "-",
    lab.file("tmp/screen"),
    PASSWORD,
  ]);
  expect(output).toContain("clamp");
  expect(output).not.toMatch(/hush|refused/);
});

test("requiretty gets its own fix, which works", async () => {
  await sudoers(`${NO_PASSWORD}Defaults requiretty\n`);
  const { fix } = await obstacle();
  await sudoers(`${NO_PASSWORD}Defaults requiretty\n${/"(.*)"/.exec(fix)[1]}\n`);
  expect((await obstacle()).code).toBe("not-set-up");
});

test("doas is used when sudo will not serve, and one that wants a password gets its own fix", async () => {
  await sudoers("");
  await node.sh("echo 'permit ops' >/etc/doas.conf; mv /usr/bin/sudo /root/");
  const { fix } = await obstacle();
  await node.sh("mv /root/sudo /usr/bin/; cat >>/etc/doas.conf", `${/"(.*)"/.exec(fix)[1]}\n`);
  await update(lab);
  expect(await flannelMtu(node)).toBe(1170);
  await destroy(lab);
});

test.each(["/bin/bash", "/usr/bin/tcsh", "/usr/bin/fish"])(
  "with %s as the login shell, any word arrives as it is",
  async (shell) => {
    await node.sh(`usermod --shell ${shell} ops`);
    const piece = fc.constantFrom(
      ..."'\"\\!$`*?~#;&|<>(){}[]%^=, \t\né".split(""),
      "a",
      "!!",
      "$HOME",
      "%self",
    );
    // tcsh cannot tell a backslash that ends a line from the one that we add.
    const word = fc.string({ unit: piece, maxLength: 12 }).filter((text) => !text.includes("\\\n"));
    const words = fc.sample(word, { seed: 1, numRuns: 300 });
    const { stdout } = await asRoot(["printf", "%s\\0", ...words], "");
    expect(stdout.split("\0").slice(0, -1)).toEqual(words);
  },
);
