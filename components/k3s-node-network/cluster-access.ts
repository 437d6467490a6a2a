// How the operator's machine gets to the API of the listed nodes.
import { lookup } from "node:dns/promises";
import * as pulumi from "@pulumi/pulumi";
import type { ListedNodes } from "../../core/cluster/objects";
import { digest } from "../../core/helpers/names";
import type { Finding } from "../../core/facts/model";
import {
  type ApiAddress,
  KUBECONFIG_FILES,
  kubeconfigIn,
  ownAddress,
  pointedAt,
  reachableKubeconfigs,
  READ_KUBECONFIG,
} from "../../core/nodes/kubeconfig";
import { type Login, NodeRole } from "../../core/nodes/node";
import { dial, LOGIN_REFUSED } from "../../operator/kubernetes/api";
import { openTunnel, type Tunnel } from "../../operator/kubernetes/tunnel";
import { withFilesFrom } from "../../operator/paths";
import { runScript, waitForBoot } from "../../operator/ssh/client";
import { LoginResolver } from "../../operator/ssh/resolve";
import type { ClusterAccess } from "../common/cluster-api";
import { isMocked } from "../common/hooks";
import { valueIfKnown, valueOf } from "../common/outputs";
import type { NodeArgs } from "./args";
import { type Logins, projectFolder } from "../common/nodes/logins";

interface Cluster {
  name: string;
  component: pulumi.Resource;
  logins: Logins;
  nodes: NodeArgs[];
  /** Those that `rollout.limit` leaves in. */
  chosen: Set<NodeArgs>;
}

/** The user's kubeconfig, or the stored output of READ_KUBECONFIG. */
type Source = { given: pulumi.Input<string> } | { read: pulumi.Output<string> };

export function clusterAccess(cluster: Cluster, source: Source): ClusterAccess {
  let described: pulumi.Output<ListedNodes> | undefined;
  const listed = (): pulumi.Output<ListedNodes> => (described ??= describeNodes(cluster));
  // The component may be waiting for whatever installs K3s.
  const installed = valueOf(cluster.component.urn);
  if ("given" in source)
    return { kubeconfig: source.given, early: () => installed.then(() => valueOf(source.given)), listed };

  const servers = new Servers(cluster);
  let reading: Promise<string | Finding> | undefined;
  const fresh = (): Promise<string | Finding> =>
    (reading ??= installed.then(() => servers.freshKubeconfig()));
  // There is no text if `--target` has skipped the command.
  const stored = pulumi
    .all([source.read, servers.hosts])
    .apply(([text = ""]) => servers.route(kubeconfigIn(text)));
  let hurry = (): void => undefined;
  const hurried = new Promise<undefined>((resolve) => (hurry = () => resolve(undefined)));
  return {
    kubeconfig: stored.apply(async ({ kubeconfig, obstacle, loginRefused }) => {
      // K3s's client certificate lasts a year. A preview that merely cannot reach the cluster tries no more.
      const readAgain = obstacle && (loginRefused || !pulumi.runtime.isDryRun()) && (await fresh());
      return typeof readAgain === "string" ? readAgain : kubeconfig;
    }),
    // A run that changes no node comes to the stored one at once, and so needs no login.
    async early() {
      const route = await Promise.race([valueIfKnown(stored), hurried]);
      return route && !route.obstacle ? route.kubeconfig : fresh();
    },
    hurry,
    listed,
  };
}

function describeNodes({ chosen, logins }: Cluster): pulumi.Output<ListedNodes> {
  const describe = (node: NodeArgs): pulumi.Output<ListedNodes[string]> =>
    logins.address(node).apply(async (host) => {
      const resolved = isMocked() ? [] : await lookup(host, { all: true }).catch(() => []);
      return {
        addresses: [host, ...resolved.map(({ address }) => address)],
        isServer: node.role === NodeRole.Server,
      };
    });
  return pulumi.unsecret(
    pulumi.all(Object.fromEntries([...chosen].map((node) => [node.name, describe(node)]))),
  );
}

/** With an obstacle, the kubeconfig is only the likeliest one. */
interface Route {
  kubeconfig: string;
  obstacle?: Finding;
  loginRefused?: boolean;
}

const DIRECT_SECONDS = 5;
const TUNNEL_SECONDS = 30;
const SET_KUBECONFIG = "set kubeconfig to one with which `kubectl get nodes` works on this machine.";

class Servers {
  readonly hosts: pulumi.Output<string[]>;
  private readonly nodes: NodeArgs[];
  private readonly tunnels = new Map<string, Promise<Tunnel>>();
  private noticeGiven = false;

