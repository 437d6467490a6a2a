// For connections that were not made: what the routers and the firewalls' counters show.
// All nodes go through each step together, since they may share a router, whose counters must be quiet at first.
import { setTimeout as sleep } from "node:timers/promises";
import { type Failure, failureOf } from "../../core/causes/cause";
import { type Counters, dropRules } from "../../core/doctor/counters";
import type { Evidence, RouterEvidence, Target } from "../../core/doctor/model";
import type { DropRule } from "../../core/doctor/trace";
import { contains, isIpv6 } from "../../core/helpers/cidr";
import { group } from "../../core/helpers/group";
import type { OpenMachine } from "./observe";
import { lineFrom, runProbe } from "./session";

/** As long as host/doctor/knock.sh takes. */
const QUIET_MS = 1000;

export interface Observed {
  machine: OpenMachine;
  evidence: Evidence;
}

interface Failed extends Observed {
  failure: Failure;
  router?: OpenMachine;
}

/** The machine that serves the address. If the node knows of none, a router that was given may still tell why. */
function routerOf(
  { via, address, needsTailnet, throughTunnel }: Failure,
  nodes: OpenMachine[],
  routers: OpenMachine[],
): OpenMachine | undefined {
  if (!needsTailnet) return undefined;
  const isVia = ({ facts }: OpenMachine): boolean =>
    via !== undefined &&
    (via.name === facts.hostname || via.addresses.some((each) => facts.addresses.includes(each)));
  if (via || throughTunnel) return [...routers, ...nodes].find(isVia);
  const advertises = ({ facts }: OpenMachine): boolean =>
    facts.tailscale?.advertises.some((route) => contains(route, address)) === true;
  return routers.find(advertises) ?? routers[0];
}

/** Adds what it finds to each piece of evidence. */
export async function followFailures(
  observed: Observed[],
  routers: OpenMachine[],
  target: Target,
  timeout: number,
): Promise<void> {
  const nodes = observed.map(({ machine }) => machine);
  const failed = observed.flatMap(({ machine, evidence }): Failed[] => {
    const probe = [evidence.node, evidence.pod].find(
      (each) => each?.tcp === "timeout" || each?.tcp === "refused",
    );
    const failure = probe && failureOf(probe, evidence);
    return failure ? [{ machine, evidence, failure, router: routerOf(failure, nodes, routers) }] : [];
  });
  for (const ofFamily of group(failed.map((each) => [isIpv6(each.failure.address), each])).values()) {
    const drops = await findDrops(ofFamily, target);
    for (const { machine, evidence } of ofFamily) evidence.drops = drops.get(machine);

    const sharing = group(ofFamily.map((each) => [`${each.router?.name} ${each.failure.address}`, each]));
    for (const behindOne of sharing.values()) {
      const seen = await askRouter(behindOne, target, timeout);
      for (const { evidence, router } of behindOne)
        evidence.router = seen && router && { ...seen, drops: drops.get(router) };
    }
  }
}

async function askRouter(
  failed: Failed[],
  target: Target,
  timeout: number,
): Promise<RouterEvidence | undefined> {
  const [{ router, failure }] = failed as [Failed];
  if (!router) return undefined;
  const { name, login, facts, reader } = router;
  const [address, endpoint] = [failure.address, { ...target, port: failure.port }];
  const [trace, path] = await Promise.all([
    reader.trace(
      address,
      failed.map((each) => each.failure.probe),
    ),
    runProbe(lineFrom({ login, address }, endpoint, { timeout, count: 0 }), endpoint),
  ]);
  return { name, facts, trace, path };
}

/** A connection that the other end has rejected has passed the firewalls, so it is not tried again. */
async function findDrops(all: Failed[], { port }: Target): Promise<Map<OpenMachine, DropRule[]>> {
  const failed = all.filter(({ evidence }) => !evidence.peer?.rejections.length);
  const address = failed[0]?.failure.address;
  if (!address) return new Map();
  const machines = [
    ...new Set(failed.flatMap(({ machine, router }) => (router ? [machine, router] : machine))),
  ];
  const readAll = (): Promise<Counters[]> =>
    Promise.all(machines.map(({ reader }) => reader.counters(address)));

  const first = await readAll();
  await sleep(QUIET_MS);
  const before = await readAll();
  await Promise.all(
    failed.map(({ machine: { reader, facts }, failure: { probe } }) =>
      reader.knock(
        probe.address ?? address,
        port,
        facts.pods.find(({ name }) => name === probe.pod)?.namespace,
      ),
    ),
  );
  const after = await readAll();
  const none: Counters = new Map();
  return new Map(
    machines.map((machine, i) => [machine, dropRules(first[i] ?? none, before[i] ?? none, after[i] ?? none)]),
  );
}
