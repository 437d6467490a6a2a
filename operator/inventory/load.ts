import { existsSync } from "node:fs";
import * as path from "node:path";
import { Inventory } from "../../core/inventory/model";
import { type Context, nodesOf } from "../../core/inventory/nodes";
import type { Reading } from "../../core/inventory/reading";
import { locate } from "../paths";
import { Ansible } from "./ansible";
import type { InventoryOptions } from "./index";
import { type Layout, layoutOf } from "./layout";
import { loginSettings } from "./login-settings";
import { readSources } from "./sources";
import { variableFolders } from "./variables";

const BY_ANSIBLE = "ansible-inventory:";

export function load(source: string, { folder, ssh = {}, askRoles, limited }: InventoryOptions): Reading {
  const unprefixed = source.replace(new RegExp(`(^|,)${BY_ANSIBLE}`, "g"), "$1");
  const byAnsible = unprefixed !== source;
  const layout = layoutOf(unprefixed, folder);
  const inventory = new Inventory();
  const useAnsible = byAnsible
    ? ""
    : `To have Ansible read it, and run what it names, give the inventory as ${BY_ANSIBLE}${source}`;
  const context: Context = {
    ...loginSettings(layout, ssh, inventory),
    ssh,
    askRoles,
    limited,
    environment: process.env,
    useAnsible,
    place: { file: layout.sources.join(", "), line: 1 },
    mayRunCode: byAnsible,
    mergesMaps: !byAnsible && layout.settings.hashBehaviour?.text === "merge",
    pathOf: pathFinder(layout, folder),
    folders: [],
    paths: () => ({}),
  };

  if (byAnsible) {
    const ansible = new Ansible(layout, inventory);
    ansible.list();
    return nodesOf(inventory, { ...context, resolve: (variables) => ansible.resolve(variables) });
  }
  readSources(layout, inventory, useAnsible);
  const paths = (file: string): Record<string, string> => ({
    playbook_dir: layout.playbookFolder,
    inventory_dir: path.dirname(file),
    inventory_file: file,
  });
  return nodesOf(inventory, { ...context, paths, folders: variableFolders(layout, inventory) });
}

/**
 * A relative path is from where Ansible runs, unless only the project's folder has the file.
 * The result is stored, so it stays relative, and a laptop and CI get the same.
 */
function pathFinder({ home }: Layout, folder: string): (file: string) => string {
  return (file) => {
    const isRelative = !path.isAbsolute(file) && !file.startsWith("~");
    const found = isRelative && home !== folder && existsSync(locate(file, home));
    return found ? path.relative(folder, locate(file, home)) : file;
  };
}
