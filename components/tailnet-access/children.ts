import * as command from "@pulumi/command";
import * as pulumi from "@pulumi/pulumi";
import type * as tailscale from "@pulumi/tailscale";
import { addressIn } from "../../core/cidr";
import { safeName } from "../../core/names";
import { type PolicyEntries, policyEntries, PolicyMode } from "../../core/policy/entries";
import { mergeEntries } from "../../core/policy/merge";
import { physicalName } from "../common/aws";
import { valueOf } from "../common/outputs";
import { sdk } from "../common/sdk";
import { transformed } from "../common/transform";
import type { TailnetAccessArgs, TailnetAccessTransforms } from "./args";

/** The Tailscale provider's config keys, and the variables that mean the same. */
const PROVIDER_SETTINGS = {
  apiKey: "TAILSCALE_API_KEY",
  oauthClientId: "TAILSCALE_OAUTH_CLIENT_ID",
  oauthClientSecret: "TAILSCALE_OAUTH_CLIENT_SECRET",
  tailnet: "TAILSCALE_TAILNET",
  baseUrl: "TAILSCALE_BASE_URL",
};

/** The resources of a TailnetAccess. */
export class TailnetAccessChildren {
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
  readonly #parent: pulumi.ComponentResource;

  constructor(
    parent: pulumi.ComponentResource,
    name: string,
    args: TailnetAccessArgs,
    transform: TailnetAccessTransforms = {},
  ) {
    const { mode = PolicyMode.Merge, splitDns = [] } = args;
    const entries = entriesOf(name, args);
    this.#parent = parent;
    this.#name = name;
    this.#transform = transform;

    const owner = pulumi
      .output(valueOf(parent.urn))
      .apply((urn) => safeName(`${pulumi.getProject()}-${pulumi.getStack()}-${name}`, 80, urn));
    if (mode === PolicyMode.Merge) this.policyMerge = this.#mergeIntoPolicy(owner, entries);
    if (mode === PolicyMode.Own) this.acl = this.#ownPolicy(args.basePolicy ?? "", owner, entries);
    // Route approval is not retroactive, so whatever uses the tag waits for the policy.
    this.routerTag = pulumi
      .all([tagOf(name, args), (this.policyMerge ?? this.acl)?.urn])
      .apply(([tag]) => tag);

    if (args.credential !== false && args.federationIssuer)
      this.federatedIdentity = this.#trustRole(args.federationIssuer, args.routerRoleArn ?? "");
    else if (args.credential !== false) this.oauthClient = this.#createOauthClient();
    this.splitDns = [...new Set(splitDns)].map((domain) => this.#resolveThrough(resolverOf(args), domain));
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
        parent: this.#parent,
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
        { parent: this.#parent },
      ),
    );
  }

  /** Unlike an auth key, an OAuth client does not expire. */
  #createOauthClient(): tailscale.OauthClient {
    return new sdk.tailscale.OauthClient(
      ...transformed(this.#transform.oauthClient, this.#name, this.#mayAddRouters(), {
        parent: this.#parent,
      }),
    );
  }

  #trustRole(issuer: pulumi.Input<string>, subject: pulumi.Input<string>): tailscale.FederatedIdentity {
    const args = { ...this.#mayAddRouters(), issuer, subject };
    return new sdk.tailscale.FederatedIdentity(
      ...transformed(this.#transform.federatedIdentity, this.#name, args, { parent: this.#parent }),
    );
  }

  #mayAddRouters(): tailscale.OauthClientArgs {
    return { description: physicalName(this.#name, 50), scopes: ["auth_keys"], tags: [this.routerTag] };
  }

  #resolveThrough(resolver: pulumi.Input<string>, domain: string): tailscale.DnsSplitNameservers {
    const args = { domain, nameservers: [resolver] };
    return new sdk.tailscale.DnsSplitNameservers(
      ...transformed(this.#transform.splitDns, `${this.#name}-${domain}`, args, { parent: this.#parent }),
    );
  }
}

const tagOf = (name: string, args: TailnetAccessArgs): pulumi.Input<string> =>
  args.routerTag ?? `tag:${physicalName(name, 48)}`;
const resolverOf = (args: TailnetAccessArgs): pulumi.Input<string> =>
  args.resolver ?? addressIn(args.routes[0] ?? "", 2);

export function entriesOf(name: string, args: TailnetAccessArgs): pulumi.Output<PolicyEntries> {
  const { sources, tagOwners, routes, denyTests, splitDns = [] } = args;
  const targets = Object.values(args.targets ?? {}).map(({ ports, cidrs = routes }) => ({ ports, cidrs }));
  const resolver = splitDns.length > 0 ? resolverOf(args) : undefined;
  return pulumi
    .output({ sources, routerTag: tagOf(name, args), tagOwners, routes, targets, resolver, denyTests })
    .apply(policyEntries);
}
