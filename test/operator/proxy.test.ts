// Our client of Tailscale's API behind a proxy. Every server here is on loopback, and no name is looked up.
import dns from "node:dns";
import { once } from "node:events";
import { createServer } from "node:http";
import { PolicyApi } from "../../operator/policy/api";
import { failureOf } from "../../operator/policy/failure";
import { proxyFor } from "../../operator/policy/proxy";

describe("the choice of a proxy", () => {
  const chosen = (url, env) => proxyFor(new URL(url), env)?.address;
  const API = "https://api.tailscale.com";

  test.each([
    [API, { HTTPS_PROXY: "http://a:1", https_proxy: "http://b:2" }, "http://a:1"],
    [API, { HTTPS_PROXY: "", https_proxy: "b:2" }, "http://b:2"],
    [API, { HTTPS_PROXY: "ann:secret@a:1" }, "http://a:1"],
    [API, { HTTP_PROXY: "http://a:1", ALL_PROXY: "http://a:1" }, undefined],
    ["http://headscale.example", { HTTP_PROXY: "a:1", HTTPS_PROXY: "b:2" }, "http://a:1"],
    ["https://localhost:8443", { HTTPS_PROXY: "a:1" }, undefined],
    ["https://127.0.0.9", { HTTPS_PROXY: "a:1" }, undefined],
    ["https://[::1]", { HTTPS_PROXY: "a:1" }, undefined],
  ])("for %s with %j is %s", (url, env, address) => expect(chosen(url, env)).toBe(address));

  test.each([
    [API, "*"],
    [API, "other, TAILSCALE.com "],
    [API, ".tailscale.com"],
    [API, "*.tailscale.com"],
    [API, "api.tailscale.com:443"],
    ["https://10.1.2.3", "10.0.0.0/8"],
    ["https://10.1.2.3:8443", "10.1.2.3:8443"],
    ["https://[fd00::1]", "fd00:0::1"],
    ["https://[fd00::1]", "[fd00::1]:443"],
  ])("%s is exempt by NO_PROXY=%s", (url, no_proxy) =>
    expect(chosen(url, { HTTPS_PROXY: "a:1", no_proxy })).toBeUndefined(),
  );

  test.each([
    [API, "scale.com"],
    [API, ".api.tailscale.com"],
    [API, "api.tailscale.com:80"],
    [API, ",:443,10.0.0.0/8"],
    ["https://10.1.2.3", "2.3,fd00::/8"],
  ])("%s is not exempt by NO_PROXY=%s", (url, NO_PROXY) =>
    expect(chosen(url, { HTTPS_PROXY: "a:1", NO_PROXY })).toBe("http://a:1"),
  );

  test.each(["http://ann:hunter#2@a:1", "http://ann:12/hunter@a:1", "ann:hunter%@a:1", "ftp://ann:hunter@a"])(
    "%s is refused, and not shown",
    (HTTPS_PROXY) =>
      expect(() => chosen(API, { HTTPS_PROXY })).toThrow(/^HTTPS_PROXY is not a proxy's URL(?![^]*hunter)/),
  );
});

describe("a request", () => {
  const LOGIN = `Basic ${Buffer.from("ann:hunter@2").toString("base64")}`;
  let address, tunnelReply, asked;
  const server = createServer((request, response) => {
    asked.push(request.url);
    response.writeHead(request.headers["proxy-authorization"] === LOGIN ? 200 : 407).end("{}");
  });
  server.on("connect", (request, socket) => {
    asked.push(request.url);
    socket.on("error", () => {}).end(tunnelReply && `HTTP/1.1 ${tunnelReply}\r\n\r\n`);
  });

  const read = (TAILSCALE_BASE_URL, env = {}) =>
    new PolicyApi({ TAILSCALE_API_KEY: "hush", TAILSCALE_BASE_URL, ...env }, 1, 2).read();
  async function errorOf(url, env = {}) {
    const { message } = await read(url, env).catch((error) => error);
    expect(message).not.toMatch(/hunter|ann/);
    return message;
  }
  const through = (host) => ({ HTTPS_PROXY: `http://ann:hunter%402@${host}` });

  beforeAll(async () => {
    await once(server.listen(0, "127.0.0.1"), "listening");
    address = `127.0.0.1:${server.address().port}`;
    const { lookup } = dns;
    jest.spyOn(dns, "lookup").mockImplementation((host, ...rest) => {
      if (host === "127.0.0.1") return lookup(host, ...rest);
      setImmediate(rest.at(-1), Object.assign(new Error(host), { code: "ENOTFOUND" }));
    });
  });
  beforeEach(() => void (asked = []));
  afterAll(() => {
    jest.restoreAllMocks();
    server.close().closeAllConnections();
  });

  test("goes through the proxy, with its login", async () => {
    const { text } = await read("http://api.invalid", { HTTP_PROXY: `ann:hunter%402@${address}` });
    expect({ text, asked }).toEqual({ text: "{}", asked: ["http://api.invalid/api/v2/tailnet/-/acl"] });
  });

  test.each([
    ["407 Login", /the proxy http:.* \(HTTPS_PROXY\) wants a valid login/, 1],
    ["403 Denied", /did not connect to api.invalid \(HTTP 403\)/, 1],
    ["502 No route", /did not connect to api.invalid \(HTTP 502\)/, 2],
    ["", /no answer from the proxy .*ECONNRESET/, 2],
  ])("that the proxy answers with %j says so", async (reply, message, attempts) => {
    tunnelReply = reply;
    expect(await errorOf("https://api.invalid", through(address))).toMatch(message);
    expect(asked).toEqual(Array(attempts).fill("api.invalid:443"));
  });

  test("tells the proxy's name from the API's when DNS has neither", async () => {
    expect(await errorOf("https://api.invalid")).toContain("DNS has no address for api.invalid");
    expect(await errorOf("https://api.invalid", through("proxy.invalid:3128"))).toContain(
      "DNS has no address for the proxy http://proxy.invalid:3128",
    );
  });

  test("says that a SOCKS proxy was not used", async () =>
    expect(await errorOf("https://api.invalid", { HTTPS_PROXY: `socks5://${address}` })).toContain(
      "HTTPS_PROXY is a SOCKS proxy",
    ));

  test("names TLS when the server does not speak it", async () =>
    expect(await errorOf(`https://${address}`)).toMatch(/TLS to 127.0.0.1:\d+ failed \(ERR_SSL/));
});

test("a certificate that Node does not trust is not tried again, and the message names the setting", () => {
  const cause = Object.assign(new Error(), { code: "SELF_SIGNED_CERT_IN_CHAIN" });
  expect(failureOf(new TypeError("fetch failed", { cause }), new URL("https://api.invalid"))).toEqual({
    reason: expect.stringContaining("NODE_EXTRA_CA_CERTS"),
    mayPass: false,
  });
});
