// Other people's rules that reach the VPC once our routes are approved.
import { addressReader, type Span, spansIn, without } from "./addresses";
import { describeEntry, type Entry, keyOf, listEntries, type PolicyEntries, routerTagOf } from "./entries";
import { itemsOf, type Policy } from "./read";

export interface Exposure {
  rule: Entry;
  /** Those of our routes in which it reaches an address. */
  routes: string[];
  /** Whether a destination that reaches them lies partly outside them, and so may have been written for other hosts. */
  isWider: boolean;
}

const MOST_RULES = 20;
const LONGEST_RULE = 400;

const texts = (items: unknown[]): string[] => items.filter((item) => typeof item === "string");
const intersects = (a: Span[], b: Span[]): boolean =>
  a.some(([first, last]) => b.some(([from, to]) => first <= to && from <= last));

/** The hosts that a rule lets anyone reach through a router with that tag. */
function destinationsOf({ path, value: rule }: Entry, routerTag: string): string[] {
  if (itemsOf(rule, "src", "users").length === 0) return [];
  // "users" and "ports" are an ACL's older names. Its destinations end in their ports.
  if (path[0] === "acls") return texts(itemsOf(rule, "dst", "ports")).map((to) => to.replace(/:[^:]*$/, ""));

  const via = itemsOf(rule, "via");
  const usesOtherRouters = via.length > 0 && !via.includes(routerTag);
  const opensPorts = itemsOf(rule, "ip").length > 0;
  return opensPorts && !usesOtherRouters ? texts(itemsOf(rule, "dst")) : [];
}

export function exposuresIn(policy: Policy, entries: PolicyEntries): Exposure[] {
  const ours = new Set(listEntries(entries).map(keyOf));
  const ourRoutes = Object.keys(entries.autoApprovers.routes);
  const routed = ourRoutes.flatMap(spansIn);
  const addressesOf = addressReader(policy);

  return ["acls", "grants"]
    .flatMap((section) => itemsOf(policy, section).map((value) => ({ path: [section], value })))
    .filter((rule) => !ours.has(keyOf(rule)))
    .flatMap((rule) => {
      const reached = destinationsOf(rule, routerTagOf(entries))
        .map(addressesOf)
        .filter((spans) => intersects(spans, routed))
        .flat();
      const routes = ourRoutes.filter((route) => intersects(reached, spansIn(route)));
      return routes.length > 0 ? [{ rule, routes, isWider: without(reached, routed).length > 0 }] : [];
    });
}

/** One warning, or none. A rule that was written for these very addresses is named only until they are `approved`. */
export function exposureWarnings(policy: Policy, entries: PolicyEntries, approved: string[]): string[] {
  const exposures = exposuresIn(policy, entries).filter(
    ({ routes, isWider }) => isWider || routes.some((route) => !approved.includes(route)),
  );
  if (exposures.length === 0) return [];

  const routes = [...new Set(exposures.flatMap((each) => each.routes))];
  const rules = exposures.slice(0, MOST_RULES).map(({ rule }) => {
    const text = describeEntry(rule);
    return text.length > LONGEST_RULE ? `${text.slice(0, LONGEST_RULE)}...` : text;
  });
  const rest = exposures.length > MOST_RULES ? [`... and ${exposures.length - MOST_RULES} more`] : [];
  return [
    [
      `With our approval of ${routes.join(", ")}, these other rules of the tailnet's policy also reach the VPC:`,
      ...[...rules, ...rest].map((line) => `  ${line}`),
      "Their sources can reach whatever admits the router, on the ports that they list.",
      "Fix: if that is not intended, narrow their destinations, or router.routes.",
    ].join("\n"),
  ];
}
