import { homedir } from "node:os";
import { createInterface } from "node:readline/promises";
import type { Facts, Finding } from "../core/facts";
import { type Goal, goalOf } from "../core/goal";
import { describeBudget } from "../core/mtu";
import { loginOf, type Node } from "../core/nodes";
import { describeFindings, refusals, unlisted } from "../core/preflight";
import { InputError, show, UserError } from "../core/problems";
import { RolloutMode } from "../core/rollout";
import { check } from "../core/schema/check";
import { linkSchema, type StackConfig } from "../core/schema/link";
import { quote } from "../core/shell";
import { lookAt } from "../host/facts";
import { withFilesFrom } from "../host/run";
import { fingerprint, offeredHostKey } from "../host/ssh/client";
import { LoginResolver } from "../host/ssh/resolve";
import { type NodeOptions, type Reachable, selectNodes } from "./nodes";
import { Project } from "./project";
import { Exit, print, progress, track, wrap } from "./terminal";

export interface InitOptions extends Omit<NodeOptions, "stack"> {
  dir: string;
  stack: string;
  yes?: boolean;
}

interface Surveyed {
  node: Node;
  facts: Facts;
}

/** A node that could not be read. */
class Unreachable extends UserError {
  readonly exitCode = Exit.Unreachable;
}

export async function init(
  host: string | undefined,
  { dir, stack, yes, ...options }: InitOptions,
): Promise<number> {
  if (!/^[\w.-]{1,100}$/.test(stack)) {
    throw new InputError("The command line", [
      {
        field: "--stack",
        found: `is ${show(stack)}`,
        fix: "Use letters, digits, hyphens, underscores and dots.",
      },
    ]);
  }
  const project = new Project(dir, stack);
  project.refuseToOverwrite();
  const { chosen, config, goal } = selectNodes(host ? [host] : [], options);

  const given = await survey(chosen, goal, yes);
  const found = host ? await surveyRest(given, config, goal, yes) : given;
  const settings = check("What was found", linkSchema, configFor(found, config));
  const files = project.write(settings);

  const finalGoal = goalOf(settings);
  const blocked = found.flatMap((each) => refusals(each, finalGoal));
  print(
    "",
    wrap(
      `Found ${found.map(({ node }) => `${node.name} (${node.role})`).join(", ")}; pod range ${finalGoal.cluster.cidr}.`,
    ),
    wrap(describeBudget(finalGoal.mtu)),
    ...(settings.rollout?.mode
      ? [wrap("Flannel cannot be changed on this cluster, so rollout.mode is clamp-only.")]
      : []),
    wrap(`Wrote ${files.join(", ")}.`),
    ...(blocked.length > 0
      ? ["", wrap(`Pre-flight will refuse until these are mended:\n${describeFindings(blocked)}`)]
      : []),
    "",
    "Next:",
    ...(dir === "." ? [] : [`  cd ${quote(dir)}`]),
    `  pulumi stack init ${stack}`,
    "  pulumi up",
  );
  return blocked.length > 0 ? Exit.Finding : Exit.Ok;
}

/** Pins each node's host key, and only then logs in. */
async function survey(nodes: Reachable[], goal: Goal, trustNewKeys = false): Promise<Surveyed[]> {
  const resolver = new LoginResolver();
  const keys = await everyNode("Reading host keys", nodes, async ({ login }) => {
    const resolved = await resolver.resolve(login);
    if (!("fix" in resolved)) return { hostKey: resolved.hostKey ?? "", known: true };
    const hostKey = resolved.code === "host-key-unknown" && (await offeredHostKey(login));
    return hostKey ? { hostKey, known: false } : resolved;
  });
  print("Host keys to be pinned:");
  for (const { node, hostKey, known } of keys)
    print(wrap(`  ${node.name} ${fingerprint(hostKey)} ${known ? "(in known_hosts)" : "(NEW)"}`));
  if (!trustNewKeys && keys.some(({ known }) => !known)) await confirmKeys();

  const pinned = keys.map(({ node, login, hostKey }) => ({
    node: { ...node, hostKey },
    login: { ...login, hostKey },
  }));
  return everyNode("Reading nodes", pinned, ({ login }) =>
    lookAt(login, goal).then(({ facts, obstacle }) => obstacle ?? { facts }),
  );
}

