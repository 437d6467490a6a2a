import type * as command from "@pulumi/command";
import type * as pulumi from "@pulumi/pulumi";
import type { InstallArgs } from "../../core/nodes/join";
import type { Transform } from "../common/transform";
import type { NodeListArgs } from "../k3s-node-network/args";

/** How nodes join the tailnet. A node that is logged in already keeps its login and its settings. */
export interface JoinArgs {
  /** The tags that a node is logged in with, such as `tag:k3s`. The policy must define them already. */
  tags: string[];
  /**
   * A reusable auth key, or an OAuth client's secret. Secret. It is never stored in the stack's state.
   * @default Each node gets a key of its own, made with the Tailscale provider's credential.
   */
  authKey?: pulumi.Input<string>;
  /**
   * The control server, such as Headscale.
   * @default Tailscale's own.
   */
  loginServer?: string;
  /**
   * Whether Tailscale takes over the node's DNS as it logs in.
   * @default false
   */
  acceptDns?: boolean;
  /** How Tailscale is installed on a node that lacks it. */
  install?: InstallArgs;
}

export interface TailnetNodesArgs extends JoinArgs, NodeListArgs {
  /**
   * Read every node in each preview and update, and log in again those that are logged out or have expired.
   * @default false
   */
  detectDrift?: boolean;
  /**
   * The name of Tailscale's interface on the nodes.
   * @default tailscale0
   */
  tailscaleInterface?: string;
}

export interface TailnetNodesTransforms {
  join?: Transform<command.remote.CommandArgs>;
  gate?: Transform<command.local.CommandArgs>;
  /** With `ssh.client: openssh`, the commands that do the work of `join`. */
  openssh?: Transform<command.local.CommandArgs>;
}
