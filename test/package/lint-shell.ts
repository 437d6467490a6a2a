// Runs shellcheck on every shell file. A file in host/ is only a part of a script, so it is checked twice:
// alone, against what its header says that it needs and sets; and in each script, joined as that is sent.
import { execFileSync, spawnSync } from "node:child_process";
import * as fs from "node:fs";
import * as path from "node:path";
import { assignments } from "../../core/helpers/shell";
import { goalOf } from "../../core/nodes/goal";
import { plan } from "../../core/plan";
import { phaseVariables } from "../../operator/nodes/phases";
import {
  clampFiles,
  launchScript,
  planScript,
  podClampScript,
  program,
  stageScript,
} from "../../operator/nodes/program";
import { taskScript } from "../../operator/nodes/task";
import { routerProgram, userData } from "../../operator/router";
import { script } from "../../operator/script";
import { REPO } from "../lab/parts";
import { recorded } from "../support/surveys";

const UNASSIGNED = "--enable=check-unassigned-uppercase";

function shellcheck(label: string, text: string, ...options: string[]) {
  const { status, stdout, error } = spawnSync("shellcheck", ["--format=gcc", ...options, "-"], {
    input: text,
    encoding: "utf8",
  });
  if (status === 0) return;
  process.stderr.write(error?.message ?? stdout.replace(/^-/gm, label));
  process.exitCode = 1;
}

function checkAlone(file: string, text: string) {
  const declared = (kind: string) => {
    const lists = [...text.matchAll(new RegExp(`^# ${kind}: (.*)`, "gm"))].map(([, list]) => list);
    if (lists.length === 0)
      throw new Error(`${file} has no "# ${kind}:" line. Write "nothing" if that is so.`);
    return lists.flatMap((list) => list.split(" ")).filter((name) => name !== "nothing");
  };
  const [needs, sets] = [declared("Needs"), declared("Sets")];
  const given = needs.map((name) => `read -r ${name}\n`).join("");
  const used = sets.map((name) => `echo "$${name}"\n`).join("");
  // Both take the place of the file's first line, so that the line numbers stay true.
  shellcheck(
    file,
    `${`${given}${used}`.replaceAll("\n", "; ")}:\n${text.replace(/^.*\n/, "")}`,
    "--shell=dash",
    UNASSIGNED,
  );
}

function sentScripts() {
  const goal = goalOf({});
  const target = { name: "n", role: "agent", owner: "o", repair: "r", bringsRoutes: true } as const;
  const variables = (["clamp", "flannel"] as const)
    .flatMap((phase) => assignments(phaseVariables(phase, "apply", target, goal)))
    .join("\n");
  const [nodePlan] = plan({ seen: [recorded("fresh-agent", goal)], goal }).nodes;
  const router = {
    name: "n",
    group: "g",
    region: "r",
    tag: "t",
    routes: ["r"],
    mss: 1,
    attempts: 1,
    parameter: "p",
    federation: { clientId: "c", audience: "a" },
  };
  return {
    stage: stageScript(nodePlan, ["clamp", "flannel"]),
    "confirm-routes": script(["node/confirm-routes.sh"], { TOKEN: "t" }),
    launch: `${variables}\n${launchScript()}`,
    program: `${variables}\n${planScript(nodePlan, "clamp")}${program().text}`,
    "clamp.sh": `INTERFACE=i MSS=1 DATA_DIR=d\n${clampFiles()[0].text}`,
    pod: `POD_ID=i POD_INTERFACE=i POD_MSS=1\n${podClampScript()}`,
    task: taskScript({ apply: "a" }, target, "o"),
    "user data": userData(router),
    "router.sh": `RUNTIME_DIRECTORY=r STATE_DIRECTORY=s\n${routerProgram(router)}`,
  };
}

const listed = execFileSync(
  "git",
  ["ls-files", "--cached", "--others", "--exclude-standard", "*.sh", ".ci/run"],
  { cwd: REPO, encoding: "utf8" },
);
for (const file of listed.split("\n").filter(Boolean)) {
  const text = fs.readFileSync(path.join(REPO, file), "utf8");
  if (file.startsWith("host/")) checkAlone(file, text);
  else shellcheck(file, text);
}
// The comments that excuse a line are not sent. So only syntax, and variables that nothing assigns, are checked here.
for (const [name, text] of Object.entries(sentScripts())) {
  shellcheck(`the script ${name}`, text, "--shell=dash", "--severity=error");
  shellcheck(`the script ${name}`, text, "--shell=dash", UNASSIGNED, "--include=SC2153,SC2154");
}
