// Programs that run in a pod and keep using one connection. Each ends by printing what became of it.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect, createServer } from "node:net";

const [program, host, ...rest] = process.argv.slice(2);

function finish(outcome: string) {
  console.log(outcome);
  process.exit();
}

/** Sends a request again and again. When told to stop, it first proves that the connection still works. */
function converse(port: number, request: string, isWhole: (reply: string) => boolean) {
  const socket = connect(port, host).setEncoding("latin1");
  let [reply, rounds, stopping] = ["", 0, false];
  socket
    .setTimeout(8000, () => finish("hung"))
    .on("error", () => finish("reset"))
    .on("end", () => finish("reset"));
  process.on("SIGTERM", () => (stopping = true));
  socket.on("data", (chunk) => {
    reply += chunk;
    if (!isWhole(reply)) return;
    if (++rounds === 1) console.log("started");
    if (stopping) finish("alive");
    reply = "";
    setTimeout(() => socket.write(request), 50);
  });
  socket.write(request);
}

const programs = {
  info: () =>
    converse(
      6379,
      "INFO\r\n",
      (reply) => reply.length > 4096 && reply.endsWith("\r\n\r\n") && reply.includes("# Keyspace"),
    ),
  ping: () => converse(6379, "PING\r\n", (reply) => reply === "+PONG\r\n"),
  stream: () => converse(7000, "x".repeat(50_000), (reply) => reply.length === 50_000),
  /** Asks for a large reply, and waits for it however long it takes, as Lettuce does. */
  stuck() {
    const socket = connect(6379, host, () => socket.write("INFO\r\n", () => console.log("started")));
    socket.on("data", () => finish("answered")).on("error", () => finish("reset"));
    process.on("SIGTERM", () => finish("waiting"));
  },
  /** Holds that many idle connections. Gives the number that were reset. */
  async pool() {
    let resets = 0;
    const sockets = Array.from({ length: Number(rest[0]) }, () => connect(6379, host));
    await Promise.all(sockets.map((socket) => once(socket, "connect")));
    for (const socket of sockets) socket.on("error", () => resets++);
    process.on("SIGTERM", () => finish(`${resets} reset`));
    setInterval(() => {}, 1000);
    console.log("started");
  },
  /** Pings, and connects anew after an error or that many silent milliseconds. Gives its longest wait, in seconds. */
  gap() {
    let [answeredAt, longest, stopping] = [0, 0, false];
    process.on("SIGTERM", () => (stopping = true));
    const open = () => {
      const socket = connect({ port: 6379, host, timeout: Number(rest[0]) });
      const ping = () => socket.write("PING\r\n");
      socket.on("connect", ping).on("timeout", () => socket.destroy());
      socket.on("error", () => {}).on("close", () => setTimeout(open, 50));
      socket.on("data", () => {
        if (answeredAt) longest = Math.max(longest, performance.now() - answeredAt);
        else console.log("started");
        answeredAt = performance.now();
        if (stopping) finish(String(longest / 1000));
        setTimeout(ping, 50);
      });
    };
    open();
  },
  /** Holds that many connections to an echo server's port. When told to stop, it sends a large request on the last. */
  async crowd() {
    const [count, port = 7000] = rest.map(Number);
    let last;
    for (let opened = 0; opened < count; opened++) {
      last = connect(port, host).on("error", () => finish("reset"));
      await once(last, "connect");
    }
    process.on("SIGTERM", () => {
      last.setTimeout(8000, () => finish("hung")).write("x".repeat(50_000));
      last.on("data", () => last.bytesRead === 50_000 && finish("alive"));
    });
    console.log("started");
  },
  echo() {
    createServer((socket) => socket.on("error", () => {}).pipe(socket)).listen(7000, () =>
      console.log("started"),
    );
    const udp = createSocket("udp4", (message, from) => udp.send(message, from.port, from.address)).bind(
      7000,
    );
  },
  /** Each large datagram is followed by a small one. The large ones are lost once ten small ones have overtaken them. */
  datagram() {
    let overtaken = 0;
    const udp = createSocket("udp4", (message) => {
      if (message.length > 1) finish(`${message.length} bytes came back`);
      if (++overtaken === 10) finish("lost");
    });
    setInterval(() => {
      for (const size of [Number(rest[0]), 1]) udp.send(Buffer.alloc(size), 7000, host);
    }, 200);
    setTimeout(() => finish("no answer at all"), 60_000);
  },
};

programs[program]();
