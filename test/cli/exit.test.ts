// Exit codes when the output cannot be written, and when the program itself fails.
import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import * as os from "node:os";
import * as path from "node:path";
import { REPO } from "../lab/parts";
import { run } from "../lab/process";

const MAIN = path.join(REPO, "dist/cli/main.js");
const folder = fs.mkdtempSync(path.join(os.tmpdir(), "exit-"));
afterAll(() => fs.rmSync(folder, { recursive: true }));

let files = 0;
/** The command line of `nodes`, with other code in the place of that command. */
function cliWith(body) {
  const file = path.join(folder, `${files++}.js`);
  const module = JSON.stringify(path.join(REPO, "dist/cli/nodes.js"));
  const terminal = JSON.stringify(path.join(REPO, "dist/cli/terminal.js"));
  fs.writeFileSync(
    file,
    `const { print } = require(${terminal});
     const pause = () => new Promise((resolve) => setTimeout(resolve, 20));
     require.cache[${module}] = { loaded: true, exports: { nodes: async () => { ${body} } } };`,
  );
  return [process.execPath, "--require", file, MAIN, "nodes"];
}
/** As `check` and `fix` do, it prints, works on, prints again and only then has its result. */
const reporting = (code) =>
  cliWith(`print("plan"); await pause(); print("recap"); console.error("finished"); return ${code};`);
const redirected = (line, argv) => run(["sh", "-c", line, "sh", ...argv], { cwd: folder });

test.each([0, 2, 4])("with its output closed, a command finishes and still exits %d", async (code) => {
  const [program, ...args] = reporting(code);
  const child = spawn(program, args);
  child.stdout.destroy();
  let stderr = "";
  child.stderr.on("data", (text) => (stderr += text));
  const [exit] = await once(child, "close");
  expect({ exit, stderr }).toEqual({ exit: code, stderr: "finished\n" });
});

(fs.existsSync("/dev/full") ? describe : describe.skip)("with a full disk", () => {
  test.each([
    [2, 2],
    [0, 74],
  ])("it says so, and a result of %d exits %d", async (result, code) => {
    expect(await redirected('"$@" >/dev/full', reporting(result))).toMatchObject({
      code,
      stderr: expect.stringMatching(/^finished\nThe output could not be written: ENOSPC/),
    });
  });

  test("--version does not exit 0", async () => {
    expect((await redirected('"$@" >/dev/full', [process.execPath, MAIN, "--version"])).code).toBe(74);
  });

  test("the result stands if errors cannot be written either", async () => {
    expect((await redirected('"$@" >/dev/full 2>&1', reporting(2))).code).toBe(2);
  });
});

test("a file that takes only the start of the report is no success", async () => {
  const argv = cliWith('print("x".repeat(9000)); return 0;');
  expect((await redirected('ulimit -f 1; "$@" >report', argv)).code).toBe(74);
});

test.each([
  ["a command throws", "null.field;"],
  ["a callback throws", "setTimeout(() => null.field); await pause(); await pause(); return 0;"],
  ["a promise is rejected unseen", "Promise.reject(new TypeError('lost')); await pause(); return 0;"],
  ["a command never finishes", "await new Promise(() => {});"],
])("when %s it exits 70, and --debug adds the stack trace", async (_, body) => {
  const [plain, debugged] = await Promise.all([run(cliWith(body)), run([...cliWith(body), "--debug"])]);
  expect(plain).toMatchObject({ code: 70, stderr: expect.stringMatching(/crashed[^]*Error: [^]*--debug/) });
  expect(plain.stderr).not.toMatch(/^\s+at /m);
  expect(debugged).toMatchObject({ code: 70, stderr: expect.stringMatching(/^\s+at /m) });
});

test("a path that the system refuses is bad input, and no crash", async () => {
  expect(await run(cliWith('require("node:fs").mkdirSync("/dev/null/project");'))).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^ENOTDIR.*\/dev\/null\/project'\n$/),
  });
});
