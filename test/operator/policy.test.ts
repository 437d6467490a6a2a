// The merge against a local API that misbehaves.
import { once } from "node:events";
import * as fs from "node:fs";
import * as os from "node:os";
import * as path from "node:path";
import { parse } from "jsonc-parser";
import { policyEntries } from "../../core/policy/entries";
import { mergeEntries } from "../../core/policy/merge";
import { PolicyApi } from "../../operator/policy/api";
import { act } from "../../operator/policy/command";
import { review } from "../../operator/policy/review";
import { tailscaleApi } from "../lab/tailscale-api/server";

const START = '// Ours.\n{"tagOwners": {"tag:k3s": []}, "grants": []}\n';
const folder = fs.mkdtempSync(path.join(os.tmpdir(), "policy-"));
const file = path.join(folder, "policy.hujson");
const policy = () => fs.readFileSync(file, "utf8");
let intercept, base;
const server = tailscaleApi({
  folder,
  apiKey: "hush",
  authKey: "",
  intercept: (request) => intercept(request),
});

const request = (owner = "a", source = "tag:k3s", access = {}) => ({
  owner,
  entries: policyEntries({
    sources: [source],
    routerTag: `tag:${owner}`,
    routes: ["10.1.0.0/16"],
    targets: [{ cidrs: ["10.1.0.0/16"], ports: [6379] }],
    ...access,
  }),
});
const api = (env = { TAILSCALE_API_KEY: "hush" }) => new PolicyApi({ TAILSCALE_BASE_URL: base, ...env }, 1);

const applyEntries = (client, wanted, last = undefined) => act(client, "apply", wanted, last);

async function newClient(settings) {
  const created = await fetch(`${base}/api/v2/tailnet/-/keys`, {
    method: "POST",
    headers: { authorization: "Bearer hush" },
    body: JSON.stringify(settings),
  });
  return created.json();
}

async function oauthLogin(scopes, tags = undefined) {
  const { id, key } = await newClient({ scopes, tags });
  return { TAILSCALE_OAUTH_CLIENT_ID: id, TAILSCALE_OAUTH_CLIENT_SECRET: key };
}

beforeAll(async () => {
  await once(server.listen(0, "127.0.0.1"), "listening");
  base = `http://127.0.0.1:${server.address().port}`;
});
beforeEach(() => {
  fs.writeFileSync(file, START);
  fs.writeFileSync(path.join(folder, "devices.json"), "[]");
  intercept = () => undefined;
});
afterAll(() => {
  server.close().closeAllConnections();
  fs.rmSync(folder, { recursive: true });
});

test("reads, validates and writes, and writes nothing the second time", async () => {
  const calls = [];
  intercept = (call) => void calls.push(call);
  await applyEntries(api(), request());
  await applyEntries(api(), request());
  expect(calls).toEqual(["GET /acl", "POST /acl/validate", "POST /acl", "GET /acl"]);
  expect(policy()).toMatch(/^\/\/ Ours[^]*tcp:6379/);
});

test("on 412 it starts again from the other writer's version", async () => {
  let edits = 0;
  intercept = (call) =>
    void (call === "POST /acl" && edits < 2 && fs.appendFileSync(file, `// Edit ${++edits}.\n`));
  await applyEntries(api(), request());
  expect(policy()).toMatch(/tcp:6379[^]*Edit 1.\n\/\/ Edit 2/);
});

test("stacks that write at once all get in", async () => {
  await Promise.all(["a", "b", "c"].map((owner) => applyEntries(api(), request(owner))));
  expect(policy().match(/tcp:6379/g)).toHaveLength(3);
});

test.each([429, 500, 503])("%d is retried at each step", async (status) => {
  let calls = 0;
  intercept = () => (++calls % 3 ? [status, "<html>"] : undefined);
  await applyEntries(api(), request());
  expect([calls, policy()]).toEqual([9, expect.stringContaining("tcp:6379")]);
});

test.each([
  [412, "during each of 8 attempts"],
  [502, "Could not write the policy: Tailscale gave no reason (HTTP 502)"],
])("endless %d is an error", async (status, message) => {
  intercept = (call) => (call === "POST /acl" ? [status, ""] : undefined);
  await expect(applyEntries(api(), request())).rejects.toThrow(message);
});

test("200 with a message is a refusal, and nothing is written", async () => {
  const calls = [];
  intercept = (call) => void calls.push(call);
  await expect(applyEntries(api(), request("a", "tag:typo"))).rejects.toThrow('tag not found: "tag:typo"');
  expect([calls.includes("POST /acl"), policy()]).toEqual([false, START]);
});

