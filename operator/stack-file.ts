// Reads a stack's config straight from its files, so that Pulumi need not be installed.
import { existsSync, readdirSync } from "node:fs";
import * as path from "node:path";
import { InputError, show } from "../core/helpers/problems";
import { check, PENDING } from "../core/schema/check";
import { linkSchema, type StackConfig } from "../core/schema/link";
import { environmentsIn, sectionsInFiles, withoutSecrets } from "../core/stack/config";
import { type Data, parsePulumiFile } from "../core/stack/file";
import { readTextFile } from "./text-file";

/** In the order in which Pulumi looks for a project's file. */
const ENDINGS = [".json", ".yaml", ".yml"];

/** A login may work without these, through the agent, the SSH config or a flag. */
const LOGIN_SECRET =
  /^ssh$|^(ssh|nodes\[\d+\])\.((jump\.)?(user|hostKey|privateKey|privateKeyFile)|become\w*|\w+File|verifyHostKeys|client|waitSeconds)$/;
/** These say which machines are meant, and what they should be. The commands use no other section. */
const NEEDED_SECRET = /^(nodes|inventory|ssh|mtu|rollout|cluster)\b/;

export interface Stack {
  config: StackConfig;
  folder: string;
  /** The paths of the login's secrets, which are left out of the config. */
  unread: string[];
  /** All that its own file holds. */
  file: Data;
}

const read = (file: string): Data => parsePulumiFile(readTextFile(file, "--stack"), file);

export interface PulumiProject {
  folder: string;
  settings: Data;
  /** That of its own file. Pulumi looks for a stack's file with the same. */
  ending?: string;
}

export function projectIn(folder: string): PulumiProject | undefined {
  const file = ENDINGS.map((ending) => path.resolve(folder, `Pulumi${ending}`)).find(existsSync);
  return file ? { folder: path.dirname(file), settings: read(file), ending: path.extname(file) } : undefined;
}

/** The nearest project, here or above. */
function findProject(folder: string): PulumiProject | undefined {
  const above = path.dirname(folder);
  return projectIn(folder) ?? (above === folder ? undefined : findProject(above));
}

function stackFolder({ folder, settings }: PulumiProject): string {
  // In old projects `config` names the folder.
  const inner = [settings.stackConfigDir, settings.config].find((each) => typeof each === "string") ?? "";
  return path.resolve(folder, inner);
}

/** The files that may hold a stack's config. Pulumi reads the first. */
export function stackFiles(project: PulumiProject, name: string): [string, ...string[]] {
  const base = path.join(stackFolder(project), `Pulumi.${name.split("/").at(-1)}`);
  const { ending = ".yaml" } = project;
  return [base + ending, ...ENDINGS.filter((each) => each !== ending).map((each) => base + each)];
}

export function stackNames(project: PulumiProject): string[] {
  const files = existsSync(stackFolder(project)) ? readdirSync(stackFolder(project)) : [];
  const names = files.flatMap((file) => /^Pulumi\.([\w.-]+)\.(json|ya?ml)$/.exec(file)?.[1] ?? []);
  return [...new Set(names)].filter((name) => !name.endsWith(".deploy")).sort();
}

/** `warn` is called at once, since what is not read may be why the rest is refused. */
export function readStack(name: string, warn: (text: string) => void, from = process.cwd()): Stack {
  const project = findProject(from) ?? { folder: from, settings: { name: "k3s-tailnet" } };
  const file = stackFile(name, project, warn);
  const stack = read(file);
  const subject = path.basename(file);
  const environments = environmentsIn(stack);
  if (environments.length > 0)
    warn(
      `${subject}: only Pulumi can open its ESC environment (${environments.join(", ")}), so any config from there is not read.`,
    );

  const sections = sectionsInFiles(project.settings, stack);
  const secrets: string[] = [];
  const config = withoutSecrets(sections, (secret) => void secrets.push(secret)) as StackConfig;
  refuseNeededSecrets(subject, secrets);
  check(
    subject,
    linkSchema,
    withoutSecrets(sections, () => PENDING),
  );
  const unread = secrets.filter((secret) => LOGIN_SECRET.test(secret));
  return { config, folder: project.folder, unread, file: stack };
}

function stackFile(name: string, project: PulumiProject, warn: (text: string) => void): string {
  const candidates = stackFiles(project, name);
  const [expected] = candidates;
  const file = candidates.find(existsSync);
  if (!file) {
    const fix = "Run this in the project's folder, with the name of one of its stacks.";
    throw new InputError("The command line", {
      field: "--stack",
      found: `is ${show(name)}, but ${expected} does not exist`,
      fix,
    });
  }
  if (project.ending && file !== expected)
    warn(`${path.basename(file)} is read here, but Pulumi looks for ${path.basename(expected)}. Rename it.`);
  return file;
}

function refuseNeededSecrets(subject: string, secrets: string[]): void {
  const problems = secrets
    .filter((secret) => NEEDED_SECRET.test(secret) && !LOGIN_SECRET.test(secret))
    .map((field) => ({
      field,
      found: "is a secret (secure), which only Pulumi can decrypt",
      fix: "Write the plain value, or give --inventory or hosts in place of --stack.",
    }));
  if (problems.length > 0) throw new InputError(subject, problems.slice(0, 50));
}
