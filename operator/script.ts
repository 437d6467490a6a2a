import { readFileSync } from "node:fs";
import * as path from "node:path";
import { assignments, type Variables } from "../core/helpers/shell";

const above = path.dirname(__dirname);
/** The package's own folder. Compiled code sits one level deeper, in dist; shell files are not copied there. */
export const PACKAGE_ROOT = path.basename(above) === "dist" ? path.dirname(above) : above;

const cache = new Map<string, string>();

/** A file of this package, whole. */
function packageFile(name: string): string {
  const content =
    cache.get(name) ?? readFileSync(path.join(PACKAGE_ROOT, name), "utf8").replaceAll("\r\n", "\n");
  cache.set(name, content);
  return content;
}

/** A file that lands on a node, for anyone there to read. Only the lines for our linter are left out. */
export function commentedHostFile(name: string): string {
  return packageFile(`host/${name}`).replace(/^ *# (shellcheck|Needs:|Sets:) .*\n/gm, "");
}

/**
 * A file that is only run, or is stored in a stack's state or a router's user data. Comments and blank lines are left
 * out: rewording one is then no change to any stack, and both stay small.
 */
export function shellFile(name: string): string {
  return packageFile(name).replace(/^[ \t]*(#(?!!).*)?\n/gm, "");
}

export const hostFile = (name: string): string => shellFile(`host/${name}`);

/**
 * Shell files joined into one program for `sh -s`, after some variables.
 * The braces make the shell read all of it first, so a transfer that breaks off runs nothing.
 */
export function script(files: string[], variables: Variables = {}): string {
  const body = [...assignments(variables).map((line) => `${line}\n`), ...files.map(hostFile)].join("");
  return `{\n${body}} </dev/null\n`;
}
