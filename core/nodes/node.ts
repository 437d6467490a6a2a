export const NodeRole = { Server: "server", Agent: "agent" } as const;
export type NodeRole = (typeof NodeRole)[keyof typeof NodeRole];

/** What a listed machine is: a node of the cluster, or a subnet router that someone else made. */
export const ROUTER = "router";
export type Role = NodeRole | typeof ROUTER;

export const SshClient = { Builtin: "builtin", OpenSsh: "openssh" } as const;
export type SshClient = (typeof SshClient)[keyof typeof SshClient];

/** A machine to log in to. What is left out comes from the user's SSH config. */
export interface SshHost {
  host: string;
  port?: number;
  user?: string;
  hostKey?: string;
  privateKey?: string;
  privateKeyFile?: string;
}

/** A cluster node, with every value known. */
export interface Node extends SshHost {
  name: string;
  role: NodeRole;
  /** Whether to use sudo or doas. By default, for every user but root. */
  become?: boolean;
  becomePassword?: string;
  configFile?: string;
  jump?: SshHost;
  /** OpenSSH's `ProxyCommand`, in place of a jump host. */
  proxyCommand?: string;
  /** Names that `limit` can select this node by, besides its name and role. */
  groups?: string[];
}

/** A node or an existing router. */
export type Machine = Omit<Node, "role"> & { role: Role };

/** What a node says about its own login. */
export type NodeLogin = Omit<Node, "name" | "role" | "groups">;

/** SSH settings for every node. A node's own come first. */
export interface SshDefaults extends Omit<NodeLogin, "host" | "hostKey" | "proxyCommand"> {
  client?: SshClient;
  knownHostsFile?: string;
  verifyHostKeys?: boolean;
  waitSeconds?: number;
}

/** All that is needed to reach one machine. */
export interface Login extends NodeLogin, SshDefaults {
  /** The folder that `ssh` runs in, from which an SSH config's relative paths are found. */
  folder?: string;
}

export interface Reachable<T = Node> {
  node: T;
  login: Login;
}

export function loginOf(node: NodeLogin, defaults: SshDefaults = {}): Login {
  const { privateKey, privateKeyFile } = node.privateKey || node.privateKeyFile ? node : defaults;
  const { knownHostsFile, verifyHostKeys, waitSeconds } = defaults;
  const configFile = node.configFile ?? defaults.configFile;
  const shared = { knownHostsFile, configFile, verifyHostKeys, waitSeconds };
  const jump = node.proxyCommand ? undefined : (node.jump ?? defaults.jump);
  return {
    host: node.host,
    hostKey: node.hostKey,
    port: node.port ?? defaults.port,
    user: node.user ?? defaults.user,
    become: node.become ?? defaults.become,
    becomePassword: (node.becomePassword ?? defaults.becomePassword)?.replace(/\r?\n$/, ""),
    privateKey,
    privateKeyFile,
    ...shared,
    proxyCommand: node.proxyCommand,
    jump: jump && {
      ...(jump.privateKey || jump.privateKeyFile ? {} : { privateKey, privateKeyFile }),
      ...shared,
      ...jump,
    },
  };
}

/** A jump host as OpenSSH writes it: `[user@]host[:port]`. */
export function parseDestination(text: string): SshHost {
  const [, user, bracketed, plain, port] =
    /^(?:ssh:\/\/)?(?:(.+)@)?(?:\[(.+)\]|([^:]+|.*:.*:.*))(?::(\d+))?$/.exec(text) ?? [];
  return {
    host: bracketed ?? plain ?? text,
    ...(user ? { user } : {}),
    ...(port ? { port: Number(port) } : {}),
  };
}
