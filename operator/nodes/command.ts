// The command line that runs a phase on a node, and its standard input. Both SSH clients send the same.
// The goal travels in the command, one value to a line, so that a preview shows the numbers that change.
// The launcher and sudo's password travel on standard input, which an error does not quote.
import { assignments, portableQuote, quote } from "../../core/helpers/shell";
import type { Goal, Phase } from "../../core/nodes/goal";
import { type Become, rootCommand, rootInput } from "../ssh/become";
import { type Action, type PhaseTarget, phaseVariables } from "./phases";
import { launchScript } from "./program";

/** The words that start a phase as root, with the launcher on their standard input. */
export function phaseWords(
  phase: Phase,
  action: Action,
  target: PhaseTarget,
  goal: Goal,
  quoted = quote,
): string {
  const variables = assignments(phaseVariables(phase, action, target, goal), quoted);
  // A scope of its own lets the script outlive the SSH session.
  return ["env", ...variables, `systemd-run --scope --quiet sh -s ${phase} ${action}`].join(" \\\n  ");
}

export function phaseCommand(phase: Phase, action: Action, target: PhaseTarget, goal: Goal): string {
  return rootCommand(phaseWords(phase, action, target, goal, portableQuote));
}

export const phaseInput = (become: Become = {}): string => rootInput(become, launchScript());
