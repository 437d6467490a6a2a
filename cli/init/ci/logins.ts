// How a CI runner, which is only on the tailnet, logs in to the machines that the stacks name.
import { isIPv4 } from "node:net";
import { contains, TAILSCALE_RANGE } from "../../../core/helpers/cidr";
import { type Machine, NodeRole, type Reachable } from "../../../core/nodes/node";
import { arrivalAt } from "../../../operator/ssh/arrival";
import { knownHostsName } from "../../../operator/ssh/host-keys";
import { LoginResolver } from "../../../operator/ssh/resolve";
import { track } from "../../terminal";
import type { CiStack } from "./stacks";
import { SSH_FOLDER } from "./workflows";

export interface CiLogin {
  /** As the stack names it. */
  host: string;
  /** Its address or name on the tailnet. */
  address: string;
  user: string;
  port: number;
  tags: string[];
  /** Only where the stack pins none. */
  hostKey?: string;
  isServer: boolean;
  /** The operator's machine reaches it by another address. */
  isRedirected: boolean;
}

const isOnTailnet = (host: string): boolean =>
  isIPv4(host) ? contains(TAILSCALE_RANGE, host) : host.endsWith(".ts.net");

export async function readLogins(stacks: CiStack[]): Promise<{ logins: CiLogin[]; problems: string[] }> {
  const resolver = new LoginResolver();
  const byHost = new Map(stacks.flatMap(({ machines }) => machines).map((each) => [each.login.host, each]));
  const asked = [...byHost.values()].map((machine) => readLogin(machine, resolver));
  const answers = await Promise.all(track("Reading tailnet addresses", asked));
  return {
    logins: answers.filter((answer) => typeof answer !== "string"),
    problems: answers.filter((answer) => typeof answer === "string"),
  };
}

/** Gives a sentence if CI cannot log in. */
async function readLogin(
  { node, login }: Reachable<Machine>,
  resolver: LoginResolver,
): Promise<CiLogin | string> {
  const config = await resolver.config(login);
  if ("fix" in config) return `${node.name}: ${config.found}. ${config.fix}`;
  if (node.jump ?? node.proxyCommand)
    return `${node.name}: the stack reaches it through a jump host or a proxy. Move that setting to your own SSH config.`;
  const { host: resolved, user, port } = config.target;
  const { self } = await arrivalAt(login);
  const address = isOnTailnet(resolved) ? resolved : self?.addresses.find(isIPv4);
  if (!address)
    return `${node.name}: its tailnet address could not be read. Add it to ${SSH_FOLDER}/config, as the HostName of ${login.host}.`;
  const isPinned = login.hostKey !== undefined || login.verifyHostKeys === false;
  const hostKey = isPinned ? undefined : await config.knownHostKey();
  if (!isPinned && !hostKey) return `${node.name}: its host key is not known. Set its hostKey in the stack.`;
  const isServer = node.role === NodeRole.Server;
  const tags = self?.tags ?? [];
  return {
    host: login.host,
    address,
    user,
    port,
    tags,
    hostKey,
    isServer,
    isRedirected: address !== resolved,
  };
}

export function sshFiles(logins: CiLogin[]): Record<string, string> {
  const blocks = logins.map(({ host, address, user, port }) =>
    [`Host ${host}`, `  HostName ${address}`, `  User ${JSON.stringify(user)}`, `  Port ${port}`].join("\n"),
  );
  const keys = logins.flatMap(({ address, port, hostKey }) =>
    hostKey ? `${knownHostsName(address, port)} ${hostKey}\n` : [],
  );
  const title =
    "# CI's SSH config: each machine's login and its address on the tailnet. Add a block for each new node.";
  return {
    [`${SSH_FOLDER}/config`]: `${[title, ...blocks].join("\n\n")}\n`,
    ...(keys.length > 0 ? { [`${SSH_FOLDER}/known_hosts`]: keys.join("") } : {}),
  };
}
