import { addressIn, prefixLength } from "../helpers/cidr";
import { group } from "../helpers/group";

export const PolicyMode = { Merge: "merge", Own: "own", Fragment: "fragment" } as const;
export type PolicyMode = (typeof PolicyMode)[keyof typeof PolicyMode];

export interface Grant {
  src: string[];
  dst: string[];
  ip: string[];
}

export interface PolicyTest {
  src: string;
  proto: string;
  accept: string[];
  deny?: string[];
}

/** Our part of a tailnet policy, in the policy file's own shape. */
export interface PolicyEntries {
  tagOwners: Record<string, string[]>;
  autoApprovers: { routes: Record<string, string[]> };
  grants: Grant[];
  tests: PolicyTest[];
}

export interface Access {
  sources: string[];
  routerTag: string;
  tagOwners?: string[];
  routes: string[];
  targets: { cidrs: string[]; ports: number[] }[];
  /** A DNS server that every device may ask, since split DNS sends every device to it. */
  resolver?: string;
  /** Only the sources ask it, as for `podDns`. */
  resolverForSources?: boolean;
  tests?: boolean;
  denyTests?: boolean;
}

/** One item of one list in a policy. */
export interface Entry {
  path: string[];
  value: unknown;
}

export const DEFAULT_TAG_OWNER = "autogroup:admin";
export const DNS_PORTS = ["udp:53", "tcp:53"];

export function policyEntries(access: Access): PolicyEntries {
  const { sources: src, routerTag, targets, resolver } = access;
  const byRange = group(targets.flatMap(({ cidrs, ports }) => cidrs.map((range) => [range, ports] as const)));
  const ranges = [...byRange].map(([range, ports]) => ({
    range,
    ports: [...new Set(ports.flat())].sort((a, b) => a - b),
  }));
  // Tests take single addresses. AWS keeps a range's first four for itself, the resolver among them.
  const sample = (range: string): string => addressIn(range, prefixLength(range) < 30 ? 4 : 0);
  const granted = ranges.flatMap(({ ports }) => ports);
  const closed = [22, 443].filter((port) => !granted.includes(port));

  const test = (source: string): PolicyTest => ({
    src: source,
    proto: "tcp",
    accept: ranges.flatMap(({ range, ports }) => ports.map((port) => `${sample(range)}:${port}`)),
    ...(access.denyTests === false
      ? {}
      : { deny: ranges.flatMap(({ range }) => closed.map((port) => `${sample(range)}:${port}`)) }),
  });
  return {
    tagOwners: { [routerTag]: access.tagOwners ?? [DEFAULT_TAG_OWNER] },
    autoApprovers: { routes: Object.fromEntries(access.routes.map((route) => [route, [routerTag]])) },
    grants: [
      ...ranges.map(({ range, ports }) => ({ src, dst: [range], ip: ports.map((port) => `tcp:${port}`) })),
      ...(resolver
        ? [{ src: access.resolverForSources ? src : ["*"], dst: [`${resolver}/32`], ip: DNS_PORTS }]
        : []),
    ],
    tests: ranges.length > 0 && access.tests !== false ? src.map(test) : [],
  };
}

export const routerTagOf = (entries: PolicyEntries): string => Object.keys(entries.tagOwners)[0] ?? "";

export function listEntries({ tests, grants, autoApprovers, tagOwners }: PolicyEntries): Entry[] {
  const at = (path: string[], values: unknown[]): Entry[] => values.map((value) => ({ path, value }));
  return distinct([
    ...at(["tests"], tests),
    ...at(["grants"], grants),
    ...Object.entries(autoApprovers.routes).flatMap(([route, tags]) =>
      at(["autoApprovers", "routes", route], tags),
    ),
    ...Object.entries(tagOwners).flatMap(([tag, owners]) => at(["tagOwners", tag], owners)),
  ]);
}

/** The same for two entries that Tailscale reads alike: it minds neither the order nor the letter case of fields. */
export function keyOf({ path, value }: Entry): string {
  if (typeof value !== "object" || value === null) return JSON.stringify([path, value]);
  const fields = Object.entries(value).map(([name, field]) => JSON.stringify([name.toLowerCase(), field]));
  return JSON.stringify([path, fields.sort()]);
}

export const distinct = <T extends Entry>(entries: T[]): T[] => [
  ...new Map(entries.map((entry) => [keyOf(entry), entry])).values(),
];

export const describeEntry = ({ path, value }: Entry): string =>
  `${path.join(".")}: ${JSON.stringify(value)}`;
