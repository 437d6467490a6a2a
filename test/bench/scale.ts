// How time, memory and state grow with the cluster, beside a bare Pulumi program.
import * as fs from "node:fs";
import { table } from "../../core/table";
import type { Lab } from "../lab/lab";
import { step } from "../lab/process";
import { hostKey, up } from "../lab/up";
import { UP } from "../support/lab";
import { measure, rounded, startAfresh, useProgram } from "./measure";

const SAMPLE_MS = 400;

/** `updates` runs 10 and 100 real nodes. `previews` plans 100 and 1,000 that do not exist. */
export async function scale(lab: Lab, what: "updates" | "previews") {
  const results: {
    run: string;
    program: string;
    nodes: number;
    seconds: number;
    megabytes: number;
    stateKb?: number;
  }[] = [];
  const record = async (run: string, program: string, nodes: number, args: string[]) => {
    const { seconds, megabytes } = await step(`${run}, ${program}, ${nodes} nodes`, () =>
      measure(lab, ["pulumi", ...args], {}, SAMPLE_MS),
    );
    const stateKb =
      run === "first"
        ? Math.round(fs.statSync(lab.file("state/.pulumi/stacks/k3s-tailnet/lab.json")).size / 1024)
        : undefined;
    process.stderr.write(`  ${rounded(seconds)} s, ${megabytes} MB\n`);
    results.push({ run, program, nodes, seconds: rounded(seconds), megabytes, stateKb });
  };

  for (const nodes of what === "updates" ? [100, 10] : []) {
    await step(`Starting ${nodes} nodes`, () => up(lab, { agents: nodes - 1, noTailnet: true }));
    lab.configure({ rollout: { restart: "never" } });
    for (const program of ["ours", "bare"]) {
      useProgram(lab, program === "bare");
      await startAfresh(lab);
      for (const run of ["first", "noop"]) await record(run, program, nodes, UP);
    }
  }

  if (what === "previews") await up(lab, { agents: 0, noTailnet: true });
  lab.write("home/.ssh/known_hosts", `*.invalid ${hostKey(lab.host("server1"))}\n`);
  for (const nodes of what === "previews" ? [100, 1000] : []) {
    // An inventory, because Pulumi passes config in one environment variable, which 1,000 nodes would overflow.
    lab.write("stack/hosts.ini", `[server]\nnode[1:3].invalid\n[agent]\nnode[4:${nodes}].invalid\n`);
    lab.configure({ nodes: undefined, inventory: "hosts.ini", rollout: { maxUnavailable: "10%" } });
    lab.write("stack/bare-count.txt", String(nodes));
    for (const program of ["ours", "bare"]) {
      useProgram(lab, program === "bare");
      await record("preview", program, nodes, ["preview"]);
    }
  }
  return results.sort(
    (a, b) => a.run.localeCompare(b.run) || b.program.localeCompare(a.program) || a.nodes - b.nodes,
  );
}

export function describeScale(results: Awaited<ReturnType<typeof scale>>) {
  const rows = results.map((result, i) => {
    const figure = (key: "seconds" | "megabytes" | "stateKb") => {
      const [value, smaller] = [result[key], i % 2 ? results[i - 1][key] : undefined];
      return value === undefined ? "" : `${value}${smaller ? ` (${(value / smaller).toFixed(1)}x)` : ""}`;
    };
    return [
      result.run,
      result.program,
      `${result.nodes}`,
      figure("seconds"),
      figure("megabytes"),
      figure("stateKb"),
    ];
  });
  return table([["RUN", "PROGRAM", "NODES", "SECONDS", "PEAK MB", "STATE KB"], ...rows]).join("\n");
}
