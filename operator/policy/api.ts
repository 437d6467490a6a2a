// The calls of Tailscale's API that edit a policy file safely, and those that the check before a run needs.
import { setTimeout as sleep } from "node:timers/promises";
import { parseJson } from "../../core/helpers/json";
import { show, UserError } from "../../core/helpers/problems";
import type { Device } from "../../core/policy/devices";
import type { Edit } from "../../core/policy/merge";
import { isMap, readPolicy } from "../../core/policy/read";
import type { Rights } from "../../core/policy/rights";
import { accepted, type Answer, complaintIn, fieldIn, request, type Sent } from "./http";
import { type Login, loginFrom } from "./login";

const CONFLICTS = 8;
/** Time for Tailscale to be installed first. */
const AUTH_KEY_SECONDS = 1800;

export const FIX_ADDITION =
  "define each tag or group in tailnet.sources and tailnet.tagOwners. If another rule lets the sources reach more, set tailnet.denyTests to false. tailnet.tests: false leaves out all our tests.";

interface Session extends Rights {
  token: string;
  clientId?: string;
}

interface Verdict {
  message?: string;
  data?: { user?: string; errors?: string[]; warnings?: string[] }[];
}

/** Takes its settings from the same variables as Pulumi's Tailscale provider. */
export class PolicyApi {
  private readonly base: string;
  private readonly tailnet: string;
  private session?: Promise<Session>;

  constructor(
    private readonly env: NodeJS.ProcessEnv,
    private readonly pauseMs = 500,
    private readonly attempts = 8,
  ) {
    this.base = `${(env.TAILSCALE_BASE_URL || "https://api.tailscale.com").replace(/\/$/, "")}/api/v2`;
    this.tailnet = `/tailnet/${encodeURIComponent(env.TAILSCALE_TAILNET || "-")}`;
    if (!/^https?:/.test(this.base) || !URL.canParse(this.base))
      throw new UserError(
        `Tailscale's base URL is ${show(env.TAILSCALE_BASE_URL)}. Use an https URL, or none.`,
      );
  }

  async read(): Promise<Answer> {
    return accepted("read the policy", await this.call("/acl"));
  }

  /** Gives Tailscale's warnings, or throws its refusal. It answers 200 to both. */
  async validate(policy: string, fix: string): Promise<string[]> {
    const { text } = accepted("validate the policy", await this.call("/acl/validate", policy));
    const verdict = text.trim() ? parseJson<Verdict>(text) : {};
    if (!isMap(verdict))
      throw new UserError(
        "Could not validate the policy: the answer is not JSON. Check TAILSCALE_BASE_URL, and any proxy.",
      );
    const { message, data } = verdict as Verdict;
    const findings = Array.isArray(data) ? data : [];
    if ((message && !/^warning/i.test(message)) || findings.some(({ errors }) => errors?.length)) {
      throw new UserError(
        `Tailscale rejects the policy with this change, so it was not written: ${complaintIn(text)}\nFix: ${fix}`,
      );
    }
    const warnings = findings.flatMap(({ user, warnings }) =>
      (warnings ?? []).map((warning) => (user ? `${user}: ${warning}` : warning)),
    );
    return (warnings.length > 0 || !message ? warnings : [message]).map(
      (each) => `Tailscale says of the policy: ${each}`,
    );
  }

  /** Reads, edits, validates and writes. If someone else wrote in between, starts again from their version. */
  async edit<T extends Edit>(change: (policy: string) => T, fix: string): Promise<T> {
    let sent: T | undefined;
    for (let attempt = 1; attempt <= CONFLICTS; attempt++) {
      const { text, etag } = await this.read();
      // A write whose answer was lost conflicts with itself when it is repeated.
      if (sent && JSON.stringify(readPolicy(text)) === JSON.stringify(readPolicy(sent.text))) return sent;
      const edited = change(text);
      if (edited.text === text) return edited;
      if (!etag)
        throw new UserError("Tailscale sent the policy without an ETag, so it cannot be changed safely.");

      sent = { ...edited, warnings: [...edited.warnings, ...(await this.validate(edited.text, fix))] };
      const written = await this.call("/acl", edited.text, { "If-Match": etag });
      if (written.status !== 412) {
        accepted("write the policy", written);
        return sent;
      }
      await sleep(this.pauseMs * attempt * Math.random());
    }
    throw new UserError(
      `Someone else changed the policy during each of ${CONFLICTS} attempts. Nothing was overwritten. Run again.`,
    );
  }

