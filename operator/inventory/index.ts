import type { Reading } from "../../core/inventory/reading";
import type { SshDefaults } from "../../core/nodes/node";

export interface InventoryOptions {
  /** Where relative paths start, and where Ansible would be run. */
  folder: string;
  /** The settings that come before those in ansible.cfg. Only the keys matter. */
  ssh?: Partial<Record<keyof SshDefaults, unknown>>;
  /** Keep the hosts that may be nodes but have no role, and name them in `unsure`. */
  askRoles?: boolean;
  /** A limit chooses among the nodes, so they may be of several clusters. */
  limited?: boolean;
}

/**
 * The K3s nodes in an Ansible inventory. `source` is a file, a folder or an ansible.cfg, or several with commas.
 * With `ansible-inventory:` before it, Ansible reads it.
 */
export function loadInventory(source: string, options: InventoryOptions): Reading {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- A stack that lists its nodes does not pay for it.
  return (require("./load") as typeof import("./load")).load(source, options);
}
