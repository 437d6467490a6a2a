// A key's text has to be put where ssh can read it. No copy may outlast the run, however that ends.
import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import * as os from "node:os";
import * as path from "node:path";
import { sender, senderVariables } from "../../operator/ssh/stored";
import { REPO } from "../lab/parts";
import { run, until } from "../lab/process";

const LOGIN = { host: "node.invalid", privateKey: "THE PRIVATE KEY", hostKey: "ssh-ed25519 AAAA" };
/** A stand-in for ssh, which shows that it can read the key, and then waits. */
const SSH = `#!/bin/sh
for word; do case $word in IdentityFile=*) key=$(echo "$word" | cut -d'"' -f2) ;; esac; done
cp "$key" "$SEEN.new" && mv "$SEEN.new" "$SEEN"
exec sleep 60`;

const root = fs.mkdtempSync(path.join(os.tmpdir(), "key-copies-"));
fs.writeFileSync(path.join(root, "ssh"), SSH, { mode: 0o755 });
afterAll(() => fs.rmSync(root, { recursive: true }));

const logIn = (platform) => [
  process.execPath,
  "-e",
  `const { ssh } = require("./dist/operator/ssh/connect");
   Object.defineProperty(process, "platform", { value: "${platform}" });
   ssh(${JSON.stringify(LOGIN)}, { command: "true" });`,
];
const CALLERS = {
  "a login": logIn(process.platform),
  "a login on a system with no /proc": logIn("darwin"),
  "a stored command": [...sender(), "true"],
};

/** Starts a caller in a process group of its own, and waits until ssh has read the key. */
async function startLogin(caller) {
  const tmp = fs.mkdtempSync(path.join(root, "tmp-"));
  const seen = `${tmp}.seen`;
  const env = {
    ...senderVariables(LOGIN, REPO),
    PATH: `${root}:${process.env.PATH}`,
    TMPDIR: tmp,
    SEEN: seen,
  };
  const [program, ...args] = CALLERS[caller];
  const child = spawn(program, args, { cwd: REPO, env, detached: true, stdio: "ignore" });
  await until("ssh to read the key", () => fs.existsSync(seen));
  expect(fs.readFileSync(seen, "utf8")).toBe(`${LOGIN.privateKey}\n`);
  const end = (signal) => process.kill(-child.pid, signal) && once(child, "exit");
  return { tmp, child, end };
}
const copiesIn = async (folder) =>
  (await run(["find", folder, "-type", "f", "-exec", "grep", "-l", LOGIN.privateKey, "{}", "+"])).stdout;

describe.each(Object.keys(CALLERS))("%s", (caller) => {
  test.each(["SIGINT", "SIGTERM", "SIGHUP"])("leaves nothing when its group gets %s", async (signal) => {
    const { tmp, end } = await startLogin(caller);
    await end(signal);
    await until("the folder to go", () => fs.readdirSync(tmp).length === 0, 30);
  });

  test("leaves nothing when it is killed", async () => {
    const { tmp, child } = await startLogin(caller);
    child.kill("SIGKILL");
    try {
      await until("the folder to go", () => fs.readdirSync(tmp).length === 0, 30);
    } finally {
      process.kill(-child.pid, "SIGKILL");
    }
  });
});

(process.platform === "linux" ? test : test.skip).each(["a login", "a stored command"])(
  "on Linux, %s has the key in no named file even while ssh runs",
  async (caller) => {
    const { tmp, end } = await startLogin(caller);
    const copies = await copiesIn(tmp);
    await end("SIGKILL");
    expect(copies).toBe("");
  },
);
