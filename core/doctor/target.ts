// A target's address, as a user types it.
import { DEFAULT_PORT } from "../cloud/cache";
import { type Problem, show } from "../helpers/problems";
import { withPort } from "../helpers/url";
import type { Credentials, Service, Target } from "./model";

export type Address = Omit<Target, "credentials" | "ca"> & Credentials;

const SCHEMES = new Map<string, Service & { port: number }>([
  ["redis", { protocol: "redis", tls: false, port: DEFAULT_PORT }],
  ["rediss", { protocol: "redis", tls: true, port: DEFAULT_PORT }],
  ["postgres", { protocol: "postgres", port: 5432 }],
  ["postgresql", { protocol: "postgres", port: 5432 }],
  ["mysql", { protocol: "mysql", port: 3306 }],
  ["mariadb", { protocol: "mysql", port: 3306 }],
  ["http", { protocol: "http", tls: false, port: 80 }],
  ["https", { protocol: "http", tls: true, port: 443 }],
]);

/** As libpq, Connector/J and MariaDB's connector spell them. */
const SSL_MODES: [RegExp, { tls?: boolean; trustAny?: boolean }][] = [
  [/^disabled?$/i, { tls: false }],
  [/^(allow|prefer|preferred)$/i, {}],
  [/^(required?|trust)$/i, { tls: true, trustAny: true }],
  [/^verify[-_](ca|full|identity)$/i, { tls: true }],
];

const FORMS =
  "Use HOST:PORT, or a redis://, rediss://, postgres://, mysql://, http:// or https:// URL, with a name or an address, and an IPv6 address in brackets. For several, repeat --target.";

/** Whatever stands before an @ or after a ? may be a password. */
const withoutSecrets = (text: string): string => text.replace(/^.*@/s, "...@").replace(/\?.*/s, "?...");

function decode(text: string): string | undefined {
  return decodeURIComponent(text) || undefined;
}

function parameter(url: URL, name: RegExp): string | undefined {
  return [...url.searchParams].findLast(([key]) => name.test(key))?.[1];
}

export function parseAddress(text: string, field: string): Address | Problem {
  const malformed = { field, found: `is ${show(withoutSecrets(text))}`, fix: FORMS };
  const schemed = text.includes("://");
  try {
    const url = new URL(schemed ? text.replace(/^jdbc:/, "") : `bare://${text}`);
    const scheme = SCHEMES.get(url.protocol.slice(0, -1));
    if ((schemed && !scheme) || !/^(\w[\w.-]*|\[[\da-f:]+\])$/.test(url.hostname) || url.port === "0")
      return malformed;

    const [host, port] = [
      url.hostname.replace(/[[\]]/g, ""),
      Number(url.port || (scheme?.port ?? DEFAULT_PORT)),
    ];
    const login = { username: decode(url.username), password: decode(url.password) };
    const address: Address = { label: withPort(host, port), host, port, ...login };
    if (!scheme) return address;
    const { protocol, tls } = scheme;
    if (protocol === "postgres" || protocol === "mysql") return asDatabase(address, protocol, url, field);
    return protocol === "http" ? asPage(address, url, tls) : { ...address, service: { protocol, tls } };
  } catch (error) {
    // The URL, or an escape in it, is not valid.
    if (["TypeError", "URIError"].includes((error as Error).name)) return malformed;
    throw error;
  }
}

function asPage(address: Address, { pathname, search }: URL, tls?: boolean): Address {
  const label = pathname === "/" ? address.label : address.label + pathname;
  return { ...address, label, path: pathname + search, service: { protocol: "http", tls } };
}

function asDatabase(
  address: Address,
  protocol: Service["protocol"],
  url: URL,
  field: string,
): Address | Problem {
  const mode = parameter(url, /^ssl-?mode$/i) ?? "prefer";
  const security = SSL_MODES.find(([spelling]) => spelling.test(mode))?.[1];
  if (!security)
    return { field, found: `has sslmode ${show(mode)}`, fix: "Use disable, prefer, require or verify-full." };
  return {
    ...address,
    service: { protocol, tls: security.tls },
    trustAny: security.trustAny,
    database: decode(url.pathname.slice(1)),
    username: address.username ?? parameter(url, /^user$/i),
    password: address.password ?? parameter(url, /password$/i),
  };
}
