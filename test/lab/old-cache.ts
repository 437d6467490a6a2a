// Asks the old cache from a pod, and tells the black hole from a slow machine.
import { type Host, machineFile } from "./host";
import { OLD_CACHE } from "./lab";
import { start, until } from "./process";

const CONNECT_MS = 30_000;
/** The first line of output, in which the cache says where it sees the connection come from. */
const CLIENT_INFO = /^id=\d+ addr=(\S+) .*\n/;
/** A simple or bulk string, and the reply to QUIT. */
const REPLY = /\n(?:\+|\$\d+\r\n)([^]*)\r\n\+OK\r\n$/;
/** One loss can be chance. By this many timeouts, the same segment has been sent three times. */
const TIMEOUTS = 2;

/** Whether the cache keeps sending a segment to that client that never arrives, while a later, small reply does. */
async function isBlackHole(node: Host, pod: string, client: string) {
  // The cache has closed its end after QUIT, so the socket is no longer in the state "established".
  const socket = () => node.lab.host("old-cache").sh(`ss -Htin state connected dst ${client}`);
  const timeouts = Number(/ backoff:(\d+)/.exec(await socket())?.[1] ?? 0);
  if (timeouts < TIMEOUTS) return false;
  const ping = await node.pod(pod, ["timeout", "30", "redis-cli", "-h", OLD_CACHE, "PING"]);
  if (ping.stdout !== "PONG\n") return false;
  // The PONG took the same path after the segment, so a segment that was only late has been acknowledged by now.
  return / backoff:/.test(await socket());
}

/** The reply to a command, as redis-cli prints it. It is empty if the black hole took it, and undefined if the pod cannot reach the cache. */
export async function askOldCache(node: Host, pod: string, command: string) {
  const asking = start(await node.podCommand(pod, ["bash", machineFile("ask-cache.sh"), OLD_CACHE, command]));
  let [ended, lost] = [false, false];
  const done = asking.done.finally(() => (ended = true));
  const connectBy = Date.now() + CONNECT_MS;
  try {
    await until(
      `the reply to ${command} in ${node.name}'s pod ${pod}, or proof that it is lost`,
      async () => {
        if (ended) return true;
        const client = CLIENT_INFO.exec(asking.output())?.[1];
        if (!client) return Date.now() > connectBy;
        lost = await isBlackHole(node, pod, client);
        return lost;
      },
    );
  } finally {
    asking.child.kill();
  }
  const reply = REPLY.exec((await done).stdout)?.[1];
  if (reply !== undefined) return `${reply}\n`;
  return lost ? "" : undefined;
}
