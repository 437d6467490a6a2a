// The program that holds both phases, and the scripts that bring it to a node and start it there.
import { createHash } from "node:crypto";
import type { RoutesRequest } from "../../core/nodes/accept-routes";
import { script } from "../script";
import { CLAMP_LIBRARY, clampVariables } from "./clamp";

const nodeFiles = (...names: string[]): string[] => names.map((name) => `node/${name}.sh`);

const FILES = [
  ...CLAMP_LIBRARY,
  ...nodeFiles("program", "k3s", "settings", "phase", "pod-list", "connections", "reset"),
  ...nodeFiles("login", "routes", "clamp-phase", "passing-connections"),
  ...nodeFiles("flannel-file", "flannel-copies", "pods", "live", "restart", "flannel-phase", "main"),
];

interface Program {
  text: string;
  /** Its SHA-256, by which a stored command names it. */
  digest: string;
}

let joined: Program | undefined;

export function program(): Program {
  if (joined) return joined;
  const text = script(FILES, clampVariables());
  return (joined = { text, digest: createHash("sha256").update(text).digest("hex") });
}

export function stageScript(routes?: RoutesRequest): string {
  const { text, digest } = program();
  const request = routes?.accept ? "accept" : routes ? ["decline", ...routes.offered].join(" ") : "";
  return script(nodeFiles("program", "stage"), { PROGRAM: digest, PROGRAM_TEXT: text, ROUTES: request });
}

export const unstageScript = (): string => script(nodeFiles("program", "unstage"));
export const launchScript = (): string => script(nodeFiles("program", "launch"));

/** Whether launch.sh wrote this error. */
export const lacksProgram = (error: string): boolean =>
  error.includes("our program is missing from the node");
