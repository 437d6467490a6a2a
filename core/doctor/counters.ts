// Which firewall rule drops a connection, from the rules' own packet counters.
import { lines, type Sections } from "../facts/sections";
import { type DropRule, POLICY_COUNTER } from "./trace";

/** How many connections are started at once. */
export const KNOCKS = 12;

/** The packets that each rule which drops has counted. */
export type Counters = Map<string, number>;

function* iptablesCounters(text?: string): Generator<[string, number]> {
  let table = "";
  for (const line of lines(text)) {
    if (line.startsWith("*")) table = line.slice(1);
    const [, chain, dropped] = /^:(\S+) DROP \[(\d+):/.exec(line) ?? [];
    if (chain) yield [`-t ${table} -P ${chain} DROP`, Number(dropped)];
    const [, packets, rule] = /^\[(\d+):\d+\] (-A .* -j (?:DROP|REJECT)\b.*)/.exec(line) ?? [];
    if (rule) yield [`-t ${table} ${rule}`, Number(packets)];
  }
}

/** nftables counts only in a rule that asks for it. */
function* nftablesCounters(text?: string): Generator<[string, number]> {
  let [table, chain] = ["", ""];
  for (const line of lines(text)) {
    table = /^table (.*) \{/.exec(line)?.[1] ?? table;
    chain = /^\tchain (\S+) \{/.exec(line)?.[1] ?? chain;
    const [counter, packets] = /counter packets (\d+) bytes \d+ /.exec(line) ?? [];
    if (counter && / (drop|reject)\b/.test(line))
      yield [`${table} ${chain}: ${line.replace(counter, "").trim()}`, Number(packets)];
  }
}

/** iptables' own rules come first, since nftables lists them again in its own words. */
export function countersIn(sections: Sections): Counters {
  const counters: Counters = new Map();
  const all: [string, number][] = [
    ...iptablesCounters(sections.iptables),
    ...iptablesCounters(sections["iptables-legacy"]),
    ...nftablesCounters(sections.nftables),
    [POLICY_COUNTER, Number(/ (\d+)$/.exec(sections.tailscale ?? "")?.[1] ?? 0)],
  ];
  for (const [rule, packets] of all) counters.set(rule, (counters.get(rule) ?? 0) + packets);
  return counters;
}

/** The rules that counted every knock, and little in as long a time before the knocks. A busy rule proves nothing. */
export function dropRules(first: Counters, beforeKnocks: Counters, afterKnocks: Counters): DropRule[] {
  return [...afterKnocks].flatMap(([rule, total]) => {
    const before = beforeKnocks.get(rule) ?? 0;
    const background = before - (first.get(rule) ?? 0);
    return total - before >= KNOCKS && background <= KNOCKS / 3 ? { rule } : [];
  });
}
