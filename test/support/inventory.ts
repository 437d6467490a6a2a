// Small Ansible and Pulumi projects, written out for one test each.
import * as fs from "node:fs";
import * as os from "node:os";
import * as path from "node:path";
import { loadInventory } from "../../operator/inventory";

const root = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "inventory-")));
afterAll(() => fs.rmSync(root, { recursive: true }));

// Whatever Ansible settings this machine has stay out of the tests.
for (const name of Object.keys(process.env)) if (name.startsWith("ANSIBLE_")) delete process.env[name];

/** A new folder with these files. One that starts with #! is executable. */
export function project(files) {
  const folder = fs.mkdtempSync(path.join(root, "p"));
  for (const [name, content] of Object.entries<any>({ "ansible.cfg": "", ...files })) {
    if (content === undefined) continue;
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(path.join(folder, name), content, {
      mode: `${content}`.startsWith("#!") ? 0o755 : 0o644,
    });
  }
  return folder;
}

/** Reads a project's inventory, by default its first file. Text alone is a project of one file. */
export function load(files, source?, options = {}) {
  const all = typeof files === "string" ? { hosts: files } : files;
  return loadInventory(source ?? Object.keys(all)[0], { folder: project(all), ...options });
}

/** "[x] a b; [y] c" as an INI file. `+` joins a variable to its host. */
export const ini = (short) => short.split(/;? /).join("\n").replaceAll("+", " ");

/** Such as "a:server b:agent". */
export const roles = ({ nodes }) => nodes.map(({ name, role }) => `${name}:${role}`).join(" ");

/** The way out that a refusal or a warning gives. */
export function advisedSource(read) {
  let said;
  try {
    said = read().warnings.join("\n");
  } catch (error) {
    said = error.message;
  }
  return /give the inventory as (ansible-inventory:\S+)/.exec(said)[1];
}
