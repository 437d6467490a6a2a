// A stand-in for a GitHub runner: it runs a job's shell steps on a host of the lab. It runs no action.
import * as fs from "node:fs";
import * as path from "node:path";
import type { Host } from "../lab/host";
import { type Result, run } from "../lab/process";

export const GITHUB_PORT = 8099;

interface Job {
  env: Record<string, string>;
  defaults: { run: { "working-directory"?: string } };
  steps: { name?: string; run?: string; if?: string; env?: Record<string, string> }[];
}

/** `context` has the values of expressions, such as `matrix.stack`. Gives each step's result, by name. */
export async function runJob(host: Host, workspace: string, job: Job, context: Record<string, string>) {
  const { lab } = host;
  const temporary = fs.mkdtempSync(lab.file("tmp/job"));
  const exported = path.join(temporary, "env");
  fs.writeFileSync(exported, "");
  const filled = (variables = {}) =>
    Object.entries<string>(variables).map(([name, value]) => [
      name,
      value.replace(/\$\{\{ (.*?) \}\}/g, (_, expression) => context[expression] ?? ""),
    ]);
  const machine = Object.entries(lab.environment).filter(
    ([name]) => !/^(TAILSCALE_|PULUMI_(STACK|BACKEND_URL|CONFIG_PASSPHRASE))/.test(name),
  );
  const github = Object.entries({
    GITHUB_API_URL: `http://127.0.0.1:${GITHUB_PORT}`,
    GITHUB_REPOSITORY: "acme/infra",
    GITHUB_WORKSPACE: workspace,
    GITHUB_ENV: exported,
    RUNNER_TEMP: temporary,
  });

  const results: Record<string, Result> = {};
  // `npm ci` needs the registry, which the lab cannot reach. The caller has run it.
  for (const step of job.steps.filter((each) => each.run && each.run !== "npm ci")) {
    const hasFailed = Object.values(results).some(({ code }) => code !== 0);
    if (hasFailed && !step.if?.includes("!cancelled()")) continue;
    const earlier = [...fs.readFileSync(exported, "utf8").matchAll(/^(\w+)=(.*)$/gm)].map((line) =>
      line.slice(1),
    );
    results[step.name!] = await run(host.inNetwork(["bash", "-eo", "pipefail", "-c", step.run!]), {
      cwd: path.join(workspace, job.defaults.run["working-directory"] ?? ""),
      env: Object.fromEntries([...machine, ...github, ...earlier, ...filled(job.env), ...filled(step.env)]),
    });
  }
  return results;
}
