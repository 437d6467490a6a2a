// One vantage's test of one target, whatever its protocol.
import type { Probe, Protocol, Received, Service, Target } from "../../core/doctor/model";
import { fillsPacket, gotLargeReply, hangs } from "../../core/doctor/proof";
import { detect } from "./detect";
import { Line, whileConnected } from "./line";
import type { Client, Open, Request } from "./protocols/client";
import { open as http } from "./protocols/http";
import { open as mysql } from "./protocols/mysql";
import { open as postgres } from "./protocols/postgres";
import { open as redis } from "./protocols/redis";
import { open as tcp } from "./protocols/tcp";
import { openRelay, type Vantage } from "./relay";
import type { Reply } from "./wire";

const PROTOCOLS: Record<Protocol, Open> = { redis, postgres, mysql, http, tcp };

/** Each new connection is an SSH login, so a server that closes after every reply is timed only a few times. */
const MOST_REDIALS = 2;

export interface Pace {
  /** How many replies to time for each request. */
  count: number;
  /** Seconds to wait for each step. */
  timeout: number;
}

export const lineFrom = (vantage: Vantage, target: Target, { count, timeout }: Pace): Line =>
  new Line({ dial: () => openRelay(vantage, target, timeout), seconds: timeout, count });

/** Undefined if it was not given, and there is no connection. */
export async function serviceOf(line: Line, target: Target): Promise<Service | undefined> {
  return target.service ?? whileConnected(detect(line, target));
}

export const openClient = (line: Line, target: Target, { protocol, tls }: Service): Promise<Client> =>
  PROTOCOLS[protocol](line, target, tls);

export interface Sought {
  request: Request;
  reply: Reply;
  large: NonNullable<Probe["large"]>;
}

/** Asks in turn until a reply fills a packet, or hangs. Failing that, gives the best that came. */
export async function seekLarge(line: Line, requests: Request[]): Promise<Sought | undefined> {
  let best: Sought | undefined;
  for (const request of requests) {
    const reply = await request.ask();
    const isShort = reply.outcome === "ok" && !fillsPacket(reply.bytes, line.path.mss);
    const sought: Sought = { request, reply, large: isShort ? "short" : reply.outcome };
    if (sought.large === "ok" || sought.large === "hang") return sought;
    if (best?.large !== "short") best = sought;
  }
  return best;
}

/** Which large packets a probe tests. */
export type Direction = "reply" | "request" | "both";

/** Every step from one vantage, and the latency of each request that works. With no service, it only connects. */
export async function runProbe(
  line: Line,
  target: Target,
  service?: Service,
  direction: Direction = "both",
): Promise<Probe> {
  const steps: Partial<Probe> = { protocol: service?.protocol };
  if (!service && line.dials === 0) await whileConnected(line.fresh());
  const client = service && (await whileConnected(openClient(line, target, service)));
  Object.assign(steps, client?.steps);
  if (client && direction !== "request") await whileConnected(askForLargeReply(line, client, steps));

  const soFar = { ...line.path, ...steps };
  const isDue = direction === "request" || (direction === "both" && gotLargeReply(soFar) && !hangs(soFar));
  const answer = client && isDue ? await whileConnected(sendLargeRequest(line, client)) : undefined;
  if (client?.logOut) await whileConnected(client.logOut());
  const received = await line.hangUp();
  const upload = answer && fateOf(answer, received);
  return { ...line.path, ...steps, ...received, upload, latency: line.timings.summary() };
}

async function askForLargeReply(line: Line, client: Client, steps: Partial<Probe>): Promise<void> {
  if (client.small) await time(line, client.small);
  const sought = await seekLarge(line, client.large);
  if (!sought) return;
  const { request, reply, large } = sought;
  Object.assign(steps, { large, largeBytes: reply.bytes, largeRequest: request.name });
  if (large === "ok") await time(line, request);
}

/** Gives the server's answer, or nothing if no full segment went out. */
async function sendLargeRequest(line: Line, client: Client): Promise<Reply | undefined> {
  line.sendWhole();
  const answer = await client.upload?.();
  return fillsPacket(line.largestWrite, line.path.mss) ? answer : undefined;
}

/** Any answer shows that the request arrived. Where none came, the kernel knows whether it was acknowledged. */
function fateOf({ outcome, bytes }: Reply, { unacknowledged }: Received): Probe["upload"] {
  if (outcome !== "hang") return bytes > 0 ? "ok" : undefined;
  if (unacknowledged === undefined) return undefined;
  return unacknowledged > 0 ? "lost" : "ok";
}

async function time(line: Line, request: Request): Promise<void> {
  const lastDial = line.dials + MOST_REDIALS;
  while (request.cheap && line.timings.needs(request.name) && line.dials < lastDial) {
    if ((await request.ask()).outcome !== "ok") return;
  }
}
