// The command line behind `npm run -s lab --`.
import { spawn } from "node:child_process";
import { constants } from "node:os";
import { parseArgs } from "node:util";
import { kubectlCommand } from "./kubernetes/cluster";
import { Lab } from "./lab";
import { compile } from "./parts";
import { type RunOptions, step } from "./process";
import { describeParts, reachesOldCache, up } from "./up";

const USAGE = `Usage: npm run -s lab -- COMMAND
  up [--servers N] [--agents N] [--nodes-only] [--no-tailnet] [--kubernetes]
  pulumi ARGS... | cli ARGS...   as the operator, in the stack's folder
  kubectl ARGS...                as the cluster's admin, after up --kubernetes
  exec HOST CMD...               as root on a host
  pod NODE NAME [CMD...]         one of this machine's programs, in a pod's network
  reboot HOST
  down`;

const lab = new Lab();

function passThrough(argv: string[], options: RunOptions = {}) {
  const child = spawn(argv[0], argv.slice(1), { ...options, stdio: "inherit" });
  process.on("SIGINT", () => {}); // The terminal sends it to the child as well.
  process.on("SIGTERM", () => child.kill());
  child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal!]));
}

function count(flag: string, text: string, min: number, max: number) {
  if (/^\d+$/.test(text) && +text >= min && +text <= max) return +text;
  throw new Error(`--${flag} is "${text}". Use a whole number from ${min} to ${max}.`);
}

async function bringUp(args: string[]) {
  const { values } = parseArgs({
    args,
    options: {
      servers: { type: "string", default: "1" },
      agents: { type: "string", default: "2" },
      "nodes-only": { type: "boolean" },
      "no-tailnet": { type: "boolean" },
      kubernetes: { type: "boolean" },
    },
  });
  const size = {
    servers: count("servers", values.servers, 1, 9),
    agents: count("agents", values.agents, 0, 200),
  };
  const { "nodes-only": nodesOnly, "no-tailnet": noTailnet, kubernetes } = values;
  await step("Starting the lab", () => up(lab, { ...size, nodesOnly, noTailnet, kubernetes }));
  console.log(
    `${describeParts(lab)}\nHosts:     ${lab.hostNames().join(", ")}\nStack:     ${lab.file("stack")}`,
  );
}

async function main([command, ...args]: string[]) {
  if (command === "up") return bringUp(args);
  if (command === "down") return lab.down();
  const needed = { pulumi: 0, cli: 0, kubectl: 0, exec: 2, pod: 2, reboot: 1 }[command];
  if (needed === undefined || args.length < needed) throw new Error(USAGE);
  void lab.parts; // Says so if no lab is up.

  if (command === "pulumi" || command === "cli") {
    await compile();
    return passThrough(...lab.asOperator([command === "cli" ? "k3s-tailnet" : "pulumi", ...args]));
  }
  // npm has left the folder in which the user named any files.
  if (command === "kubectl")
    return passThrough(
      ...lab.asOperator(kubectlCommand(lab, args), { cwd: process.env.INIT_CWD ?? process.cwd() }),
    );
  const [host, rest] = [lab.host(args[0]), args.slice(1)];
  if (command === "exec") return passThrough(host.command(rest));
  if (command === "pod")
    return passThrough(await host.podCommand(rest[0], rest.length > 1 ? rest.slice(1) : ["true"]));
  await host.reboot();
  // Give the tailnet a moment to carry traffic again. It may be broken on purpose, so this cannot fail.
  if (lab.host("old-router").exists)
    await Promise.allSettled(lab.nodes.map((node) => reachesOldCache(node, 20)));
}

main(process.argv.slice(2)).catch((error) => {
  console.error(error.message);
  process.exit(1);
});
