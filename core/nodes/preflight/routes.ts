// An accepted route goes ahead of the node's main table, and so takes over whatever it covers.
import { shieldAdvice } from "../../causes/cause";
import { contains, overlaps } from "../../helpers/cidr";
import type { Facts, Finding } from "../../facts/model";
import { goalOf } from "../goal";
import { Risk } from "../rollout";
import type { Case } from "./rule";

type Subject = Pick<Case, "facts" | "goal" | "routes" | "clusterAddresses"> & { turnsRoutesOn: boolean };

/** Addresses that the node must go on reaching as it does now. */
interface Range {
  kind: string;
  range: string;
}

interface Offer {
  route: string;
  by: string;
  /** The node already uses it, so a run changes nothing about it. */
  inUse: boolean;
}

function offers({ facts: { tailscale, localNetworks }, routes, turnsRoutesOn }: Subject): Offer[] {
  const inUse = tailscale?.acceptsRoutes === true;
  if (!inUse && !turnsRoutesOn) return [];
  const present = (tailscale?.peers ?? []).flatMap((peer) =>
    peer.routes.map((route) => ({ route, by: `advertised by ${peer.name}`, inUse })),
  );
  const coming = routes.filter((route) => !present.some((offer) => offer.route === route));
  // A router that is on standby is given the primary's copy of its own route, and the node cannot see a standby.
  const own = (turnsRoutesOn ? (tailscale?.advertises ?? []) : []).filter(
    (route) =>
      localNetworks.some((network) => overlaps(route, network)) &&
      !present.some((offer) => offer.route === route),
  );
  return [
    ...present,
    ...own.map((route) => ({
      route,
      by: "which this node advertises and would be given once another router serves it",
      inUse: false,
    })),
    ...coming.map((route) => ({
      route,
      by: "advertised by this stack or revealed by its grant",
      inUse: false,
    })),
  ];
}

function ownRanges({ facts, goal }: Subject): Range[] {
  const settings = facts.k3s?.settings.values ?? {};
  // With vpn-auth, pods reach each other through advertised routes on purpose.
  const pods = settings["vpn-auth"] ? [] : [facts.subnet?.network ?? goal.cluster.cidr];
  const services = (settings["service-cidr"]?.value ?? goal.cluster.serviceCidr).split(",");
  return Object.entries({
    "local network": facts.localNetworks,
    "pod range": pods,
    "service range": services,
  }).flatMap(([kind, ranges]) => ranges.map((range) => ({ kind, range: range.trim() })));
}

/** The other nodes, and the operator. Those on a local network are covered by its range. */
function distantMachines({ facts, clusterAddresses }: Subject): Range[] {
  const near = [...facts.addresses, ...facts.localNetworks];
  const nodes = [...new Set([...facts.flannelPeers, ...clusterAddresses])];
  return [
    ...nodes.map((range) => ({ kind: "cluster node", range })),
    ...(facts.loginAddress ? [{ kind: "operator's address", range: facts.loginAddress }] : []),
  ].filter(({ range }) => !near.some((network) => contains(network, range)));
}

export function routeOverlap(subject: Subject): Finding[] {
  const own = ownRanges(subject);
  const offered = offers(subject);
  // Machines at different sites may reach each other through a route that is in use.
  const distant = offered.some(({ inUse }) => !inUse) ? distantMachines(subject) : [];
  return offered.flatMap(({ route, by, inUse }) => {
    const isTaken = ({ range }: Range): boolean => {
      const common = contains(route, range) ? range : route;
      return overlaps(route, range) && !subject.facts.shielded.some((shield) => contains(shield, common));
    };
    return [...own, ...(inUse ? [] : distant)].filter(isTaken).map(({ kind, range }) => ({
      code: Risk.RouteOverlap,
      found: `the route ${route}, ${by}, overlaps the ${kind} ${range} and would take over its traffic`,
      fix:
        "Advertise a narrower route, or keep this node from seeing that router in the tailnet policy. " +
        `Or ${shieldAdvice(range)}.`,
    }));
  });
}

/** What pre-flight would say against turning on --accept-routes. Advice to turn it on must pass this too. */
export const harmOfAcceptingRoutes = (facts: Facts): Finding[] =>
  routeOverlap({ facts, goal: goalOf({}), routes: [], turnsRoutesOn: true, clusterAddresses: [] });
