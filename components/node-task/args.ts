import type * as command from "@pulumi/command";
import type * as pulumi from "@pulumi/pulumi";
import type { Transform } from "../common/transform";
import type { NodeListArgs } from "../k3s-node-network/args";

/** Each script runs under `sh -e`, or the program that its first line names, with `NODE_NAME` and `NODE_ROLE` set. */
export interface NodeTaskArgs extends NodeListArgs {
  /**
   * Succeeds if there is nothing to do. It must also succeed after `apply`.
   * @default None, so `apply` runs each time that the task changes.
   * @change Runs the task again.
   */
  check?: pulumi.Input<string>;
  /**
   * Does the work.
   * @change Runs the task again.
   */
  apply: pulumi.Input<string>;
  /**
   * Undoes the work, when the task or the node leaves the stack.
   * @default None, so the work stays.
   * @change Runs the task again.
   */
  remove?: pulumi.Input<string>;
  /**
   * Environment variables for the scripts. No shell reads their values as code.
   * @default None.
   * @change Runs the task again.
   */
  variables?: Record<string, pulumi.Input<string>>;
  /**
   * The same, encrypted in the state, and hidden in a failed script's output.
   * @default None.
   * @change Runs the task again.
   */
  secrets?: Record<string, pulumi.Input<string>>;
  /**
   * How many agents run it at once: a count, or a percentage such as `25%`. Servers go first, one at a time.
   * @default 1
   * @accepts number or string
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- Pulumi's schema analyzer refuses `number | string`.
  maxUnavailable?: any;
}

export interface NodeTaskTransforms {
  task?: Transform<command.remote.CommandArgs>;
  gate?: Transform<command.local.CommandArgs>;
  /** With `ssh.client: openssh`, the commands that do the work of `task`. */
  openssh?: Transform<command.local.CommandArgs>;
}
