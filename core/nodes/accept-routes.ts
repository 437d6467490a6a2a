// Whether a run turns on a node's --accept-routes. It does so only where something needs it.
import { contains } from "../helpers/cidr";
import type { Facts, Seen } from "./facts";
import { ROUTER } from "./node";

/** To decline is recorded on the node, so that `check` does not then ask for the same routes. */
export type RoutesRequest = { accept: true } | { accept: false; offered: string[] };

/** The routes on offer that lead somewhere new for the node. */
export function usefulRoutes({ tailscale, localNetworks }: Facts): string[] {
  const reached = [...localNetworks, ...(tailscale?.advertises ?? [])];
  const offered = (tailscale?.peers ?? []).flatMap(({ routes }) => routes);
  return offered.filter((route) => !reached.some((range) => contains(range, route)));
}

export const ignoresRoutes = ({ tailscale }: Facts): boolean =>
  tailscale?.state === "Running" && tailscale.acceptsRoutes === false;

/** With no targets to go by, any useful route counts as needed, unless an earlier run has declined it. */
export function routesRequest(facts: Facts, needsRoutes?: boolean): RoutesRequest | undefined {
  if (!ignoresRoutes(facts)) return undefined;
  const offered = usefulRoutes(facts);
  const isNeeded = needsRoutes ?? offered.some((route) => !facts.declinedRoutes?.includes(route));
  if (isNeeded) return { accept: true };
  return needsRoutes === false && offered.length > 0 ? { accept: false, offered } : undefined;
}

export function routesRequestFor({ node, facts, needsRoutes }: Seen): RoutesRequest | undefined {
  return facts && node.role !== ROUTER ? routesRequest(facts, needsRoutes) : undefined;
}
