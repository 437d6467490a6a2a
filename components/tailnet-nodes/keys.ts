// Where a node's auth key comes from. It is fetched only when a node is about to log in, and is no resource, so that no
// state holds it and none can have expired.
import * as pulumi from "@pulumi/pulumi";
import type { Refusal } from "../../core/nodes/refusals";
import type { Plan } from "../../core/plan";
import { PolicyApi } from "../../operator/policy/api";
import { loginFrom, NoLogin } from "../../operator/policy/login";
import { logsIn } from "../../operator/rollout";
import { valueOf } from "../common/outputs";
import { providerEnvironment } from "../tailnet-access/provider-settings";
import type { JoinArgs } from "./args";

export class Keys {
  constructor(
    private readonly args: JoinArgs,
    private readonly component: pulumi.Resource,
  ) {}

  async keyFor(node: string): Promise<string> {
    const { authKey, tags } = this.args;
    if (authKey !== undefined) return lasting((await valueOf(authKey)).trim());
    return new PolicyApi(await this.environment()).createAuthKey(tags, `k3s-tailnet ${node}`);
  }

  /** For pre-flight: a key can be had for the nodes that need one. */
  async refusals({ nodes }: Plan): Promise<Refusal[]> {
    const needy = nodes.filter(logsIn);
    if (needy.length === 0 || this.args.authKey !== undefined) return [];
    try {
      loginFrom(await this.environment());
      return [];
    } catch (error) {
      if (!(error instanceof NoLogin)) throw error;
      const finding = {
        code: "no-key",
        found: "it must log in, and no key can be made",
        fix: `Give authKey. Otherwise: ${error.message}`,
      };
      return needy.map(({ seen }) => ({ node: seen.node.name, ...finding }));
    }
  }

  private async environment(): Promise<NodeJS.ProcessEnv> {
    const settings = await valueOf(pulumi.output(providerEnvironment(this.component) ?? {}));
    return { ...process.env, ...settings };
  }
}

/** With an OAuth client's secret, Tailscale would make a node that is deleted whenever it goes offline. */
const lasting = (key: string): string =>
  key.startsWith("tskey-client-") && !key.includes("?") ? `${key}?ephemeral=false&preauthorized=true` : key;
