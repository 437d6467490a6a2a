import { execFileSync } from "node:child_process";
import { fixCommand, tunnelToKeep } from "../../cli/fix-command";

beforeEach(() => delete process.env.npm_command);

const wordsOf = (command) =>
  execFileSync("sh", ["-c", `printf '%s\\0' ${command}`], { encoding: "utf8" })
    .split("\0")
    .slice(0, -1);

test("a shell reads back the selection and the login as they were given, and no password", () => {
  const command = fixCommand([], {
    inventory: "my hosts.ini,it's $HOME",
    limit: "agent,!w*",
    user: "ops",
    key: "keys/`id`",
    jump: "me@bastion:2222",
    askBecomePass: true,
    becomePassword: "hush",
    target: ["rediss://shop@cache.test", "http://a/?b&c"],
    passwordFile: "a;b",
  });
  expect(wordsOf(command)).toEqual([
    ...["k3s-tailnet", "fix", "--inventory", "my hosts.ini,it's $HOME", "--limit", "agent,!w*"],
    ...["--user", "ops", "--key", "keys/`id`", "--jump", "me@bastion:2222", "--ask-become-pass"],
    ...["--target", "rediss://shop@cache.test", "--target", "http://a/?b&c", "--password-file", "a;b"],
  ]);
});

test("with no target it leaves out the flags that fix would refuse", () => {
  expect(fixCommand([], { stack: "prod", caFile: "ca.pem" })).toBe("k3s-tailnet fix --stack prod");
});

test("it starts with npx when doctor did", () => {
  process.env.npm_command = "exec";
  expect(fixCommand(["ops@a"], {})).toBe("npx k3s-tailnet fix ops@a");
});

test.each([
  ["the default clamp", [1130, 1130], {}, "k3s-tailnet fix ops@a"],
  ["no node that answered", [], {}, "k3s-tailnet fix ops@a"],
  ["a node fixed for a narrow path", [1130, 950], {}, "k3s-tailnet fix ops@a --tunnel 1100"],
  ["a margin so small that --tunnel would exceed the tunnel", [1140], {}, "k3s-tailnet fix ops@a"],
  ["a stack's own margin", [950], { margin: 30 }, "k3s-tailnet fix ops@a --tunnel 1120"],
  ["a stack's pod MTU, which --tunnel cannot lower", [950], { pod: 1100 }, undefined],
])("it raises no node's MSS, with %s", (_, clamps, mtu, command) => {
  const kept = tunnelToKeep(clamps, mtu);
  expect(kept && fixCommand(["ops@a"], kept)).toBe(command);
});
