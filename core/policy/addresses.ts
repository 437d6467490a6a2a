// The IPv4 addresses that a destination in a policy stands for.
import ipaddr from "ipaddr.js";
import { field, isMap, type Policy } from "./read";

/** The first and last address, as numbers. */
export type Span = [first: number, last: number];

const EVERY_ADDRESS: Span = [0, 2 ** 32 - 1];

function numberOf(address: string): number | undefined {
  if (!ipaddr.IPv4.isValidFourPartDecimal(address)) return undefined;
  return ipaddr.IPv4.parse(address).octets.reduce((sum, octet) => sum * 256 + octet, 0);
}

/** An address, a CIDR, or FIRST-LAST. Any other text has none. */
export function spansIn(text: string): Span[] {
  const [, start = "", bits = "32", end] = /^([\d.]+)(?:\/(\d+)|\s*-\s*([\d.]+))?$/.exec(text) ?? [];
  const first = numberOf(start);
  if (first === undefined || Number(bits) > 32) return [];
  if (end !== undefined) {
    const last = numberOf(end);
    return last === undefined || last < first ? [] : [[first, last]];
  }
  const size = 2 ** (32 - Number(bits));
  const network = first - (first % size);
  return [[network, network + size - 1]];
}

/** The addresses of `spans` that are not in `removed`. */
export function without(spans: Span[], removed: Span[]): Span[] {
  let left = spans;
  for (const [from, to] of removed) {
    left = left.flatMap(([first, last]) => {
      const below: Span = [first, Math.min(last, from - 1)];
      const above: Span = [Math.max(first, to + 1), last];
      return [below, above].filter(([start, end]) => start <= end);
    });
  }
  return left;
}

/**
 * Gives a function from a destination to its addresses. Users, groups, tags and autogroups have none here: they mean
 * devices, or the internet through an exit node, and never the subnets behind a router.
 */
export function addressReader(policy: Policy): (destination: string) => Span[] {
  const entryOf = (section: string, name: string): unknown => {
    const map = field(policy, section);
    return isMap(map) && Object.hasOwn(map, name) ? map[name] : undefined;
  };
  const sets = new Map<string, Span[]>();

  function read(destination: string): Span[] {
    if (destination === "*") return [EVERY_ADDRESS];
    if (destination.startsWith("ipset:")) return sets.get(destination) ?? readSet(destination);
    const alias = entryOf("hosts", destination.replace(/^host:/, ""));
    return spansIn(typeof alias === "string" ? alias : destination);
  }

  /** An IP set's lines apply in order, and one without a verb adds. */
  function readSet(name: string): Span[] {
    // A set that includes itself finds this.
    sets.set(name, []);
    let spans: Span[] = [];
    for (const line of [entryOf("ipsets", name) ?? []].flat()) {
      const [, verb, target = ""] = /^(?:(add|remove)\s+)?(.*)$/.exec(String(line).trim()) ?? [];
      const named = read(target);
      spans = [...without(spans, named), ...(verb === "remove" ? [] : named)];
    }
    sets.set(name, spans);
    return spans;
  }
  return read;
}
