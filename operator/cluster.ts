// From one server to the other nodes of its cluster.
import type { ClusterMember } from "../core/facts/model";
import { defined } from "../core/helpers/defaults";
import { UserError } from "../core/helpers/problems";
import {
  type Login,
  loginOf,
  type Machine,
  type Node,
  parseDestination,
  type Reachable,
  type SshDefaults,
} from "../core/nodes/node";
import { hostsFor } from "./nodes/addresses";
import { withFilesFrom } from "./paths";
import { arrivalAt } from "./ssh/arrival";
import type { SshConfig } from "./ssh/config";
import { offeredHostKey } from "./ssh/host-keys";
import { LoginResolver } from "./ssh/resolve";

/** Logins for other nodes, made the way that the server was reached. */
export async function locate(
  members: ClusterMember[],
  server: Reachable<Machine>,
  ssh?: SshDefaults,
): Promise<Reachable[]> {
  const resolver = new LoginResolver();
  const configOf = async (login: Login): Promise<SshConfig> => {
    const config = await resolver.config(login);
    if ("fix" in config) throw new UserError(`${config.found}\nFix: ${config.fix}`);
    return config;
  };
  const reach = (node: Node): Reachable => ({ node, login: withFilesFrom(".", loginOf(node, ssh)) });
  const [own, anyHost, arrival] = await Promise.all([
    configOf(server.login),
    configOf({ ...server.login, host: "unlisted.invalid" }),
    arrivalAt(server.login),
  ]);
  const first = { ...arrival, given: server.node.host, resolved: own.target.host, name: server.node.name };

  return Promise.all(
    members.map(async (member) => {
      const { name, role } = member;
      const candidates: Reachable[] = [];
      for (const host of new Set(hostsFor(member, first))) {
        const plain = { name, role, host, user: server.node.user, port: server.node.port };
        const carried = carriedOver(own, await configOf(reach(plain).login), anyHost, ssh);
        candidates.push(reach({ ...carried, ...defined(plain) }));
      }
      return firstThatAnswers(candidates);
    }),
  );
}

/** What the SSH config says for the first node alone, and leaves unsaid for another. */
function carriedOver(
  first: SshConfig,
  other: SshConfig,
  anyHost: SshConfig,
  ssh: SshDefaults = {},
): Partial<Node> {
  const carry = (name: string): string | undefined =>
    other.get(name) === anyHost.get(name) && first.get(name) !== anyHost.get(name)
      ? first.get(name)
      : undefined;
  const routed = ssh.jump ?? other.get("proxyjump") ?? other.get("proxycommand");
  const [port, jump, command] = [carry("port"), carry("proxyjump"), carry("proxycommand")];
  return defined({
    user: carry("user"),
    port: port ? Number(port) : undefined,
    privateKeyFile: ssh.privateKeyFile ? undefined : carry("identityfile"),
    jump: !routed && jump && !jump.includes(",") ? parseDestination(jump) : undefined,
    // One that does not name its target leads to the first node, whichever is asked for.
    proxyCommand: !routed && /%[hn]/.test(command ?? "") ? command : undefined,
  });
}

/** The last is not tried here: the survey does that, and reports its failure. */
async function firstThatAnswers(candidates: Reachable[]): Promise<Reachable> {
  for (const candidate of candidates.slice(0, -1))
    if (typeof (await offeredHostKey(candidate.login)) === "string") return candidate;
  return candidates.at(-1) as Reachable;
}
