// The real relay script, on loopback, against stand-ins for servers that misbehave.
// They run one at a time: Jest refuses a late `require` whenever one of several concurrent tests has just ended.
import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import * as http from "node:http";
import * as net from "node:net";
import * as os from "node:os";
import * as path from "node:path";
import { parseAddress } from "../../core/doctor/target";
import { Line } from "../../operator/doctor/line";
import { followRelay, relayCommand } from "../../operator/doctor/relay";
import { runProbe, serviceOf } from "../../operator/doctor/session";
import { onPath } from "../lab/parts";

const PAGE = "x".repeat(5000);
const LOGIN = { username: "app", password: "hush" };

/** Gives the probe, and all that the server was sent. */
async function probe(server, scheme = "", query = "", env = process.env) {
  let heard = "";
  server.on("connection", (socket) => socket.on("error", () => {}).on("data", (data) => (heard += data)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const address = parseAddress(`${scheme}127.0.0.1:${server.address().port}${query}`, "--target");
  const target = { ...address, credentials: { redis: LOGIN, postgres: LOGIN, mysql: LOGIN } };
  const dial = () => followRelay(spawn("/bin/sh", ["-c", relayCommand(target, 10)], { env }));
  const line = new Line({ dial, seconds: 2, count: 5 });
  try {
    return { ...(await runProbe(line, target, await serviceOf(line, target))), heard };
  } finally {
    server.close();
  }
}

const web = (answer) => http.createServer(answer);
const raw = (reply) => net.createServer((socket) => socket.on("data", () => socket.write(reply)));

test.each([
  [
    "closes after every reply",
    web((_, response) => response.setHeader("Connection", "close").end(PAGE)),
    { large: "ok", largeRequest: "GET" },
  ],
  [
    "streams without end",
    web(({ method }, response) => (method === "HEAD" ? response.end() : response.write(PAGE.repeat(20)))),
    { large: "ok", largeRequest: "GET" },
  ],
  [
    "has nothing long but its error page",
    web(({ url }, response) => response.end(`No page at ${url}`)),
    { large: "ok", largeRequest: "404" },
  ],
  [
    "redirects elsewhere",
    web((_, response) => response.writeHead(302, { Location: "http://elsewhere.invalid/" }).end()),
    { large: "short" },
  ],
  [
    "sends a body for HEAD",
    raw(`HTTP/1.1 200 OK\r\nContent-Length: ${PAGE.length}\r\n\r\n${PAGE}`),
    { small: "ok", large: "ok" },
  ],
  ["is no web server", raw("220 ready\r\n"), { small: "foreign" }],
])("a web server that %s", async (_, server, expected) => {
  expect(await probe(server, "http://")).toMatchObject(expected);
});

test.each([
  ["says nothing", net.createServer(), "short"],
  ["hangs up", net.createServer((socket) => socket.end()), "short"],
  ["says its piece and hangs up", net.createServer((socket) => socket.end(PAGE)), "ok"],
])("a server that %s is of no known protocol, and hears no login", async (_, server, large) => {
  expect(await probe(server)).toMatchObject({
    tcp: "connected",
    protocol: "tcp",
    large,
    heard: expect.not.stringContaining(LOGIN.password),
  });
});

test.each(["redis://", "postgres://", "mysql://"])(
  "%s sends another kind of server no login",
  async (scheme) => {
    const server = net.createServer((socket) => socket.write("SSH-2.0-other\r\n"));
    expect(await probe(server, scheme)).toMatchObject({
      small: "foreign",
      heard: expect.not.stringContaining(LOGIN.password),
    });
  },
);

test("sslmode=require sends nothing more to a server that has no TLS", async () => {
  const { tls, heard } = await probe(raw("N"), "postgres://", "?sslmode=require");
  expect([tls, heard.length]).toEqual(["failed", 8]);
});

describe("on a node with other tools", () => {
  const BASICS = ["sh", "env", "ip", "ss", "awk", "grep", "sleep", "dd", "mktemp", "mkfifo", "rm"];
  const root = fs.mkdtempSync(path.join(os.tmpdir(), "relay-"));
  afterAll(() => fs.rmSync(root, { recursive: true }));

  /** An environment with only these real programs, and these stand-ins. */
  function only(programs, standIns = {}) {
    const folder = fs.mkdtempSync(path.join(root, "bin-"));
    for (const name of [...BASICS, ...programs]) fs.symlinkSync(onPath(name), path.join(folder, name));
    for (const [name, body] of Object.entries(standIns))
      fs.writeFileSync(path.join(folder, name), `#!/bin/sh\n${body}\n`, { mode: 0o755 });
    return { PATH: folder };
  }
  const page = () => web((_, response) => response.end(PAGE));

  test("replies arrive though cat holds them back, as that of uutils 0.8 does", async () => {
    const env = only(["bash"], { cat: "exec dd obs=1M" });
    expect(await probe(page(), "http://", "", env)).toMatchObject({ small: "ok", large: "ok" });
  });

  test("a busybox without nc is no relay, and the port is not called closed", async () => {
    const env = only([], { busybox: '[ "$1" = --list ] && echo awk || exit 127' });
    expect(await probe(page(), "http://", "", env)).toMatchObject({ tcp: "no-relay" });
  });
});
