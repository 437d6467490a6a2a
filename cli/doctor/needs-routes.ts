// Whether the targets of `fix` need a subnet route, on a node that accepts none.
import type { Target } from "../../core/doctor/model";
import { contains } from "../../core/helpers/cidr";
import { usefulRoutes } from "../../core/steps/accept-routes";
import type { Facts } from "../../core/facts/model";
import { lineFrom, type Pace, runProbe } from "../../operator/doctor/session";
import type { Vantage } from "../../operator/doctor/relay";

export interface ReadNode extends Vantage {
  facts: Facts;
}

/** A target needs a route if the node cannot connect to it now, and a route on offer may change that. */
export async function targetsNeedRoutes(vantage: ReadNode, targets: Target[], pace: Pace): Promise<boolean> {
  const offered = (vantage.facts.tailscale?.peers ?? []).flatMap(({ routes }) => routes);
  for (const target of targets) {
    const { tcp, address } = await runProbe(lineFrom(vantage, target, pace), target);
    if (tcp === "connected") continue;
    // A name that does not resolve may have its DNS server behind a route.
    const mayHelp = address
      ? offered.some((route) => contains(route, address))
      : usefulRoutes(vantage.facts).length > 0;
    if (mayHelp) return true;
  }
  return false;
}