  constructor(private readonly cluster: Cluster) {
    this.nodes = cluster.nodes.filter(({ role }) => role === NodeRole.Server);
    // Looking up a login may refuse the run, which a server that is left out must not do.
    const isLookedUp = (node: NodeArgs): boolean => node === this.nodes[0] || cluster.chosen.has(node);
    this.hosts = pulumi.all(
      this.nodes.map((node) => (isLookedUp(node) ? cluster.logins.address(node) : node.host)),
    );
  }

  /** One that is read now and works from here, or why there is none. */
  async freshKubeconfig(): Promise<string | Finding> {
    const file = await this.readKubeconfig();
    if (typeof file !== "string") return file;
    const { kubeconfig, obstacle } = await this.route(file);
    return obstacle ?? kubeconfig;
  }

  /** From the first server that can be logged in to. */
  private async readKubeconfig(): Promise<string | Finding> {
    const findings: Finding[] = [];
    for (const server of this.nodes) {
      const login = await valueOf(this.cluster.logins.login(server));
      await waitForBoot(login);
      const output = await runScript(login, `(${READ_KUBECONFIG}) || :`);
      if (typeof output !== "string") {
        findings.push({ ...output, found: `no kubeconfig can be read from ${server.name}: ${output.found}` });
        continue;
      }
      const file = kubeconfigIn(output);
      if (ownAddress(file)) return file;
      const found = `${server.name} has no kubeconfig at ${KUBECONFIG_FILES.join(" or ")}`;
      return { code: "no-kubeconfig", found, fix: `List a running K3s server first, or ${SET_KUBECONFIG}` };
    }
    return findings[0] as Finding;
  }

  /** A direct way comes first, since only that works without the program, as in a plain `pulumi destroy`. */
  async route(file: string): Promise<Route> {
    const candidates = reachableKubeconfigs(file, await valueOf(this.hosts));
    const [likeliest = file] = candidates;
    if (isMocked()) return { kubeconfig: likeliest };

    const attempts = candidates.map((kubeconfig) => ({
      kubeconfig,
      outcome: dial(kubeconfig, DIRECT_SECONDS),
    }));
    const failures: string[] = [];
    let unproven: string | undefined;
    for (const { kubeconfig, outcome } of attempts) {
      const { nodes, failure } = await outcome;
      if (nodes) return { kubeconfig };
      if (failure) failures.push(failure);
      else unproven ??= kubeconfig;
    }
    const kubeconfig = unproven ?? (await this.throughSsh(file, failures));
    if (kubeconfig) return { kubeconfig };
    const found = ["no listed server's API answers this machine", ...failures].join("\n      ");
    const fix = `List a server that runs the API and let this machine reach its port, or ${SET_KUBECONFIG}`;
    const loginRefused = failures.some((failure) => failure.endsWith(LOGIN_REFUSED));
    return { kubeconfig: likeliest, obstacle: { code: "no-api", found, fix }, loginRefused };
  }

  /** Tries each server that is behind a jump host, and adds to `failures`. */
  private async throughSsh(file: string, failures: string[]): Promise<string | undefined> {
    const own = ownAddress(file);
    for (const server of this.nodes) {
      const { logins } = this.cluster;
      if (!own || !(await isJumpedTo(await valueOf(logins.asWritten(server))))) continue;
      const login = await valueOf(logins.login(server));
      const tunnel = await this.tunnelTo(server.name, login, own);
      const kubeconfig = pointedAt(file, tunnel.address);
      const { nodes, failure, unknown } = await dial(kubeconfig, TUNNEL_SECONDS);
      if (nodes) return this.giveNotice(server.name).then(() => kubeconfig);
      const reason = failure?.endsWith(LOGIN_REFUSED) ? failure : (tunnel.complaint ?? failure ?? unknown);
      failures.push(`through SSH to ${server.name}, which needs sshd's AllowTcpForwarding: ${reason}`);
    }
    return undefined;
  }

  /** The port is in the provider's stored config, so it is the same in every run. */
  private tunnelTo(server: string, login: Login, to: ApiAddress): Promise<Tunnel> {
    const identity = [pulumi.getProject(), pulumi.getStack(), this.cluster.name, server].join("/");
    const port = 20_000 + (parseInt(digest(identity), 16) % 10_000);
    const tunnel = this.tunnels.get(server) ?? openTunnel(login, to, port);
    this.tunnels.set(server, tunnel);
    return tunnel;
  }

  private async giveNotice(server: string): Promise<void> {
    if (this.noticeGiven) return;
    this.noticeGiven = true;
    const notice = `Kubernetes' API is reached through SSH to ${server}, so \`pulumi destroy\` and any refresh need --run-program.`;
    await pulumi.log.info(notice, this.cluster.component);
  }
}

async function isJumpedTo(login: Login): Promise<boolean> {
  if (login.jump ?? login.proxyCommand) return true;
  const config = await new LoginResolver().config(withFilesFrom(projectFolder(), login));
  return !("fix" in config) && Boolean(config.get("proxyjump") ?? config.get("proxycommand"));
}
