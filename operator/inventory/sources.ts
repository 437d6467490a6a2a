// Reads inventory files, and folders of them.
import { readdirSync, realpathSync, statSync } from "node:fs";
import * as path from "node:path";
import { parseIni } from "../../core/inventory/ini";
import { addListing, asListing } from "../../core/inventory/listing";
import { type Inventory, refuse } from "../../core/inventory/model";
import { listIn, type Settings } from "../../core/inventory/settings";
import { parseYaml } from "../../core/inventory/yaml";
import { orRefuse, readTextFile } from "../text-file";
import { isFolder, type Layout } from "./layout";

/** What Ansible passes over in a folder. */
const IGNORED_NAMES = /^(\..*|group_vars|host_vars|vars_plugins)$/;
const IGNORED_ENDINGS = ".pyc,.pyo,.swp,.bak,~,.rpm,.md,.txt,.rst,.orig,.cfg,.retry";

export const isExecutable = (file: string): boolean => (statSync(file).mode & 0o111) !== 0;

export function readSources({ sources, settings }: Layout, inventory: Inventory, useAnsible: string): void {
  const isWanted = wantedNames(settings, useAnsible);
  for (const file of sources.flatMap((source) => filesAt(source, isWanted)))
    readFile(file, inventory, useAnsible);
}

/** A file, or the wanted files in and below a folder, in the order of their names. */
export function filesAt(
  source: string,
  isWanted: (file: string) => boolean,
  seen = new Set<string>(),
): string[] {
  if (!isFolder(source)) return [source];
  // A link may lead back to a folder above.
  const real = realpathSync(source);
  if (seen.has(real)) return [];
  seen.add(real);
  const entries = namesIn(source).map((name) => path.join(source, name));
  return entries.filter(isWanted).flatMap((entry) => filesAt(entry, isWanted, seen));
}

export const namesIn = (folder: string): string[] =>
  orRefuse(folder, "inventory", () => readdirSync(folder)).sort();

function wantedNames(
  { ignoredEndings, ignoredPatterns }: Settings,
  useAnsible: string,
): (file: string) => boolean {
  const endings = listIn(ignoredEndings?.text ?? IGNORED_ENDINGS);
  const compile = (pattern: string): RegExp => {
    try {
      return new RegExp(pattern);
    } catch {
      return refuse(
        ignoredPatterns?.place ?? { file: "" },
        "has a pattern that cannot be read here",
        useAnsible,
      );
    }
  };
  return (file) => {
    const name = path.basename(file);
    const patterns = [IGNORED_NAMES, ...listIn(ignoredPatterns?.text ?? "").map(compile)];
    return (
      !endings.some((ending) => name.endsWith(ending)) && !patterns.some((pattern) => pattern.test(name))
    );
  };
}

function readFile(file: string, inventory: Inventory, useAnsible: string): void {
  const onlyAnsible = (found: string): never => refuse({ file }, found, useAnsible);
  const text = readTextFile(file, "inventory", { lenient: true });
  const isProgram = text.startsWith("\x7fELF") || (text.startsWith("#!") && !/\.(ini|ya?ml)$/i.test(file));
  if (isProgram && isExecutable(file))
    onlyAnsible("is a script, and an inventory's code is never run unless you ask");
  if (/\.(py|sh|rb)$/.test(file) && isProgram)
    refuse({ file }, "is a script that is not executable", `Run chmod +x on it. ${useAnsible}`);
  if (text.startsWith("$ANSIBLE_VAULT")) onlyAnsible("is encrypted with Ansible Vault");
  if (/\.toml$/i.test(file)) onlyAnsible("is TOML");

  const listing = asListing(text);
  if (listing) addListing(listing, { file }, inventory);
  else if (isYaml(file, text)) parseYaml(text, file, inventory, onlyAnsible);
  else parseIni(text, file, inventory);
}

function isYaml(file: string, text: string): boolean {
  if (/\.ini$/i.test(file)) return false;
  const firstLine = text.split("\n").find((line) => /^\s*[^#;\s]/.test(line)) ?? "";
  // Ansible tries INI on any file that is not YAML, whatever its name.
  if (/^\[[\w.:-]+\]/.test(firstLine)) return false;
  return /\.(ya?ml|json)$/i.test(file) || /^(---|\{|[^\s=]+:(\s|$))/.test(firstLine.trim());
}
