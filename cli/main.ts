#!/usr/bin/env node
/* eslint-disable @typescript-eslint/no-require-imports -- Each command loads only what it needs. */
import { readFileSync } from "node:fs";
import * as path from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { PACKAGE_ROOT } from "../operator/script";
import { exitOnError, reportLostOutput } from "./exit";
import { endOutput, wrap, write } from "./terminal";

function between(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Use a whole number from ${min} to ${max}.`);
  };
}

const { version } = JSON.parse(readFileSync(path.join(PACKAGE_ROOT, "package.json"), "utf8")) as {
  version: string;
};

const program = new Command("k3s-tailnet")
  .description("Find and end the MTU black hole between K3s pods and a cache behind Tailscale.")
  .version(version)
  .option("--debug", "show a stack trace if the command crashes")
  .configureHelp({ helpWidth: 80 })
  .configureOutput({ writeOut: write, outputError: (text, writeError) => writeError(wrap(text)) })
  .addHelpText("after", "\nExample:\n  k3s-tailnet doctor --target 10.0.3.7:6379 ops@192.0.2.11");

function command(
  usage: string,
  description: string,
  example: string,
  exits: string,
  load: () => (...args: never[]) => Promise<number>,
): Command {
  return program
    .command(usage)
    .description(description)
    .addHelpText("after", `\n${wrap(`Exit codes: ${exits}`)}\n\nExample:\n  ${example}`)
    .action(async (...args) => void (process.exitCode = await load()(...(args as never[]))));
}

const withInventory = (target: Command): Command =>
  target.option(
    "-i, --inventory <path>",
    "an Ansible inventory: a file, a folder or an ansible.cfg; may be repeated; use ansible-inventory:PATH to have Ansible read it",
    (next: string, earlier?: string) => (earlier ? `${earlier},${next}` : next),
  );

const withSsh = (target: Command): Command =>
  target
    .option("-u, --user <name>", "the SSH login")
    .option("--key <file>", "an SSH private key")
    .option("-J, --jump <host>", "a jump host, as [user@]host[:port]")
    .option("-K, --ask-become-pass", "ask for sudo's password")
    .addOption(
      new Option("--become-password-file <file>", "read sudo's password from a file").conflicts(
        "askBecomePass",
      ),
    )
    .hook("preAction", async (self) => {
      const { readBecomePassword } = require("./become") as typeof import("./become");
      self.setOptionValue("becomePassword", await readBecomePassword(self.opts()));
    });

const withChoice = (target: Command): Command =>
  withInventory(target.option("-s, --stack <name>", "the nodes in Pulumi.<name>.yaml")).option(
    "-l, --limit <patterns>",
    "only these names, roles or groups, such as agent,!worker1",
  );

const withList = (target: Command): Command => withChoice(target).option("--json", "print JSON");

const collect = (next: string, earlier: string[] = []): string[] => [...earlier, next];

const withNodes = (target: Command): Command => withSsh(withList(target));

withNodes(
  command(
    "doctor [hosts...]",
    "Find out why pods cannot use a cache, database or web server.",
    "k3s-tailnet doctor --target rediss://cache.example.com:6379 ops@192.0.2.11",
    "0 healthy, 1 bad input, 2 not healthy, or not every node was tested.",
    () => (require("./doctor") as typeof import("./doctor")).doctor,
  ),
)
  .option(
    "-t, --target <address>",
    "HOST:PORT, or a redis, rediss, postgres, mysql, http or https URL; may be repeated; by default the stack's caches and targets, or REDIS_URL",
    collect,
  )
  .option("--password-file <file>", "the password; by default REDIS_PASSWORD, PGPASSWORD or MYSQL_PWD")
  .option("--ca-file <file>", "certificates to trust")
  .option("--count <n>", "replies to time for each command", between(1, 100_000), 20)
  .option("--timeout <seconds>", "how long to wait for each step", between(1, 600), 2)
  .option("-v, --verbose", "also show each step, the MTU of each layer and the timings")
  .option("--watch", "hold a connection and report its events")
  .addOption(
    new Option("--duration <seconds>", "stop watching after this long")
      .argParser(between(1, 2_000_000))
      .implies({ watch: true }),
  )
  .addOption(new Option("--prometheus", "print Prometheus's text format").conflicts(["json", "watch"]));

withSsh(
  withChoice(
    command(
      "fix [hosts...]",
      "End the outage now: install the MSS clamp. It needs no stack, and restarts nothing.",
      "k3s-tailnet fix ops@192.0.2.11 --target 10.0.3.7:6379",
      "0 done, 1 bad input or declined, 2 refused or failed, or the test of --target did not pass, 4 a machine unreachable.",
      () => (require("./fix") as typeof import("./fix")).fix,
    ),
  ),
)
  .option("--tunnel <bytes>", "the tunnel's MTU, as mtu.tunnel", between(1, 9000))
  .option("-y, --yes", "do not ask")
  .option("-t, --target <address>", "afterwards, test this target as doctor does; may be repeated", collect)
  .option("--password-file <file>", "the target's password, as for doctor")
  .option("--ca-file <file>", "certificates to trust")
  .addOption(new Option("--undo", "remove the clamp, except where a stack owns it").conflicts("target"));

withNodes(
  command(
    "check [hosts...]",
    "Report each node whose clamp or MTU is missing or has changed.",
    "k3s-tailnet check --stack prod --limit agent",
    "0 all well, 1 bad input, 2 drift, 4 a node unreachable.",
    () => (require("./check") as typeof import("./check")).check,
  ),
)
  .option("--tunnel <bytes>", "the tunnel's MTU, as mtu.tunnel", between(1, 9000))
  .option("--margin <bytes>", "spare bytes below the tunnel's MTU, as mtu.margin", between(0, 9000))
  .option("--clamp-only", "expect Flannel to be left alone")
  .addOption(new Option("--prometheus", "print Prometheus's text format").conflicts("json"));

withNodes(
  command(
    "nodes",
    "List the nodes of an inventory or a stack, without contacting them.",
    "k3s-tailnet nodes --inventory inventory.yml",
    "0 read, 1 bad input.",
    () => (require("./nodes") as typeof import("./nodes")).nodes,
  ),
);

command(
  "diff [file]",
  "Summarise a Pulumi preview as Markdown, for a pull request.",
  "pulumi preview --json | k3s-tailnet diff --fail-on restart,replace",
  "0 reported, 1 bad input or a failed preview, 2 stopped by --fail-on.",
  () => (require("./diff") as typeof import("./diff")).diff,
)
  .option(
    "--fail-on <kinds>",
    "exit 2 on these kinds of change: restart, replace, delete, data-loss, lockout, unprotected",
  )
  .option("--json", "print JSON");

withSsh(
  withInventory(
    command(
      "init [server]",
      "Write a Pulumi project for a cluster, or add a stack or CI to a project.",
      "k3s-tailnet init ops@192.0.2.11 --dir network",
      "0 written, 1 bad input, 2 written but something needs fixing, 4 a node unreachable.",
      () => (require("./init") as typeof import("./init")).init,
    ),
  ),
)
  .option("-d, --dir <folder>", "the project's folder", ".")
  .option("-s, --stack <name>", "the new stack's name (default: dev)")
  .addOption(
    new Option("--ci <service>", "write workflows that preview, apply and check each stack").choices([
      "github",
    ]),
  )
  .option("-y, --yes", "trust host keys that are not in known_hosts, without asking");

const fail = (error: unknown): never => exitOnError(error, program.opts().debug === true);
// Node would exit 0 if a command were left waiting for something that can no longer happen.
const failUnfinished = (): never => fail(new Error("The command stopped before it had a result."));

process.stdout.on("error", endOutput);
process.stderr.on("error", () => undefined);
process.on("uncaughtException", fail).on("beforeExit", failUnfinished).on("exit", reportLostOutput);

program.parseAsync().then(() => process.off("beforeExit", failUnfinished), fail);
