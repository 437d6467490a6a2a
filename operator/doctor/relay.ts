// Runs host/doctor/relay.sh, and reads its reports.
import type { ChildProcessWithoutNullStreams } from "node:child_process";
import { isIP } from "node:net";
import { createInterface } from "node:readline";
import { PassThrough, type Readable, type Writable } from "node:stream";
import type { Path, Received, Target } from "../../core/doctor/model";
import { deviceIn } from "../../core/doctor/trace";
import { assignments, quote } from "../../core/helpers/shell";
import type { Login } from "../../core/nodes/node";
import { hostFile } from "../script";
import { startCommand } from "../ssh/client";

/** How long a relay may take to give its account. Some kinds of nc never end by themselves. */
const PARTING_MS = 2000;

/** Where a connection leaves from: a node, or the network of one of its pods. */
export interface Vantage {
  login: Login;
  namespace?: string;
  /** The target's address, if its name has been looked up already. */
  address?: string;
  /** A limit for the size of segments, in both directions. */
  mss?: number;
}

export interface Connection {
  input: Writable;
  output: Readable;
  /** Ends it, and gives the kernel's account of it. */
  end(): Promise<Received>;
}

export interface Relay {
  path: Path;
  /** Present once TCP has connected. */
  connection?: Connection;
}

export function relayCommand(
  { host, port }: Pick<Target, "host" | "port">,
  seconds: number,
  { namespace = "", address = isIP(host) ? host : "", mss }: Partial<Vantage> = {},
): string {
  const variables = {
    TARGET: host,
    ADDRESS: address,
    PORT: port,
    MSS: mss ?? "",
    NAMESPACE: namespace,
    SECONDS_TO_CONNECT: Math.ceil(seconds),
  };
  const text = ["resolve", "small-segments", "relay"].map((name) => hostFile(`doctor/${name}.sh`)).join("");
  return `env ${assignments(variables).join(" ")} sh -c ${quote(text)}`;
}

export const openRelay = (vantage: Vantage, target: Target, seconds: number): Promise<Relay> =>
  followRelay(startCommand(vantage.login, relayCommand(target, seconds, vantage)));

/** Waits until a process that runs `relayCommand` has connected, or has failed to. */
export function followRelay(child: ChildProcessWithoutNullStreams): Promise<Relay> {
  const path: Path = { tcp: "no-ssh" };
  // Node discards the unread output of a process that has ended, and a server may speak and hang up at once.
  const output = child.stdout.pipe(new PassThrough());
  let [opened, received]: [boolean, Received] = [false, {}];
  const gone = new Promise((resolve) => child.on("error", resolve).on("close", resolve));

  const end = async (): Promise<Received> => {
    output.resume();
    child.stdin.end();
    const timer = setTimeout(() => child.kill(), PARTING_MS);
    await gone;
    clearTimeout(timer);
    return received;
  };

  return new Promise((resolve) => {
    void gone.then(() => resolve({ path }));
    createInterface(child.stderr).on("line", (line) => {
      const [, event, detail = ""] = /^@(\S+) ?(.*)/.exec(line) ?? [];
      if (event === "address") Object.assign(path, detail ? { address: detail } : { tcp: "no-address" });
      if (event === "route")
        Object.assign(path, { device: deviceIn(detail), sourceAddress: sourceIn(detail) });
      if (event === "pod-route") Object.assign(path, podRouteIn(detail));
      if (event === "timeout") path.sourcePort = sourcePortIn(detail);
      if (!event && /No route to host|Network is unreachable/.test(line)) path.unreachable = true;
      if (event === "open") opened = true;
      if (event === "ended") received = receivedIn(detail);
      if (path.tcp === "no-relay") return;
      // A connection that is reset as soon as it opens was not refused.
      if (event === "connected" || (event === "refused" && opened)) {
        Object.assign(path, { tcp: "connected", ...socketIn(detail) });
        resolve({ path, connection: { input: child.stdin, output, end } });
      } else if (event === "no-relay" || event === "refused" || event === "timeout") {
        path.tcp = event;
      }
    });
  });
}

const sourceIn = (route: string): string | undefined => / src (\S+)/.exec(route)?.[1];

/** An MTU that expires was learned. One that does not was set on the route. */
function podRouteIn(route: string): Partial<Path> {
  const learned = / expires \S+ mtu (?:lock )?(\d+)/.exec(route)?.[1];
  return {
    noRoute: route === "" || undefined,
    sourceAddress: sourceIn(route),
    learnedMtu: learned ? Number(learned) : undefined,
  };
}

/** The local end is the fourth column of what `ss` prints. */
const sourcePortIn = (description: string): number | undefined =>
  Number(description.trim().split(/\s+/)[3]?.split(":").at(-1)) || undefined;

/** One of the `key:value` words that `ss --info` prints. */
function figure(description: string, key: string): number | undefined {
  const text = new RegExp(`\\s${key}:([\\d.]+)`).exec(description)?.[1];
  return text === undefined ? undefined : Number(text);
}

/** ss gives a segment's size less the 12 bytes of TCP timestamps. */
function segmentSize(description: string, key: string): number | undefined {
  const size = figure(description, key);
  return size && size + (/\sts\s/.test(description) ? 12 : 0);
}

const socketIn = (description: string): Partial<Path> => ({
  sourcePort: sourcePortIn(description),
  mss: segmentSize(description, "mss"),
  socketMtu: figure(description, "pmtu"),
  roundTripMs: figure(description, "rtt"),
});

function receivedIn(description: string): Received {
  const largestSegment = segmentSize(description, "rcvmss");
  if (!largestSegment) return {};
  return {
    largestSegment,
    outOfOrder: figure(description, "rcv_ooopack") ?? 0,
    sentSegment: segmentSize(description, "mss"),
    unacknowledged: figure(description, "unacked") ?? 0,
  };
}
