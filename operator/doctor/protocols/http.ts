// HTTP and HTTPS. Any status will do, and no redirect is followed: the question is whether the bytes arrive.
import { Agent, request } from "node:http";
import type { Duplex } from "node:stream";
import type { Target } from "../../../core/doctor/model";
import type { Outcome, Reply, Wire } from "../wire";
import { LARGE_PADDING, type Open, PADDING, type Request, VISITOR } from "./client";
import { type Channel, handshakeOf, largeHello, openChannel, stumbleOf } from "./tls";

/** A download, or a stream with no end, is left after this much. */
const ENOUGH_BYTES = 65_536;

/** Keeps one socket open from request to request. */
export class Browser extends Agent {
  constructor(
    readonly wire: Wire,
    private readonly socket: Duplex,
    private readonly target: Target,
  ) {
    super({ keepAlive: true, maxSockets: 1 });
  }

  override createConnection = (): Duplex => this.socket;

  fetch(method: string, path: string, more: Record<string, string> = {}): Promise<Outcome> {
    const { host, port } = this.target;
    const Host = port === (this.socket === this.wire ? 80 : 443) ? host : `${host}:${port}`;
    const headers = { Host, "User-Agent": VISITOR, Accept: "*/*", ...more };
    return new Promise((resolve) => {
      const options = { agent: this, method, path, headers, maxHeaderSize: ENOUGH_BYTES };
      let answered = false;
      const pending = request(options, (response) => {
        answered = method === "HEAD";
        const finish = (reusable: boolean): void => {
          resolve({ outcome: "ok" });
          if (!reusable) this.wire.destroy();
        };
        let bytes = 0;
        response.on("data", (chunk: Buffer) => {
          bytes += chunk.length;
          if (bytes >= ENOUGH_BYTES) finish(false);
        });
        response.on("end", () => finish(pending.shouldKeepAlive));
        response.on("error", () => resolve({ outcome: "closed" }));
      });
      pending.on("error", ({ code = "" }: NodeJS.ErrnoException) => {
        // Some servers send a body for HEAD, which the parser takes for a second, broken reply.
        if (answered) resolve({ outcome: "ok" });
        else resolve({ outcome: code.startsWith("HPE_") ? "foreign" : "closed" });
      });
      pending.end();
    });
  }
}

export const open: Open = async (line, target, tls) => {
  const { path = "/" } = target;
  const reopen = (): Promise<Channel> => openChannel(line, target, tls);
  const first = await reopen();
  const handshake = handshakeOf(first, reopen);
  if (!first.socket) return { steps: first.steps, large: handshake, upload: () => largeHello(line, target) };

  let browser = new Browser(first.wire, first.socket, target);
  const send = async (
    method: string,
    page: string,
    name?: string,
    headers?: Record<string, string>,
  ): Promise<Reply> => {
    const attempt = (): Promise<Reply> =>
      line.ask(browser.wire, () => browser.fetch(method, page, headers), name);
    // A server may close a connection after any reply, or leave stray bytes on it.
    const reply = browser.wire.hungUp ? undefined : await attempt();
    if (reply?.outcome === "ok" || reply?.outcome === "hang") return reply;
    const channel = await reopen();
    if (!channel.socket) return stumbleOf(channel);
    browser = new Browser(channel.wire, channel.socket, target);
    return attempt();
  };
  const page = (method: string): Request => ({
    name: method,
    cheap: true,
    ask: () => send(method, path, method),
  });

  const { outcome } = await page("HEAD").ask();
  const steps = { ...first.steps, small: outcome };
  if (outcome !== "ok")
    return { steps, large: handshake, upload: tls ? () => largeHello(line, target) : undefined };
  const upload = (): Promise<Reply> => send("HEAD", path, undefined, { "X-Padding": LARGE_PADDING });
  // Many frameworks quote the path in their error page.
  const missingPage = { name: "404", ask: () => send("GET", `/${VISITOR}-${PADDING}`) };
  return { steps, upload, small: page("HEAD"), large: [page("GET"), ...handshake, missingPage] };
};
