// Why a request got no answer.
import { isMap } from "../../core/policy/read";
import { isSocks, type Proxy } from "./proxy";

export interface Failure {
  /** Whole sentences, with the fix. */
  reason: string;
  /** Whether another attempt may succeed. */
  mayPass: boolean;
}

const BAD_CERTIFICATE = /CERT|UNABLE_TO_VERIFY|INVALID_CA|UND_ERR_PRX_TLS/;
const BAD_HANDSHAKE = /^ERR_(SSL|TLS)_|^EPROTO$/;
const NO_ADDRESS = /^(ENOTFOUND|EAI_\w+)$/;
/** undici gives a proxy's status only in its message. */
const PROXY_STATUS = /^Proxy [a-z ]+\((\d{3})\)/i;

/** `fetch` wraps the error that says what happened. */
function rootOf(error: Error): NodeJS.ErrnoException {
  return isMap(error.cause) ? rootOf(error.cause as unknown as Error) : error;
}

/** Quotes only codes. An error's own message may hold a header's value. */
export function failureOf(error: Error, target: URL, wanted?: Proxy): Failure {
  const root = rootOf(error);
  const code = typeof root.code === "string" ? root.code : root.name;
  const proxy = wanted && !isSocks(wanted) ? wanted : undefined;
  const theProxy = proxy && `the proxy ${proxy.address} (${proxy.variable})`;

  if (BAD_CERTIFICATE.test(code) || BAD_HANDSHAKE.test(code)) {
    const fix = BAD_CERTIFICATE.test(code)
      ? "If a proxy or a private CA signs the certificate, put that CA's file in NODE_EXTRA_CA_CERTS."
      : "Check that each https:// address, a proxy's too, is one that speaks TLS.";
    const through = theProxy ? ` through ${theProxy}` : "";
    return { reason: `TLS to ${target.host}${through} failed (${code}). ${fix}`, mayPass: false };
  }
  if (!theProxy) return { reason: directFailure(code, target, wanted), mayPass: true };

  const status = Number(PROXY_STATUS.exec(root.message)?.[1]);
  if (status === 401 || status === 407) {
    const reason = `${theProxy} wants a valid login (HTTP ${status}). Check the user and password in that variable.`;
    return { reason, mayPass: false };
  }
  if (status) {
    const reason = `${theProxy} did not connect to ${target.host} (HTTP ${status}). Allow that host in the proxy, or list it in NO_PROXY.`;
    return { reason, mayPass: status >= 500 || status === 429 };
  }
  const found = NO_ADDRESS.test(code)
    ? `DNS has no address for ${theProxy}`
    : `no answer from ${theProxy}, on the way to ${target.host}`;
  return { reason: `${found} (${code}). Check that variable, and the proxy.`, mayPass: true };
}

function directFailure(code: string, target: URL, socks?: Proxy): string {
  const found = NO_ADDRESS.test(code)
    ? `DNS has no address for ${target.hostname}`
    : `no answer from ${target.host}`;
  const fix = socks
    ? `${socks.variable} is a SOCKS proxy, which k3s-tailnet does not use. Give it an HTTP proxy.`
    : "Check the network. If it needs a proxy, see that HTTPS_PROXY is set, and that NO_PROXY does not list this host.";
  return `${found} (${code}). ${fix}`;
}