  /** A key that logs in one node, with no approval needed, and expires soon if it is not used. */
  async createAuthKey(tags: string[], purpose: string): Promise<string> {
    const body = JSON.stringify({
      description: purpose.replace(/[^A-Za-z0-9 -]/g, "-").slice(0, 50),
      expirySeconds: AUTH_KEY_SECONDS,
      capabilities: { devices: { create: { reusable: false, ephemeral: false, preauthorized: true, tags } } },
    });
    const answer = await this.call("/keys", body, { "Content-Type": "application/json" });
    return fieldIn(`make an auth key for ${tags.join(", ")}`, answer, "key", "auth_keys");
  }

  async devices(): Promise<Device[]> {
    const answer = await this.call("/devices?fields=all", undefined, { Accept: "application/json" });
    return fieldIn("list the tailnet's devices", answer, "devices", "devices:core:read");
  }

  /** Undefined for an API key, whose rights are its user's. */
  async rights(): Promise<Rights | undefined> {
    const { clientId, scopes, tags } = await this.logIn();
    if (clientId === undefined) return undefined;
    if (scopes && (tags || scopes.includes("all"))) return { scopes, tags: tags ?? [] };
    const answer = await this.call(`/keys/${encodeURIComponent(clientId)}`, undefined, {
      Accept: "application/json",
    });
    const key = answer.status < 300 ? parseJson<Rights>(answer.text) : undefined;
    return { scopes: scopes ?? key?.scopes, tags: tags ?? (key && (key.tags ?? [])) };
  }

  private async call(path: string, body?: string, headers: Record<string, string> = {}): Promise<Answer> {
    const usual = {
      Accept: body ? "application/json" : "application/hujson",
      "Content-Type": "application/hujson",
      Authorization: `Bearer ${(await this.logIn()).token}`,
    };
    return this.request(this.base + this.tailnet + path, { body, headers: { ...usual, ...headers } });
  }

  private logIn(): Promise<Session> {
    return (this.session ??= this.startSession());
  }

  private async startSession(): Promise<Session> {
    const login = loginFrom(this.env);
    if ("apiKey" in login) return { token: login.apiKey };
    const [path, form] = await this.exchangeFor(login);
    const body = new URLSearchParams({ client_id: login.clientId, ...form });
    const answer = await this.request(this.base + path, { body });
    const token = fieldIn<string>("log in", answer, "access_token");
    const { scope, tags } = JSON.parse(answer.text) as Record<string, unknown>;
    const words = (text: unknown): string[] | undefined =>
      typeof text === "string" && text ? text.split(" ") : undefined;
    return { token, clientId: login.clientId, scopes: words(scope), tags: words(tags) };
  }

  private async exchangeFor(
    login: Exclude<Login, { apiKey: string }>,
  ): Promise<[string, Record<string, string>]> {
    if ("secret" in login) {
      const { secret, scopes } = login;
      return [
        "/oauth/token",
        { grant_type: "client_credentials", client_secret: secret, ...(scopes && { scope: scopes }) },
      ];
    }
    if ("identityToken" in login) return ["/oauth/token-exchange", { jwt: login.identityToken }];
    const answer = await this.request(login.tokenUrl, {
      headers: { Authorization: `Bearer ${login.bearer}` },
    });
    return [
      "/oauth/token-exchange",
      { jwt: fieldIn("get an identity token from GitHub", answer, "value", "id-token") },
    ];
  }

  private request(url: string | URL, sent: Sent): Promise<Answer> {
    return request(new URL(url), sent, { attempts: this.attempts, pauseMs: this.pauseMs }, this.env);
  }
}
