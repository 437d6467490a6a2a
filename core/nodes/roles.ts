import type { Facts } from "../facts/model";
import { type Role, ROUTER } from "./node";

/** What a host that was named with no role turns out to be. */
export function roleFound(facts?: Facts): Role | undefined {
  if (facts?.k3s) return facts.k3s.role;
  return facts?.tailscale?.advertises.length ? ROUTER : undefined;
}