async function everyNode<T extends object>(
  label: string,
  nodes: Reachable[],
  ask: (each: Reachable) => Promise<T | Finding>,
): Promise<(Reachable & T)[]> {
  const answers = await Promise.all(
    track(
      label,
      nodes.map(async (each) => ({ ...each, ...(await ask(each)) })),
    ),
  );
  const failed = answers.flatMap((each) =>
    "fix" in each ? { ...(each as Finding), node: each.node.name } : [],
  );
  if (failed.length > 0)
    throw new Unreachable(
      `Nothing was written, because not every node could be read.\n${describeFindings(failed)}`,
    );
  return answers as (Reachable & T)[];
}

async function confirmKeys(): Promise<void> {
  progress();
  const advice = "Compare each NEW key with `ssh-keygen -lf /etc/ssh/ssh_host_ed25519_key.pub` on that node.";
  if (!process.stdin.isTTY) throw new UserError(`${advice} Then run again with --yes. Nothing was written.`);
  const terminal = createInterface(process.stdin, process.stderr);
  const answer = await terminal
    .question(`${wrap(advice)}\nDo they match? [y/N] `)
    .finally(() => terminal.close());
  if (!/^y/i.test(answer)) throw new UserError("Nothing was written.");
}

/** Asks the one server for the other nodes, which are reached as the same user, at their internal addresses. */
async function surveyRest(
  given: Surveyed[],
  config: StackConfig,
  goal: Goal,
  trustNewKeys?: boolean,
): Promise<Surveyed[]> {
  const [{ node, facts }] = given as [Surveyed];
  if (!facts.members) {
    const fix = "Give the address of a running K3s server, or use --inventory.";
    throw new InputError("The command line", [
      { field: "SERVER", found: `is ${show(node.host)}, which did not list the cluster's nodes`, fix },
    ]);
  }
  const others = unlisted(given, []);
  const self = facts.members.find((member) => !others.includes(member));
  const rest = others.map(({ name, role, addresses }) => ({
    name,
    role,
    host: addresses[0] ?? name,
    user: node.user,
    port: node.port,
  }));
  const reachable = rest.map((each) => ({
    node: each,
    login: withFilesFrom(".", loginOf(each, config.ssh)),
  }));
  const server = {
    node: { ...node, name: self?.name ?? node.name, role: facts.k3s?.role ?? node.role },
    facts,
  };
  return [server, ...(rest.length > 0 ? await survey(reachable, goal, trustNewKeys) : [])];
}

function configFor(found: Surveyed[], { ssh, mtu }: StackConfig): StackConfig {
  const first = <T>(pick: (facts: Facts) => T | undefined): T | undefined =>
    found.map(({ facts }) => pick(facts)).find((value) => value !== undefined);
  const tunnels = found.flatMap(({ facts }) => facts.tunnelMtu ?? []);
  const config: StackConfig = {
    nodes: found.map(({ node }) => node).toSorted((a, b) => b.role.localeCompare(a.role)),
    ssh:
      ssh && Object.keys(ssh).length > 0
        ? { ...ssh, privateKeyFile: ssh.privateKeyFile?.replace(`${homedir()}/`, "~/") }
        : undefined,
    mtu: { ...(tunnels.length > 0 ? { tunnel: Math.min(...tunnels) } : {}), ...mtu },
    cluster: {
      cidr: first(({ subnet }) => subnet?.network),
      serviceCidr: first(({ k3s }) =>
        k3s?.settings.values["service-cidr"]?.value.split(",").find((range) => range.includes(".")),
      ),
      vxlanPort: first(({ device }) => device?.port),
    },
  };
  // These do not pass with time, as a stopped server would.
  const lasting = ["vpn-auth", "other-backend", "dual-stack", "k3s-too-old", "other-vni"];
  const clampOnly = found.some((each) =>
    refusals(each, goalOf(config)).some(({ code }) => lasting.includes(code)),
  );
  return clampOnly ? { ...config, rollout: { mode: RolloutMode.ClampOnly } } : config;
}
