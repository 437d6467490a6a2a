import type * as command from "@pulumi/command";
import type * as kubernetes from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import type { ClusterArgs } from "../../core/nodes/goal";
import type { MtuArgs } from "../../core/nodes/mtu";
import type { NodeRole, SshClient } from "../../core/nodes/node";
import type { RolloutArgs } from "../../core/nodes/rollout";
import type { Transform } from "../common/transform";

/** The one jump host on the way to a node. */
export interface JumpArgs {
  /** Its address, or a `Host` of your SSH config. */
  host: pulumi.Input<string>;
  /**
   * Its SSH port.
   * @default From your SSH config, or 22.
   */
  port?: pulumi.Input<number>;
  /**
   * The login on it.
   * @default From your SSH config.
   */
  user?: pulumi.Input<string>;
  /**
   * Its public host key. An RSA key needs `ssh.client: openssh`.
   * @default From known_hosts.
   */
  hostKey?: pulumi.Input<string>;
  /**
   * The text of a private key without a passphrase. Secret.
   * @default The node's key.
   */
  privateKey?: pulumi.Input<string>;
  /**
   * The path of a private key.
   * @default The node's key.
   */
  privateKeyFile?: pulumi.Input<string>;
}

/** How to reach one machine. */
export interface LoginArgs {
  /** Its address, or a `Host` of your SSH config. If this comes to mean another machine, the old one is not cleaned. */
  host: pulumi.Input<string>;
  /**
   * Its SSH port.
   * @default `ssh.port`
   */
  port?: pulumi.Input<number>;
  /**
   * The login on it.
   * @default `ssh.user`
   */
  user?: pulumi.Input<string>;
  /**
   * Its public host key: `ssh-ed25519 AAAA...`. An RSA key needs `ssh.client: openssh`.
   * @default From known_hosts.
   */
  hostKey?: pulumi.Input<string>;
  /**
   * The text of a private key without a passphrase. Secret.
   * @default `ssh.privateKey`
   */
  privateKey?: pulumi.Input<string>;
  /**
   * The path of a private key.
   * @default `ssh.privateKeyFile`
   */
  privateKeyFile?: pulumi.Input<string>;
  /**
   * Whether to use sudo or doas.
   * @default `ssh.become`
   */
  become?: pulumi.Input<boolean>;
  /**
   * The password that sudo asks for. Secret.
   * @default `ssh.becomePassword`
   */
  becomePassword?: pulumi.Input<string>;
  /**
   * An SSH config to use in place of your own.
   * @default `ssh.configFile`
   */
  configFile?: pulumi.Input<string>;
  /**
   * A jump host.
   * @default `ssh.jump`
   */
  jump?: JumpArgs;
  /**
   * OpenSSH's `ProxyCommand`, in place of a jump host. It needs `ssh.client: openssh`.
   * @default From your SSH config.
   */
  proxyCommand?: pulumi.Input<string>;
}

/** A node of the cluster. */
export interface NodeArgs extends LoginArgs {
  /** A name that is unique in the list. It need not be the name in Kubernetes. */
  name: string;
  /** `server` or `agent`. */
  role: NodeRole;
  /**
   * More names by which `rollout.limit` can select it.
   * @default None.
   */
  groups?: string[];
}

