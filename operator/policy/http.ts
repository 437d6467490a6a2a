// Requests to Tailscale's API, and the errors that its answers become.
import { setTimeout as sleep } from "node:timers/promises";
import type { Dispatcher } from "undici";
import { parseJson } from "../../core/helpers/json";
import { UserError } from "../../core/helpers/problems";
import { type Failure, failureOf } from "./failure";
import { isSocks, type Proxy, proxyFor } from "./proxy";

export interface Sent {
  body?: string | URLSearchParams;
  headers?: Record<string, string>;
}

export interface Answer {
  status: number;
  text: string;
  etag: string | null;
  retryAfterMs?: number;
  /** Why there was no answer. */
  failure?: Failure;
}

export interface Patience {
  attempts: number;
  /** The first pause. Each later one is twice as long. */
  pauseMs: number;
}

/** The service did not answer, or is out of order. */
export class Unavailable extends UserError {}

/** The status of a request that got no answer. */
const NO_ANSWER = 599;

const mayPass = (status: number): boolean => status === 429 || status >= 500;

/** Retries what may pass: a lost connection, 429 and 5xx. A write that is repeated is guarded by its ETag. */
export async function request(
  url: URL,
  sent: Sent,
  patience: Patience,
  env: NodeJS.ProcessEnv,
): Promise<Answer> {
  const proxy = proxyFor(url, env);
  for (let attempt = 1; ; attempt++) {
    const answer = await send(url, sent, proxy);
    const isFinal = !(answer.failure?.mayPass ?? mayPass(answer.status));
    if (isFinal || attempt === patience.attempts) return answer;
    await sleep(Math.min(answer.retryAfterMs || patience.pauseMs * 2 ** (attempt - 1), 60_000));
  }
}

async function agentFor({ address, authorization }: Proxy): Promise<Dispatcher> {
  const { Pool, ProxyAgent } = await import("undici");
  /** If a proxy hangs up in place of an answer, undici connects again at once and without end, unless the code differs. */
  const clientFactory = (origin: URL, options: object): Dispatcher => {
    const pool = new Pool(origin, options);
    const connect = pool.connect.bind(pool);
    const connectOnce = (tunnel: Dispatcher.ConnectOptions): Promise<Dispatcher.ConnectData> =>
      connect(tunnel).catch((error: NodeJS.ErrnoException) => {
        throw error.code === "UND_ERR_SOCKET" ? Object.assign(error, { code: "ECONNRESET" }) : error;
      });
    return Object.assign(pool, { connect: connectOnce });
  };
  // As in Go, only https goes through a tunnel.
  return new ProxyAgent({ uri: address, token: authorization, proxyTunnel: false, clientFactory });
}

async function send(url: URL, sent: Sent, proxy?: Proxy): Promise<Answer> {
  // Loaded only here, since a stack without a tailnet has no use for it.
  const { fetch } = await import("undici");
  const dispatcher = proxy && !isSocks(proxy) ? await agentFor(proxy) : undefined;
  try {
    const method = sent.body ? "POST" : "GET";
    const response = await fetch(url, { method, ...sent, dispatcher, signal: AbortSignal.timeout(30_000) });
    return {
      status: response.status,
      text: await response.text(),
      etag: response.headers.get("etag"),
      retryAfterMs: Number(response.headers.get("retry-after")) * 1000,
    };
  } catch (error) {
    return { status: NO_ANSWER, text: "", etag: null, failure: failureOf(error as Error, url, proxy) };
  } finally {
    await dispatcher?.destroy();
  }
}

export function complaintIn(text: string): string | undefined {
  const { message, data } = parseJson<{ message?: string; data?: unknown }>(text) ?? {};
  return [message, data && JSON.stringify(data)].filter(Boolean).join(" ") || undefined;
}

/** `scope` is what the action needs of an OAuth client. */
export function accepted(action: string, answer: Answer, scope = "policy_file"): Answer {
  if (answer.failure) throw new Unavailable(`Could not ${action}: ${answer.failure.reason}`);
  if (answer.status < 300) return answer;
  const fix = [401, 403].includes(answer.status)
    ? ` Check the credential, and that it has the ${scope} scope.`
    : "";
  const message = `Could not ${action}: ${complaintIn(answer.text) ?? "Tailscale gave no reason"} (HTTP ${answer.status}).${fix}`;
  throw mayPass(answer.status) ? new Unavailable(message) : new UserError(message);
}

/** A field of an answer, which must be there. */
export function fieldIn<T>(action: string, answer: Answer, name: string, scope?: string): T {
  const value = parseJson<Record<string, T>>(accepted(action, answer, scope).text)?.[name];
  if (value) return value;
  throw new UserError(
    `Could not ${action}: the answer has no "${name}". Check TAILSCALE_BASE_URL, and any proxy.`,
  );
}
