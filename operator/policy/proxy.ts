// Which proxy a request goes through. The rules are Go's, so that we take the same way as Pulumi's Tailscale provider.
// undici's own reading of these variables differs: in letter case, subdomains, ranges and loopback.
import ipaddr from "ipaddr.js";
import { contains } from "../../core/helpers/cidr";
import { UserError } from "../../core/helpers/problems";

export interface Proxy {
  /** The variable that names it. */
  variable: string;
  /** Without the login, so it may be printed. */
  address: string;
  /** The value of Proxy-Authorization. Secret. */
  authorization?: string;
}

const firstSet = (env: NodeJS.ProcessEnv, name: string): string | undefined =>
  [name, name.toLowerCase()].find((each) => env[each]);

const withoutBrackets = (host: string): string => host.replace(/^\[(.*)\]$/, "$1");
const isAddress = (text: string): boolean =>
  ipaddr.IPv4.isValidFourPartDecimal(text) || ipaddr.IPv6.isValid(text);

export const isSocks = ({ address }: Proxy): boolean => address.startsWith("socks");

export function proxyFor(target: URL, env: NodeJS.ProcessEnv): Proxy | undefined {
  const isSecure = target.protocol === "https:";
  const variable = firstSet(env, isSecure ? "HTTPS_PROXY" : "HTTP_PROXY");
  const host = withoutBrackets(target.hostname);
  const isLoopback = host === "localhost" || (isAddress(host) && ipaddr.process(host).range() === "loopback");
  if (!variable || isLoopback) return undefined;

  const port = target.port || (isSecure ? "443" : "80");
  const exceptions = (env[firstSet(env, "NO_PROXY") ?? ""] ?? "").toLowerCase().split(",");
  if (exceptions.some((entry) => isExempt(entry.trim(), host, port))) return undefined;
  return readProxy(variable, env[variable] ?? "");
}

/** Whether one entry of NO_PROXY covers the host. */
function isExempt(entry: string, host: string, port: string): boolean {
  if (entry === "*") return true;
  if (ipaddr.isValidCIDR(entry)) return isAddress(host) && contains(entry, host);

  const [, withoutPort = entry, onlyPort = port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  const name = withoutBrackets(withoutPort).replace(/^\*\./, ".");
  if (name === "" || onlyPort !== port) return false;
  if (isAddress(host)) return isAddress(name) && contains(name, host);
  return name.startsWith(".") ? host.endsWith(name) : host === name || host.endsWith(`.${name}`);
}

function readProxy(variable: string, value: string): Proxy {
  try {
    const url = new URL(value.includes("://") ? value : `http://${value}`);
    // A bare / ? or # in a password ends the address early, and part of the password would pass for the host.
    const isCutShort = (url.pathname + url.search + url.hash).includes("@");
    if (/^(https?|socks5h?):$/.test(url.protocol) && !isCutShort) {
      const login = `${decodeURIComponent(url.username)}:${decodeURIComponent(url.password)}`;
      const authorization = login === ":" ? undefined : `Basic ${Buffer.from(login).toString("base64")}`;
      return { variable, address: `${url.protocol}//${url.host}`, authorization };
    }
  } catch {
    // The parser's own error quotes the value.
  }
  throw new UserError(
    `${variable} is not a proxy's URL. Its value is not shown, as it may hold a password.\n` +
      "Fix: use http://HOST:PORT or http://USER:PASSWORD@HOST:PORT, and percent-encode the password's symbols.",
  );
}