test("in a tailnet that allows everything, the deny tests are left out with a warning", async () => {
  fs.writeFileSync(
    file,
    '{"tagOwners": {"tag:k3s": []}, "acls": [{"action": "accept", "src": ["*"], "dst": ["*:*"]}]}',
  );
  expect((await applyEntries(api(), request())).warnings.join()).toContain("allows everything");
  expect([policy().includes('"accept":['), policy().includes("deny")]).toEqual([true, false]);
});

test("an OAuth client logs in, and a credential that is missing or wrong is named but not shown", async () => {
  await applyEntries(api(await oauthLogin(["policy_file"])), request());
  expect(policy()).toContain("tcp:6379");
  await expect(applyEntries(api({}), request())).rejects.toThrow("There is no Tailscale credential");
  await expect(applyEntries(api({ TAILSCALE_API_KEY: "tskey-wrong" }), request())).rejects.toThrow(
    /^(?!.*tskey).*HTTP 401.*policy_file/,
  );
});

test("Tailscale's warnings are shown, and block neither a merge nor a removal", async () => {
  const start = '{"grants": [{"src": ["group:gone@example.com"], "dst": ["*"], "ip": ["80"]}]}';
  fs.writeFileSync(file, start);
  const wanted = request("a", "group:Platform Team@example.com");
  const { warnings, receipt } = await applyEntries(api(), wanted);
  expect(warnings).toContainEqual(expect.stringContaining("group:gone@example.com: group is not syncing"));
  expect(policy()).toContain("Platform Team");
  expect((await act(api(), "remove", wanted, receipt)).warnings).toHaveLength(1);
  expect(policy()).toBe(start);
});

test.each([
  [{ message: "warning(s) found", data: [{ errors: ["want: Drop"] }] }, "want: Drop"],
  [{ data: [{ errors: ["want: Accept"] }] }, "want: Accept"],
  ["<html>Sign in to the proxy</html>", "the answer is not JSON"],
])("the verdict %j is no pass", async (verdict, message) => {
  intercept = (call) => (call === "POST /acl/validate" ? [200, verdict] : undefined);
  await expect(applyEntries(api(), request())).rejects.toThrow(message);
  expect(policy()).toBe(START);
});

test("under defaultSrcPosture, our tests are left out with a warning", async () => {
  fs.writeFileSync(file, START.replace("{", '{"defaultSrcPosture": ["posture:current"], '));
  expect((await applyEntries(api(), request())).warnings.join()).toContain("meet that posture");
  expect([policy().includes("tcp:6379"), policy().includes("tests")]).toEqual([true, false]);
});

test("a removal whose answer is lost is not done twice", async () => {
  const { receipt } = await applyEntries(api(), request());
  const plain = JSON.stringify(parse(policy()));
  // Another stack with the very same entries has come since, and the comments have gone.
  fs.writeFileSync(file, JSON.stringify(parse(mergeEntries(plain, { ...request(), owner: "b" }).text)));
  intercept = (call) => {
    if (call !== "POST /acl") return undefined;
    fs.writeFileSync(file, plain);
    intercept = () => undefined;
    return [502, ""];
  };
  await act(api(), "remove", request(), receipt);
  expect(policy()).toBe(plain);
});

test("a removal that the user's own rule stands in the way of says so, and works once it is gone", async () => {
  const { receipt } = await applyEntries(api(), request());
  const merged = policy();
  fs.writeFileSync(
    file,
    merged.replace('"grants": [', '$&{"src": ["tag:k3s"], "dst": ["tag:a"], "ip": ["80"]},'),
  );
  await expect(act(api(), "remove", request(), receipt)).rejects.toThrow(/tag:a[^]*your own rules/);
  fs.writeFileSync(file, merged);
  await act(api(), "remove", request(), receipt);
  expect(policy()).toBe(START);
});

