// Dialling the API, against a server on loopback that checks client certificates as K3s does.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:https";
import { tmpdir } from "node:os";
import * as path from "node:path";
import { stringify } from "yaml";
import { dial, isTaken } from "../../operator/kubernetes/api";
import { NEW_CERTIFICATE } from "../lab/folder";

const folder = fs.mkdtempSync(path.join(tmpdir(), "k3s-tailnet-api-"));
const pem = (name) => fs.readFileSync(path.join(folder, name));
const data = (name) => pem(name).toString("base64");
const SECRETS = {
  "by-hand": { managedFields: [{ manager: "kubectl-create" }] },
  "by-0.1.0": { managedFields: [{ manager: "pulumi-kubernetes-1a2b" }] },
  restored: { labels: { "app.kubernetes.io/managed-by": "k3s-tailnet" } },
};
let server;

beforeAll(async () => {
  for (const name of ["kubernetes", "admin", "stranger"]) {
    const names = ["-subj", `/CN=${name}`, "-addext", `subjectAltName=DNS:${name}`];
    const args = [...NEW_CERTIFICATE.slice(1), ...names, "-keyout", `${name}.key`, "-out", `${name}.crt`];
    execFileSync("openssl", args, { cwd: folder, stdio: "ignore" });
  }
  const tls = { key: pem("kubernetes.key"), cert: pem("kubernetes.crt"), ca: pem("admin.crt") };
  server = createServer({ ...tls, requestCert: true, rejectUnauthorized: false }, (request, reply) => {
    if (request.headers.authorization === "Bearer narrow") return reply.writeHead(403).end();
    if (!request.socket.authorized) return reply.writeHead(401).end();
    if (request.url === "/api/v1/nodes")
      return reply.end(JSON.stringify({ items: [{ metadata: { name: "new" } }] }));
    const metadata = SECRETS[request.url.replace("/api/v1/namespaces/shop/secrets/", "")];
    if (request.url.endsWith("/proxied")) return reply.writeHead(404).end("404 page not found");
    reply
      .writeHead(metadata ? 200 : 404)
      .end(JSON.stringify(metadata ? { metadata } : { reason: "NotFound" }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
});
afterAll(() => {
  server.close();
  fs.rmSync(folder, { recursive: true });
});

const certificateOf = (name) => ({
  "client-certificate-data": data(`${name}.crt`),
  "client-key-data": data(`${name}.key`),
});
function kubeconfig(user: object = certificateOf("admin"), cluster = {}) {
  const usual = {
    server: `https://127.0.0.1:${server.address().port}`,
    "tls-server-name": "kubernetes",
    "certificate-authority-data": data("kubernetes.crt"),
  };
  return stringify({
    "current-context": "second",
    contexts: ["first", "second"].map((name) => ({ name, context: { cluster: name, user: "u" } })),
    clusters: [
      { name: "first", cluster: {} },
      { name: "second", cluster: { ...usual, ...cluster } },
    ],
    users: [{ name: "u", user }],
  });
}

test("K3s's kind of kubeconfig lists the nodes, as text or as a file that names other files", async () => {
  const file = path.join(folder, "config");
  fs.writeFileSync(file, kubeconfig({ "client-certificate": "admin.crt", "client-key": "admin.key" }));
  const fromPowerShell = path.join(folder, "config.txt");
  fs.writeFileSync(fromPowerShell, `\ufeff${kubeconfig().replaceAll("\n", "\r\n")}`, "utf16le");
  for (const given of [kubeconfig(), file, fromPowerShell])
    expect(await dial(given)).toEqual({ nodes: [{ name: "new", addresses: [], ready: false }] });
});

test("what would stop the provider is a failure, and what only we cannot do is unknown", async () => {
  const untrusted = { "certificate-authority-data": data("stranger.crt") };
  expect(await dial(kubeconfig(certificateOf("stranger")))).toEqual({
    failure: expect.stringContaining("may have expired"),
  });
  expect(await dial(kubeconfig(undefined, untrusted))).toEqual({
    failure: expect.stringContaining("certificate"),
  });
  expect(await dial("token: [hush")).toEqual({
    failure: expect.stringMatching(/^(?!.*hush).*neither a file nor/),
  });

  expect(await dial(kubeconfig({ token: "narrow" }))).toEqual({
    unknown: expect.stringContaining("may not list"),
  });
  expect(await dial(kubeconfig({ exec: { command: "oidc" } }))).toEqual({
    unknown: expect.stringContaining("login"),
  });
  const proxied = { ...untrusted, "proxy-url": "socks5://127.0.0.1:1080" };
  expect(await dial(kubeconfig(undefined, proxied))).toEqual({
    unknown: expect.stringContaining("without the proxy"),
  });
});

test("only a Secret that is surely not ours is taken", async () => {
  const names = [...Object.keys(SECRETS), "absent"];
  const taken = await Promise.all(names.map((name) => isTaken(kubeconfig(), { namespace: "shop", name })));
  expect(taken).toEqual([true, false, false, false]);
});

test.each([
  ["a 403", { token: "narrow" }, "by-hand", "lacks permission"],
  ["a 401", { token: "expired" }, "by-hand", "may have expired"],
  ["a login by plugin", { exec: { command: "oidc" } }, "by-hand", "only the provider"],
  ["a 404 that is not Kubernetes' own", undefined, "proxied", "answers 404"],
])("after %s, a Secret's name is unknown and not free", async (_, user, name, reason) => {
  expect(await isTaken(kubeconfig(user), { namespace: "shop", name })).toEqual({
    unknown: expect.stringContaining(reason),
  });
});
