import * as command from "@pulumi/command";
import * as pulumi from "@pulumi/pulumi";
import type * as tailscale from "@pulumi/tailscale";
import { addressIn } from "../../core/cidr";
import { safeName } from "../../core/names";
import { type PolicyEntries, policyEntries, PolicyMode } from "../../core/policy/entries";
import { mergeEntries } from "../../core/policy/merge";
import { tailnetSchema } from "../../core/schema/cloud";
import { physicalName } from "../shared/aws";
import { valueOf } from "../shared/outputs";
import { sdk } from "../shared/sdk";
import { type OptionsWith, transformed } from "../shared/transform";
import { validated } from "../shared/validate";
import type { TailnetAccessArgs, TailnetAccessTransforms } from "./args";

/** The Tailscale provider's config keys, and the variables that mean the same. */
const PROVIDER_SETTINGS = {
  apiKey: "TAILSCALE_API_KEY",
  oauthClientId: "TAILSCALE_OAUTH_CLIENT_ID",
  oauthClientSecret: "TAILSCALE_OAUTH_CLIENT_SECRET",
  tailnet: "TAILSCALE_TAILNET",
  baseUrl: "TAILSCALE_BASE_URL",
};

/** The tailnet's side of the link: the router's tag and credential, approved routes, grants and split DNS. */
export class TailnetAccess extends pulumi.ComponentResource {
  /** Our entries as JSON, in the policy file's shape. */
  readonly policyFragment: pulumi.Output<string>;
  /** The router's tag, once the policy knows it. */
  readonly routerTag: pulumi.Output<string>;
  /** The command that merges our entries, in `merge` mode. */
  readonly policyMerge?: command.local.Command;
  /** The whole policy, in `own` mode. */
  readonly acl?: tailscale.Acl;
  /** The router's credential. Its `key` is a SubnetRouter's `authKey`. */
  readonly oauthClient?: tailscale.OauthClient;
  /** The router's credential, with `federationIssuer`. */
  readonly federatedIdentity?: tailscale.FederatedIdentity;
  readonly splitDns: tailscale.DnsSplitNameservers[];

  readonly #name: string;
  readonly #transform: TailnetAccessTransforms;

  constructor(name: string, args: TailnetAccessArgs, opts?: OptionsWith<TailnetAccessTransforms>) {
    const options = validated(`TailnetAccess "${name}"`, tailnetSchema, args, opts);
    const { mode = PolicyMode.Merge, routerTag = `tag:${physicalName(name, 48)}`, splitDns = [] } = args;
    const resolver = args.resolver ?? addressIn(args.routes[0] ?? "", 2);
    const entries = entriesOf(args, routerTag, splitDns.length > 0 ? resolver : undefined);
    // What `super` is given is shown in previews.
    super("k3s-tailnet:index:TailnetAccess", name, { mode, entries }, options);
    this.#name = name;
    this.#transform = opts?.transform ?? {};

    const owner = pulumi
      .output(valueOf(this.urn))
      .apply((urn) => safeName(`${pulumi.getProject()}-${pulumi.getStack()}-${name}`, 80, urn));
    if (mode === PolicyMode.Merge) this.policyMerge = this.#mergeIntoPolicy(owner, entries);
    if (mode === PolicyMode.Own) this.acl = this.#ownPolicy(args.basePolicy ?? "", owner, entries);
    // Route approval is not retroactive, so whatever uses the tag waits for the policy.
    this.routerTag = pulumi.all([routerTag, (this.policyMerge ?? this.acl)?.urn]).apply(([tag]) => tag);

    if (args.credential !== false && args.federationIssuer)
      this.federatedIdentity = this.#trustRole(args.federationIssuer, args.routerRoleArn ?? "");
    else if (args.credential !== false) this.oauthClient = this.#createOauthClient();
    this.splitDns = [...new Set(splitDns)].map((domain) => this.#resolveThrough(resolver, domain));

    this.policyFragment = pulumi.jsonStringify(entries, undefined, 2);
    this.registerOutputs({ routerTag: this.routerTag });
  }

  /** The provider can only replace the whole file. The command names no path, so it is the same on every machine. */
  #mergeIntoPolicy(
    owner: pulumi.Output<string>,
    entries: pulumi.Output<PolicyEntries>,
  ): command.local.Command {
    const config = new pulumi.Config("tailscale");
    const configured = Object.entries(PROVIDER_SETTINGS).map(
      ([key, variable]) => [variable, config.getSecret(key)] as const,
    );
    const settings = configured.filter(([, value]) => value) as [string, pulumi.Output<string>][];
    const args = {
      interpreter: ["node", "-e"],
      create: "require('k3s-tailnet/policy-command').main('apply')",
      delete: "require('k3s-tailnet/policy-command').main('remove')",
      stdin: pulumi.jsonStringify({ owner, entries }, undefined, 2),
      environment: settings.length > 0 ? pulumi.secret(Object.fromEntries(settings)) : undefined,
      logging: "stderr" as const,
    };
    return new command.local.Command(
      ...transformed(this.#transform.policyMerge, `${this.#name}-policy`, args, {
        parent: this,
        deleteBeforeReplace: true,
      }),
    );
  }

  #ownPolicy(
    base: pulumi.Input<string>,
    owner: pulumi.Output<string>,
    entries: pulumi.Output<PolicyEntries>,
  ): tailscale.Acl {
    const acl = pulumi
      .output({ base, owner, entries })
      .apply((known) => mergeEntries(known.base, known.owner, known.entries));
    return new sdk.tailscale.Acl(
      ...transformed(
        this.#transform.acl,
        this.#name,
        { acl, overwriteExistingContent: true },
        { parent: this },
      ),
    );
  }

  /** Unlike an auth key, an OAuth client does not expire. */
  #createOauthClient(): tailscale.OauthClient {
    return new sdk.tailscale.OauthClient(
      ...transformed(this.#transform.oauthClient, this.#name, this.#mayAddRouters(), { parent: this }),
    );
  }

  #trustRole(issuer: pulumi.Input<string>, subject: pulumi.Input<string>): tailscale.FederatedIdentity {
    const args = { ...this.#mayAddRouters(), issuer, subject };
    return new sdk.tailscale.FederatedIdentity(
      ...transformed(this.#transform.federatedIdentity, this.#name, args, { parent: this }),
    );
  }

  #mayAddRouters(): tailscale.OauthClientArgs {
    return { description: physicalName(this.#name, 50), scopes: ["auth_keys"], tags: [this.routerTag] };
  }

  #resolveThrough(resolver: pulumi.Input<string>, domain: string): tailscale.DnsSplitNameservers {
    const args = { domain, nameservers: [resolver] };
    return new sdk.tailscale.DnsSplitNameservers(
      ...transformed(this.#transform.splitDns, `${this.#name}-${domain}`, args, { parent: this }),
    );
  }
}

function entriesOf(
  args: TailnetAccessArgs,
  routerTag: pulumi.Input<string>,
  resolver?: pulumi.Input<string>,
): pulumi.Output<PolicyEntries> {
  const { sources, tagOwners, routes, denyTests } = args;
  const targets = Object.values(args.targets ?? {}).map(({ ports, cidrs = routes }) => ({ ports, cidrs }));
  return pulumi
    .output({ sources, routerTag, tagOwners, routes, targets, resolver, denyTests })
    .apply(policyEntries);
}