describe("the provider's other ways to log in", () => {
  const inFile = (name, value) => {
    fs.writeFileSync(path.join(folder, name), `${value}\n`);
    return `file:${path.join(folder, name)}`;
  };
  const works = async (env) => expect((await api(env).read()).text).toBe(START);

  async function federated() {
    const { id, audience } = await newClient({
      scopes: ["policy_file"],
      issuer: "https://ci.invalid",
      subject: "job",
    });
    const claims = { iss: "https://ci.invalid", sub: "job", aud: audience };
    return { id, audience, token: Buffer.from(JSON.stringify(claims)).toString("base64url") };
  }

  test("values in files, and the variables' older names", async () => {
    await works({ TAILSCALE_API_KEY: inFile("key", "hush") });
    const { id, key } = await newClient({ scopes: ["policy_file"] });
    await works({ OAUTH_CLIENT_ID: inFile("id", id), OAUTH_CLIENT_SECRET: inFile("secret", key) });
    await expect(works({ TAILSCALE_API_KEY: `file:${folder}/none` })).rejects.toThrow(
      /TAILSCALE_API_KEY.*ENOENT/,
    );
  });

  test("an identity token, also from a variable that the settings name", async () => {
    const { id, token } = await federated();
    await works({ TAILSCALE_OAUTH_CLIENT_ID: id, TAILSCALE_IDENTITY_TOKEN: inFile("token", token) });
    await works({
      TAILSCALE_OAUTH_CLIENT_ID: id,
      K3S_TAILNET_IDENTITY_TOKEN_VARIABLE: "CI_JWT",
      CI_JWT: token,
    });
  });

  test("an audience in GitHub Actions, and elsewhere a refusal", async () => {
    const { id, audience, token } = await federated();
    const env = { TAILSCALE_OAUTH_CLIENT_ID: id, TAILSCALE_AUDIENCE: audience };
    intercept = (call) =>
      call === `GET /github?v=2&audience=${encodeURIComponent(audience)}`
        ? [200, { value: token }]
        : undefined;
    await works({
      ...env,
      ACTIONS_ID_TOKEN_REQUEST_URL: `${base}/github?v=2`,
      ACTIONS_ID_TOKEN_REQUEST_TOKEN: "t",
    });
    await expect(works(env)).rejects.toThrow("set TAILSCALE_IDENTITY_TOKEN in place of the audience");
  });
});

