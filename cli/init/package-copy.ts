// How a new project gets this package: a packed copy, with a lock file, so that `npm ci` works on any machine.
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import * as path from "node:path";
import { create } from "tar";
import { PACKAGE_ROOT } from "../../operator/script";
import { run } from "../../operator/ssh/run";

interface Manifest {
  version: string;
  files: string[];
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
}

const readManifest = (folder: string): Manifest =>
  JSON.parse(fs.readFileSync(path.join(folder, "package.json"), "utf8")) as Manifest;

const own = readManifest(PACKAGE_ROOT);
const SDK_ROOT = path.dirname(require.resolve("@pulumi/pulumi"));
const LOCK = "package-lock.json";
const CLONE_LOCK = path.join(PACKAGE_ROOT, LOCK);

const TARBALL = `vendor/k3s-tailnet-${own.version}.tgz`;
export const PACKAGE_FILES = ["package.json", LOCK, TARBALL, "node_modules"];

/** What `npx k3s-tailnet` runs. A link would not do, since a clone's compiled files are not executable. */
const COMMAND = `#!/usr/bin/env node
require("../k3s-tailnet/dist/cli/main.js");
`;

/** What `npm pack` would take. That command would also compile a clone again, under this running program. */
function packedFiles(): string[] {
  const chosen = own.files.flatMap((pattern) => {
    const [name = "", ending] = pattern.split("/**/*");
    if (ending === undefined) return [name];
    const inside = fs.readdirSync(path.join(PACKAGE_ROOT, name), { recursive: true }) as string[];
    return inside.filter((file) => file.endsWith(ending)).map((file) => path.join(name, file));
  });
  return ["package.json", "README.md", "LICENSE", ...chosen];
}

/** Returns the names of the files that it wrote. */
export async function copyPackage(folder: string): Promise<string[]> {
  const dependencies = {
    "@pulumi/pulumi": `^${readManifest(SDK_ROOT).version}`,
    "k3s-tailnet": `file:${TARBALL}`,
  };
  // With no name, npm would take the folder's, and the lock file would differ in each checkout.
  const manifest = `${JSON.stringify({ name: "k3s-tailnet-project", private: true, dependencies }, null, 2)}\n`;
  fs.writeFileSync(path.join(folder, "package.json"), manifest, { flag: "wx" });
  fs.mkdirSync(path.join(folder, "vendor"), { recursive: true });
  const archive = { file: path.join(folder, TARBALL), cwd: PACKAGE_ROOT, prefix: "package" };
  await create({ ...archive, gzip: true, portable: true, follow: true }, packedFiles());
  const locked = await writeLock(folder);
  linkToRunningCopy(folder);
  return ["package.json", ...(locked ? [LOCK] : []), TARBALL];
}

/** A clone's own lock file, with the packed copy as one more package. npm then drops what only our tests need. */
function lockFromClone(folder: string): object {
  const { lockfileVersion, packages } = JSON.parse(fs.readFileSync(CLONE_LOCK, "utf8")) as {
    lockfileVersion: number;
    packages: Record<string, object>;
  };
  const digest = createHash("sha512")
    .update(fs.readFileSync(path.join(folder, TARBALL)))
    .digest("base64");
  const copy = {
    ...packages[""],
    devDependencies: undefined,
    resolved: `file:${TARBALL}`,
    integrity: `sha512-${digest}`,
  };
  return {
    lockfileVersion,
    packages: { ...packages, "": readManifest(folder), "node_modules/k3s-tailnet": copy },
  };
}

/** From a clone this needs no network, and keeps the versions that were tested. */
async function writeLock(folder: string): Promise<boolean> {
  const lock = path.join(folder, LOCK);
  if (fs.existsSync(CLONE_LOCK)) fs.writeFileSync(lock, JSON.stringify(lockFromClone(folder), null, 2));
  const quiet = ["--ignore-scripts", "--no-audit", "--no-fund", "--no-update-notifier", "--fetch-retries=0"];
  const lockOnly = ["--package-lock-only", "--omit-lockfile-registry-resolved", "--prefer-offline"];
  const args = ["install", ...lockOnly, ...quiet];
  const { code } = await run("npm", args, undefined, folder).catch(() => ({ code: 1 }));
  if (code !== 0) fs.rmSync(lock, { force: true });
  return code === 0;
}

/** So that the project works at once, with no download. `npm ci` replaces the links. */
function linkToRunningCopy(folder: string): void {
  const modules = path.join(folder, "node_modules");
  for (const inner of ["@pulumi", ".bin"]) fs.mkdirSync(path.join(modules, inner), { recursive: true });
  fs.symlinkSync(PACKAGE_ROOT, path.join(modules, "k3s-tailnet"), "junction");
  fs.symlinkSync(SDK_ROOT, path.join(modules, "@pulumi/pulumi"), "junction");
  fs.writeFileSync(path.join(modules, ".bin/k3s-tailnet"), COMMAND, { mode: 0o755 });
}

function dependenciesIn(folder: string): Record<string, string> {
  try {
    const { dependencies, devDependencies } = readManifest(folder);
    return { ...devDependencies, ...dependencies };
  } catch {
    return {};
  }
}

export const installsPackage = (folder: string): boolean => "k3s-tailnet" in dependenciesIn(folder);

/** Why `npm ci` would fail on a machine that has only `repository`. */
export function whyNotShareable(folder: string, repository = folder): string[] {
  const outside = Object.entries(dependenciesIn(folder)).filter(([, source]) => {
    const [, local] = /^(?:file:|git\+file:\/\/|(?=[./~]\/|\.\.|\/))(.*)/.exec(source) ?? [];
    if (local === undefined) return false;
    return /^[/~]/.test(local) || path.relative(repository, path.resolve(folder, local)).startsWith("..");
  });
  const problems = outside.map(
    ([name, source]) =>
      `package.json takes ${name} from ${source}, which other machines do not have. ` +
      (name === "k3s-tailnet"
        ? "Put the result of `npm pack` in the project's folder vendor, and run `npm install` with that file."
        : `Run \`npm install ${name}@latest\`.`),
  );
  if (!fs.existsSync(path.join(folder, LOCK)))
    problems.push(`The project has no ${LOCK}, which \`npm ci\` needs. Run \`npm install\` in it.`);
  return problems;
}
