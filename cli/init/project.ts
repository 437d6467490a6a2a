// The files of a new project, or of one more stack in a project that exists.
import { lstatSync, mkdirSync, writeFileSync } from "node:fs";
import * as path from "node:path";
import { stringify } from "yaml";
import { InputError } from "../../core/helpers/problems";
import { CONFIG_NAMESPACE, type StackConfig } from "../../core/schema/link";
import { type PulumiProject, projectIn, stackFiles } from "../../operator/stack-file";
import { copyPackage, installsPackage, PACKAGE_FILES } from "./package-copy";

const PROGRAM = `const { K3sAwsLink, readStackConfig } = require("k3s-tailnet");

const link = new K3sAwsLink("link", readStackConfig());

const { flannelMtu, podMtu, mss, cacheEndpoints, cacheUrls, policyFragment } = link;
module.exports = { flannelMtu, podMtu, mss, cacheEndpoints, cacheUrls, policyFragment };
`;
const PROGRAM_FILE = "index.cjs";

const occupied = (file: string): boolean => lstatSync(file, { throwIfNoEntry: false }) !== undefined;

export function refuseToOverwrite(files: string[], fix: string): void {
  const problems = files.filter(occupied).map((field) => ({ field, found: "already exists", fix }));
  if (problems.length > 0) throw new InputError("The project's folder", problems);
}

export function writeNew(file: string, content: string): void {
  mkdirSync(path.dirname(file), { recursive: true });
  writeFileSync(file, content, { flag: "wx" });
}

export class Project {
  /** The project that is there already, if it uses this package. */
  readonly existing?: PulumiProject;
  private readonly hasPackage: boolean;

  constructor(
    private readonly folder: string,
    private readonly stack: string,
  ) {
    this.hasPackage = installsPackage(folder);
    const found = projectIn(folder);
    if (this.hasPackage || found?.settings.name === "k3s-tailnet") this.existing = found;
  }

  private path = (name: string): string => path.join(this.folder, name);

  refuseToOverwrite(): void {
    if (this.existing)
      return refuseToOverwrite(stackFiles(this.existing, this.stack), "Name a new stack with --stack.");
    const names = ["Pulumi.yaml", "Pulumi.yml", "Pulumi.json", `Pulumi.${this.stack}.yaml`, PROGRAM_FILE];
    const all = [...names, ...(this.hasPackage ? [] : PACKAGE_FILES)];
    refuseToOverwrite(all.map(this.path), "Choose another folder with --dir.");
  }

  /** Returns the names of the files that it wrote. */
  async write(config: StackConfig): Promise<string[]> {
    this.refuseToOverwrite();
    if (this.existing) {
      const [file] = stackFiles(this.existing, this.stack);
      writeNew(file, stackText(config, file));
      return [path.relative(this.folder, file)];
    }
    const stackFile = `Pulumi.${this.stack}.yaml`;
    const files = {
      "Pulumi.yaml": stringify({
        name: "k3s-tailnet",
        runtime: { name: "nodejs", options: { typescript: false } },
        main: PROGRAM_FILE,
      }),
      [stackFile]: stackText(config, stackFile),
      [PROGRAM_FILE]: PROGRAM,
      ...(occupied(this.path(".gitignore")) ? {} : { ".gitignore": "node_modules/\n" }),
    };
    for (const [name, content] of Object.entries(files)) writeNew(this.path(name), content);
    return [...Object.keys(files), ...(this.hasPackage ? [] : await copyPackage(path.resolve(this.folder)))];
  }
}

function stackText(sections: StackConfig, file: string): string {
  const named = Object.entries(sections).map(([key, value]) => [CONFIG_NAMESPACE + key, value] as const);
  const settings = { config: Object.fromEntries(named) };
  if (file.endsWith(".json")) return `${JSON.stringify(settings, null, 2)}\n`;
  // Quoted as YAML 1.1 needs, so that a name such as "no" stays text for every reader.
  return stringify(settings, { lineWidth: 0, version: "1.1", aliasDuplicateObjects: false });
}
