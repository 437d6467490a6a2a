// Earlier releases, out of this repository's history.
import * as fs from "node:fs";
import * as path from "node:path";
import type { Lab } from "../lab/lab";
import { REPO } from "../lab/parts";
import { must, run } from "../lab/process";

/** The commit of each earlier release. */
export const RELEASES: Record<string, string> = {
  "0.1.0": "b896614ca1ede9de90e728e0bfdb83e87c9440a0",
  "0.2.0": "c2562d8d7f0ec19fd6f446ed6a1967f44000316a",
};

/** Puts a release's source into a folder, on today's dependencies. */
export async function unpackRelease(version: string, folder: string) {
  const archive = path.join(folder, "source.tar");
  fs.mkdirSync(folder, { recursive: true });
  const commit = RELEASES[version];
  if ((await run(["git", "cat-file", "-e", commit], { cwd: REPO })).code !== 0)
    throw new Error(
      `This test needs release ${version}, and commit ${commit} is not here. Use a full clone, or run git fetch --unshallow.`,
    );
  await must(["git", "archive", "--output", archive, commit, ":!test"], { cwd: REPO });
  await must(["tar", "xf", archive], { cwd: folder });
  fs.symlinkSync(path.join(REPO, "node_modules"), path.join(folder, "node_modules"));
}

/** Makes the lab's stack run a release, until `runTodaysCode`. */
export async function runRelease(lab: Lab, version: string) {
  const folder = lab.file(`release-${version}`);
  await unpackRelease(version, folder);
  await must(["node_modules/.bin/tsc", "--noCheck", "--noResolve", "--declaration", "false"], {
    cwd: folder,
  });
  linkStackTo(lab, folder);
}

export const runTodaysCode = (lab: Lab) => linkStackTo(lab, REPO);

function linkStackTo(lab: Lab, folder: string) {
  fs.rmSync(lab.file("stack/dist"));
  fs.symlinkSync(path.join(folder, "dist"), lab.file("stack/dist"));
}