describe("the review before a run", () => {
  const plan = (settings = {}) => ({
    ...request(),
    mode: "merge",
    basePolicy: "",
    credentialScope: "oauth_keys",
    sharesLogin: true,
    ...settings,
  });
  const ALL_NEEDED = ["policy_file", "oauth_keys", "auth_keys", "devices:core:read"];
  const listDevices = (...devices) =>
    fs.writeFileSync(path.join(folder, "devices.json"), JSON.stringify(devices));

  test("validates the merged policy, and writes nothing", async () => {
    await expect(review(api(), plan(request("a", "tag:typo")))).rejects.toThrow("tag:typo");
    expect(await review(api(), plan())).toMatchObject({ warnings: [], missing: { length: 4 } });
    expect(policy()).toBe(START);
  });

  test("does not hold our old tests against new grants, though the comments are gone", async () => {
    await applyEntries(api(), request());
    fs.writeFileSync(file, JSON.stringify(parse(policy())));
    const https = request("a", "tag:k3s", { targets: [{ cidrs: ["10.1.0.0/16"], ports: [443] }] });
    expect((await review(api(), plan(https))).warnings).toEqual([]);
  });

  describe("of a policy whose other rules reach the VPC", () => {
    const wildcard = { action: "accept", src: ["tag:build"], dst: ["*:*"] };
    const meant = { src: ["tag:build"], dst: ["10.1.2.0/24"], ip: ["443"] };
    const open = JSON.stringify({
      tagOwners: { "tag:k3s": [], "tag:build": [], "tag:a": [] },
      acls: [wildcard],
      grants: [meant],
    });
    const warningsIn = async (settings) => (await review(api(), plan(settings))).warnings.join();
    beforeEach(() => fs.writeFileSync(file, open));

    test.each([
      { mode: "merge" },
      { mode: "own", basePolicy: open },
      { mode: "fragment" },
      { mode: "fragment", credentialScope: undefined },
    ])("names them, and none of ours, in $mode mode", async (settings) => {
      const warnings = await warningsIn(settings);
      expect(warnings).toContain("With our approval of 10.1.0.0/16");
      expect(warnings).toContain(`acls: ${JSON.stringify(wildcard)}`);
      expect(warnings).toContain(`grants: ${JSON.stringify(meant)}`);
      expect(warnings).not.toContain("tcp:6379");
    });

    test("names only the wider one once the route is approved", async () => {
      await applyEntries(api(), request());
      listDevices({ name: "router", tags: ["tag:a"], enabledRoutes: ["10.1.0.0/16"] });
      const warnings = await warningsIn({});
      expect(warnings).toContain(JSON.stringify(wildcard));
      expect(warnings).not.toContain(JSON.stringify(meant));
    });

    test("says that they are unknown if the login may not read them", async () => {
      const login = api(await oauthLogin(["dns"]));
      const { warnings } = await review(login, plan({ mode: "fragment", credentialScope: undefined }));
      expect(warnings.join()).toContain("other rules reach the VPC is unknown");
    });
  });

  test("validates basePolicy in own mode", async () => {
    await expect(review(api(), plan({ mode: "own", basePolicy: '{"grants": []}' }))).rejects.toThrow(
      /tag not found[^]*basePolicy/,
    );
  });

  test("in own mode, detectDrift tells of entries that the policy lacks", async () => {
    const own = plan({ mode: "own", basePolicy: START, detectDrift: true });
    expect((await review(api(), own)).warnings.join()).toMatch(/lacks 4 of our entries.*"fragment"/);
    await applyEntries(api(), request());
    expect((await review(api(), own)).warnings).toEqual([]);
  });

  test("refuses a login whose tag does not own the router's, unless the router has joined", async () => {
    const login = api(await oauthLogin(ALL_NEEDED, ["tag:k3s"]));
    await expect(review(login, plan({ isPreview: true }))).rejects.toThrow(
      "add tag:k3s to tailnet.tagOwners",
    );
    expect((await review(login, plan(request("a", "tag:k3s", { tagOwners: ["tag:k3s"] })))).warnings).toEqual(
      [],
    );
    listDevices({ name: "router", tags: ["tag:a"] });
    expect((await review(login, plan())).warnings).toEqual([]);
  });

  test("asks for a login's rights if its token does not list them, and warns if it is not told", async () => {
    const env = await oauthLogin(ALL_NEEDED, ["tag:k3s"]);
    const body = new URLSearchParams({ client_secret: env.TAILSCALE_OAUTH_CLIENT_SECRET });
    const { access_token } = await (
      await fetch(`${base}/api/v2/oauth/token`, { method: "POST", body })
    ).json();
    const terse = (call) => (call === "POST /oauth/token" ? [200, { access_token }] : undefined);
    intercept = terse;
    await expect(review(api(env), plan())).rejects.toThrow("does not own");
    intercept = (call) => (call.startsWith("GET /keys/") ? [404, {}] : terse(call));
    expect((await review(api(env), plan())).warnings.join()).toContain("whether they suffice is unknown");
  });

  test("lets a read-only login preview, and not update", async () => {
    const login = api(await oauthLogin(["policy_file:read"]));
    const lacks = "lacks write access to policy_file and oauth_keys and auth_keys";
    expect((await review(login, plan({ isPreview: true }))).warnings.join()).toContain(lacks);
    await expect(review(login, plan())).rejects.toThrow(lacks);
  });

  test("in fragment mode, stops an update whose tag is not in the policy yet, and needs no login without a router", async () => {
    await expect(review(api(), plan({ mode: "fragment" }))).rejects.toThrow("put the output policyFragment");
    const bare = plan({ mode: "fragment", credentialScope: undefined, sharesLogin: false });
    expect((await review(api({}), bare)).warnings).toEqual([]);
  });

  test("in fragment mode, warns that the fragment would close a policy without rules", async () => {
    fs.writeFileSync(file, '{"tagOwners": {"tag:a": []}}');
    expect((await review(api(), plan({ mode: "fragment" }))).warnings.join()).toContain("allows everything");
  });

  test("a service that is down stops an update or a search for drift, and makes a preview warn", async () => {
    intercept = () => [503, ""];
    await expect(review(api(), plan())).rejects.toThrow("HTTP 503");
    await expect(review(api(), plan({ isPreview: true, detectDrift: true }))).rejects.toThrow("HTTP 503");
    expect((await review(api(), plan({ isPreview: true }))).warnings.join()).toMatch(/unknown.*HTTP 503/);
  });

  test("finds the routes that our grants reveal, or says that it cannot", async () => {
    listDevices(
      { name: "office", enabledRoutes: ["10.0.0.0/8", "172.16.0.0/12", "fd00::/8"] },
      { name: "elsewhere", enabledRoutes: ["192.168.0.0/16"] },
      { name: "exit", enabledRoutes: ["0.0.0.0/0", "::/0"] },
      { name: "router", tags: ["tag:a"], enabledRoutes: ["10.0.0.0/12"] },
      { name: "laptop", enabledRoutes: null },
    );
    expect((await review(api(), plan())).revealed).toEqual(
      ["10.0.0.0/8", "172.16.0.0/12", "fd00::/8"].map((route) => ({ route, device: "office" })),
    );
    expect(
      (await review(api(await oauthLogin(["policy_file"])), plan({ credentialScope: undefined }))).revealed,
    ).toEqual({
      unknown: expect.stringContaining("devices:core:read"),
    });
  });

  test("warns of a resolver that no route of ours leads to", async () => {
    const { warnings } = await review(api(), plan(request("a", "tag:k3s", { resolver: "10.2.0.2" })));
    expect(warnings.join()).toContain("covers the resolver 10.2.0.2");
  });
});