/** How to reach the nodes. A node's own settings come first, and your SSH config fills in the rest. */
export interface SshArgs {
  /**
   * `builtin` is the client in Pulumi's command provider. `openssh` is your machine's `ssh`, with all of its config.
   * @default builtin
   * @change Switching undoes nothing and restarts nothing.
   */
  client?: SshClient;
  /**
   * The login.
   * @default From your SSH config.
   */
  user?: pulumi.Input<string>;
  /**
   * The SSH port.
   * @default From your SSH config, or 22.
   */
  port?: pulumi.Input<number>;
  /**
   * The text of a private key without a passphrase. Secret.
   * @default The agent, or the key in your SSH config.
   */
  privateKey?: pulumi.Input<string>;
  /**
   * The path of a private key. One with a passphrase must be in the agent.
   * @default The agent, or the key in your SSH config.
   */
  privateKeyFile?: pulumi.Input<string>;
  /**
   * Whether to use sudo or doas.
   * @default For every user but root.
   */
  become?: pulumi.Input<boolean>;
  /**
   * The password that sudo asks for. Secret.
   * @default None.
   */
  becomePassword?: pulumi.Input<string>;
  /**
   * A jump host.
   * @default `ProxyJump` in your SSH config.
   */
  jump?: JumpArgs;
  /**
   * Where to find the keys of hosts that have no `hostKey`.
   * @default The files in your SSH config.
   */
  knownHostsFile?: pulumi.Input<string>;
  /**
   * An SSH config to use in place of your own.
   * @default ~/.ssh/config
   */
  configFile?: pulumi.Input<string>;
  /**
   * `false` trusts whoever answers at an address that has no `hostKey`.
   * @default true
   */
  verifyHostKeys?: pulumi.Input<boolean>;
  /**
   * How long to wait for a machine that is still booting.
   * @default 0
   */
  waitSeconds?: pulumi.Input<number>;
}

/** The nodes that a component works on. */
export interface NodeListArgs {
  /**
   * The nodes. Give this or `inventory`.
   * @default None.
   */
  nodes?: NodeArgs[];
  /**
   * An Ansible [inventory](inventories.md), from the project's folder.
   * @default None.
   */
  inventory?: string;
  /** How to reach the nodes. */
  ssh?: SshArgs;
  /**
   * Only these names, roles or groups, as for `rollout.limit`. The other nodes stay as they are.
   * @default Every node.
   */
  limit?: string[];
  /**
   * Names of nodes that are gone for good. After one `pulumi up` they can be removed without being contacted.
   * @default None.
   */
  forget?: string[];
}

/** The cluster, and what to do to it. */
export interface ClusterNodesArgs {
  /**
   * The cluster's nodes. Give this or `inventory`.
   * @default None.
   * @change Adding or removing a node restarts K3s on that node at most.
   */
  nodes?: NodeArgs[];
  /**
   * An Ansible [inventory](inventories.md), from the project's folder: a file, a folder, an ansible.cfg, several with
   * commas between them, or `ansible-inventory:PATH` to let Ansible read it.
   * @default None.
   * @change Adding or removing a node restarts K3s on that node at most.
   */
  inventory?: string;
  /** How to reach the nodes. */
  ssh?: SshArgs;
  /** What the MTU budget is computed from. */
  mtu?: MtuArgs;
  /** How a change reaches the nodes. */
  rollout?: RolloutArgs;
  /** How the cluster's network is set up. */
  cluster?: ClusterArgs;
  /**
   * The text or path of a kubeconfig. Secret. Used only for what is made in the cluster, and for `rollout.pods: restart`.
   * @default Read from the first server.
   */
  kubeconfig?: pulumi.Input<string>;
}

// In release 0.1.0 `routes` was always a list, so programs test its `length`. A Promise has none.
export interface K3sNodeNetworkArgs extends ClusterNodesArgs {
  /**
   * Subnet routes that are about to be advertised. Pre-flight checks them along with those already on offer.
   * @default None.
   */
  routes?: pulumi.Input<pulumi.Input<string>[]> & { readonly length?: pulumi.Input<number> };
}

/** K3sNodeNetworkArgs as the constructor declares it, since Pulumi cannot make a schema from an intersection type. */
export interface K3sNodeNetworkInputs extends ClusterNodesArgs {
  /** Subnet routes that are about to be advertised. Pre-flight checks them along with those already on offer. */
  routes?: pulumi.Input<pulumi.Input<string>[]>;
}

export interface K3sNodeNetworkTransforms {
  clamp?: Transform<command.remote.CommandArgs>;
  flannel?: Transform<command.remote.CommandArgs>;
  gate?: Transform<command.local.CommandArgs>;
  kubeconfigReader?: Transform<command.remote.CommandArgs>;
  /** With `ssh.client: openssh`, the commands that do the work of `clamp`, `flannel` and `kubeconfigReader`. */
  openssh?: Transform<command.local.CommandArgs>;
  kubernetesProvider?: Transform<kubernetes.ProviderArgs>;
  workloadRestart?: Transform<kubernetes.apps.v1.DeploymentPatchArgs>;
}
