// Surveys for tests: of a lab node, or as they were recorded from one by test/core/record-surveys.ts.
import * as fs from "node:fs";
import * as path from "node:path";
import { factsIn } from "../../core/facts";
import type { Sections } from "../../core/facts/sections";
import { type Goal, goalOf } from "../../core/nodes/goal";
import { release } from "../../operator/nodes/program";
import { readSections } from "../../operator/survey";
import type { Host } from "../lab/host";

export const recordingOf = (name: string) => path.join(__dirname, `../fixtures/surveys/${name}.json`);

export const sectionsOn = (host: Host, goal: Goal) =>
  readSections({ run: (input) => host.run(["sh", "-s"], { input }) }, goal);

export const surveyOn = async (host: Host, goal: Goal) =>
  factsIn(await sectionsOn(host, goal), goal, release());

/** A recording has a mark in place of each text that changes with our scripts, so that it need not be made again. */
export function releaseTexts(): [mark: string, text: string][] {
  const { clampFiles, programDigest } = release();
  return [
    ["<program>", programDigest],
    ...clampFiles.map(({ path, text }): [string, string] => [`<${path}>`, text]),
  ];
}

/** A recorded node. `edits` replaces sections, and one that is undefined is taken out. */
export function recorded(name: string, goal = goalOf({}), edits: Sections = {}) {
  const sections: Sections = JSON.parse(fs.readFileSync(recordingOf(name), "utf8"));
  for (const title of Object.keys(sections))
    for (const [mark, text] of releaseTexts()) sections[title] = sections[title].replaceAll(mark, () => text);
  const edited = Object.entries({ ...sections, ...edits }).filter(([, text]) => text !== undefined);
  const look = factsIn(Object.fromEntries(edited), goal, release());
  return { node: { name: sections.hostname, role: look.facts?.k3s?.role ?? "router" }, ...look } as any;
}
