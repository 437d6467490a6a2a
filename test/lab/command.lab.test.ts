// The contract of Pulumi's command provider, faults included. It runs on the original where that is installed,
// and otherwise on the stand-in, so both are held to the same behaviour.
import { failed, planned, succeeded, UP, update, destroy, useLab } from "../support/lab";
import { hostKey } from "./machines";

const lab = useLab("command", { agents: 0, noTailnet: true });
const node = lab.host("server1");

beforeAll(() => {
  lab.write("stack/Pulumi.yaml", lab.read("stack/Pulumi.yaml").replace("dist/infra/index.js", "contract.js"));
  lab.write(
    "stack/contract.js",
    `const command = require("@pulumi/command");
     for (const [name, { kind = "remote", ...args }] of Object.entries(require("./commands.json"))) exports[name] = new command[kind].Command(name, args).stdout;`,
  );
});
beforeEach(() => node.sh(": >/tmp/log; chmod 666 /tmp/log"));
afterEach(() => destroy(lab));

const connection = (more = {}) => ({
  host: node.address,
  user: "ops",
  privateKey: lab.read("home/.ssh/id_ed25519"),
  dialErrorLimit: 1,
  ...more,
});
const declare = (commands) =>
  lab.write(
    "stack/commands.json",
    JSON.stringify(
      Object.fromEntries(
        Object.entries(commands).map(([name, args]) => [
          name,
          args.kind ? args : { connection: connection(), addPreviousOutputInEnv: false, ...args },
        ]),
      ),
    ),
  );
const logged = (word) => `echo ${word} $(cat) >>/tmp/log`;
const log = async () => (await node.sh("cat /tmp/log")).split("\n").filter(Boolean);
const outputs = async () => JSON.parse(await lab.must(["pulumi", "stack", "output", "--json"]));

test("any change but to triggers is an update, and every script gets the same stdin", async () => {
  const args = { create: logged("create"), delete: logged("delete"), stdin: "one" };
  declare({ a: args });
  expect([await planned(lab), await log()]).toEqual([["create a", "create k3s-tailnet-lab"], []]);
  await update(lab);
  declare({ a: { ...args, connection: connection({ perDialTimeout: 9 }) } });
  await update(lab);
  declare({ a: { ...args, update: logged("update"), stdin: "two" } });
  await update(lab);
  succeeded(await lab.pulumi("refresh", "--yes", "--expect-no-changes"));
  await destroy(lab);
  expect(await log()).toEqual(["create one", "create one", "update two", "delete two"]);
});

test("triggers replace, and the old delete comes after the new create", async () => {
  for (const version of ["1", "2"]) {
    declare({
      a: {
        create: logged("create"),
        update: logged("update"),
        delete: logged("delete"),
        stdin: version,
        triggers: [version],
      },
    });
    await update(lab);
  }
  expect(await log()).toEqual(["create 1", "create 2", "delete 1"]);
});

test("a failure quotes the command and its output but not its stdin, and a failed create is never deleted", async () => {
  declare({
    a: {
      create: "cat >/dev/null; echo $((40 + 2)); exit 3",
      delete: logged("delete"),
      stdin: "private-input",
      logging: "none",
    },
  });
  const output = failed(await lab.pulumi(...UP));
  expect(output).toMatch(
    /exited with status 3: running "cat >\/dev\/null; echo \$\(\(40 \+ 2\)\); exit 3":\n +42/,
  );
  expect(output).not.toContain("private-input");
  await destroy(lab);
  expect(await log()).toEqual([]);
});

test("a failed update keeps the old inputs", async () => {
  declare({ a: { create: "true" } });
  await update(lab);
  declare({ a: { create: "false" } });
  failed(await lab.pulumi(...UP));
  expect(await planned(lab)).toEqual(["update a"]);
});

test("output is not secret, loses one newline, and is offered to the next run; no script means no connection", async () => {
  const commands = (word) => ({
    lines: { create: "printf 'a\\n\\n'" },
    idle: { connection: { host: "unused.invalid" } },
    local: {
      kind: "local",
      interpreter: ["sh", "-c"],
      create: `echo "$PULUMI_COMMAND_STDOUT+$WORD+$(cat)"`,
      environment: { WORD: word },
      stdin: "in",
    },
    gate: { kind: "local" },
  });
  declare(commands("x"));
  await update(lab);
  declare(commands("y"));
  await update(lab);
  expect(await outputs()).toEqual({ lines: "a\n", idle: "", local: "+x+in+y+in", gate: "" });
});

test("host keys, variables, a dead agent and a jump host", async () => {
  declare({
    wrong: { create: "true", connection: connection({ hostKey: lab.read("home/.ssh/id_ed25519.pub") }) },
    variable: { create: "true", environment: { NOT_ACCEPTED: "1" } },
    agent: { create: "true", connection: connection({ agentSocketPath: lab.file("tmp/gone") }) },
    unpinned: { create: logged("unpinned") },
    jumped: {
      create: logged("jumped"),
      connection: connection({ host: "127.0.0.1", hostKey: hostKey(node), proxy: connection() }),
    },
  });
  const output = failed(await lab.pulumi(...UP, "--continue-on-error"));
  expect(output).toMatch(/after 1 failed attempts: .*host key mismatch/);
  expect(output).toContain('could not set environment variable "NOT_ACCEPTED"');
  expect(output).toMatch(/dial unix .*gone/);
  expect((await log()).sort()).toEqual(["jumped", "unpinned"]);
});
