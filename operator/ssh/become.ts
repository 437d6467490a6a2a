// How anything is run as root on a node. The login shell only starts `sh -s`, and passes it some words.
// All else, the password included, goes on standard input, which no process list or error shows.
import { assignments } from "../../core/helpers/shell";
import type { Login } from "../../core/nodes/node";
import { hostFile } from "../script";

export type Become = Pick<Login, "become" | "becomePassword">;

/** The command line for words that are quoted with `portableQuote`. Its input must come from `rootInput`. */
export const rootCommand = (words: string): string => `sh -s ${words}`;

/** Standard input for a `rootCommand`, whose words then read `input`. */
export function rootInput(login: Become, input = ""): string {
  return rootProgram(login, `${assignments({ INPUT: input }).join("")}\n${hostFile("run-as-root.sh")}`);
}

/**
 * A program for `sh -s` that can call `as_root`. The braces make the shell read all of it first,
 * so a transfer that breaks off runs nothing, and whatever is sent later is left for the command.
 */
export function rootProgram({ become, becomePassword }: Become, body: string): string {
  const password = become === false ? undefined : becomePassword;
  const variables = assignments({ BECOME: become === false ? "no" : undefined, BECOME_PASSWORD: password });
  const files = password ? ["become.sh", "become-password.sh"] : ["become.sh"];
  // The login's environment must not get the password traced or exported.
  const lines = ["{", "set +axv", "unset BECOME BECOME_PASSWORD INPUT", ...variables];
  return `${lines.join("\n")}\n${files.map(hostFile).join("")}${body}exit\n}\n`;
}
