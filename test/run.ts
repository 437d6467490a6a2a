// Sets up what the suites need, and runs all that this machine can.
// The first argument lists Jest's projects, with commas. The other arguments go to Jest.
import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import * as path from "node:path";
import { Lab } from "./lab/lab";
import { compile, ensureParts, obstacle } from "./lab/parts";
import { ensureTools } from "./lab/tools";

/** A suite that was interrupted has not taken its lab down. */
async function removeTestLabs() {
  const { folder, name } = new Lab();
  const left = fs
    .readdirSync(path.dirname(folder))
    .filter((entry) => entry.startsWith(`${path.basename(folder)}-test-`));
  for (const entry of left) await new Lab(entry.slice(entry.lastIndexOf(`${name}-test-`))).down();
}

function reportSkipped(projects: string[], reason: string) {
  const suites = fs
    .readdirSync(__dirname, { recursive: true, encoding: "utf8" })
    .filter((file) => projects.some((project) => file.endsWith(`.${project}.test.ts`)));
  const list = suites.map((file) => `  test/${file}`).join("\n");
  console.error(`\nSKIPPED ${suites.length} lab suites, because ${reason}:\n${list}`);
  if (process.env.CI) throw new Error("In CI, a skipped suite is a failure.");
}

async function runJest(projects: string[], jestArguments: string[]) {
  // A lab suite spends part of its time waiting, so it takes four to fill two cores. Real Kubernetes needs more room.
  const workers = projects.includes("real") ? 3 : 4;
  const args = [
    require.resolve("jest/bin/jest"),
    `--maxWorkers=${workers}`,
    ...jestArguments,
    "--selectProjects",
    ...projects,
  ];
  process.on("SIGINT", () => {}); // Jest gets it too. This process stays to clean up.
  const [code] = await once(spawn(process.execPath, args, { stdio: "inherit" }), "exit");
  process.exitCode = code ?? 1;
}

async function main([wanted, ...jestArguments]: string[]) {
  const projects = wanted.split(",");
  const labProjects = projects.filter((project) => project !== "unit");
  const reason = obstacle();

  if (labProjects.length > 0 && !reason) {
    await ensureParts();
    if (projects.includes("lab")) await ensureTools();
    await runJest(projects, jestArguments);
    return removeTestLabs();
  }
  if (projects.includes("unit")) {
    await compile();
    await runJest(["unit"], jestArguments);
  }
  if (labProjects.length > 0) reportSkipped(labProjects, reason!);
}

main(process.argv.slice(2)).catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
