// `init --ci github`: workflows for the project's stacks, and what GitHub and the tailnet must be given.
import { existsSync } from "node:fs";
import * as path from "node:path";
import { show } from "../../../core/helpers/problems";
import { run } from "../../../operator/ssh/run";
import { projectIn } from "../../../operator/stack-file";
import { refuse } from "../../refuse";
import { print, wrap } from "../../terminal";
import { whyNotShareable } from "../package-copy";
import { refuseToOverwrite, writeNew } from "../project";
import type { AddedStack, InitOptions } from "../stack";
import { describeSetUp } from "./advice";
import { readLogins, sshFiles } from "./logins";
import { stacksOf } from "./stacks";
import { SSH_FOLDER, WORKFLOW_FILES, workflows } from "./workflows";

/** GitHub reads workflows only at the top of the repository, which may be above the project. */
export function repositoryOf(project: string): string {
  for (let folder = path.resolve(project); folder !== path.dirname(folder); folder = path.dirname(folder))
    if (existsSync(path.join(folder, ".git"))) return folder;
  return path.resolve(project);
}

export const hasWorkflows = (project: string): boolean =>
  existsSync(path.join(repositoryOf(project), WORKFLOW_FILES.preview));

export function refuseExistingWorkflows(project: string): void {
  const files = [...Object.values(WORKFLOW_FILES), SSH_FOLDER];
  refuseToOverwrite(
    files.map((file) => path.relative(".", path.join(repositoryOf(project), file))),
    "Delete it, and run this again.",
  );
}

async function defaultBranch(repository: string): Promise<string> {
  const question = ["-C", repository, "symbolic-ref", "--short", "refs/remotes/origin/HEAD"];
  const { stdout } = await run("git", question).catch(() => ({ stdout: "" }));
  return /^origin\/(.+)/.exec(stdout)?.[1] ?? "main";
}

/** Returns whether CI can work with what was written. */
export async function addWorkflows(options: InitOptions, added?: AddedStack): Promise<boolean> {
  const project = projectIn(options.dir);
  const stacks = project ? stacksOf(project, options, added) : [];
  if (!project || stacks.length === 0) {
    const fix = "Run this in a project's folder, or give a K3s server to make a new project.";
    refuse("--dir", `is ${show(options.dir)}, which has no Pulumi project with a stack`, fix);
  }
  const repository = repositoryOf(project.folder);
  const { logins, problems: unreachable } = await readLogins(stacks);
  const folder = path.relative(repository, project.folder).replaceAll(path.sep, "/");
  const branch = await defaultBranch(repository);
  const files = { ...workflows({ stacks, folder, branch }), ...sshFiles(logins) };
  for (const [name, content] of Object.entries(files)) writeNew(path.join(repository, name), content);

  const problems = [...unreachable, ...whyNotShareable(project.folder, repository)];
  print(
    "",
    wrap(`Wrote ${Object.keys(files).join(", ")}${folder ? ` in ${repository}` : ""}.`),
    wrap(
      `A merge into ${branch} applies these stacks, in this order: ${stacks.map(({ name }) => name).join(", ")}.`,
    ),
    ...describeSetUp(stacks, logins),
    ...(problems.length > 0 ? ["", "CI will fail until these are fixed:"] : []),
    ...problems.map((problem) => wrap(`  - ${problem}`)),
  );
  return problems.length === 0;
}
