import * as command from "@pulumi/command";
import * as pulumi from "@pulumi/pulumi";
import type * as tailscale from "@pulumi/tailscale";
import { safeName } from "../../core/helpers/names";
import { type PolicyEntries, PolicyMode } from "../../core/policy/entries";
import { mergeEntries } from "../../core/policy/merge";
import { cleanBase } from "../../core/policy/base";
import type { Review } from "../../operator/policy/review";
import { physicalName } from "../common/aws";
import { keepingName, lastingName } from "../common/first-name";
import { valueOf } from "../common/outputs";
import { sdk } from "../common/sdk";
import { type Make, maker } from "../common/transform";
import type { TailnetAccessArgs, TailnetAccessTransforms } from "./args";
import { resolverOf } from "./entries";
import { HANDOVER_COMMANDS, mergeCommand } from "./merge-command";
import { type Environment, providerEnvironment } from "./provider-settings";
import { Reviewer } from "./reviewer";

/** Tailscale's limit for a credential. */
const LONGEST_DESCRIPTION = 50;

/** What a TailnetAccess is made from. */
export interface Definition {
  name: string;
  /** The component's URN, worked out in advance. Its own waits for all that it depends on, and the review must not. */
  urn: pulumi.Output<string>;
  args: TailnetAccessArgs;
  entries: pulumi.Output<PolicyEntries>;
  tag: pulumi.Input<string>;
  /** The component's parent. */
  link?: pulumi.Resource;
}

/** The resources of a TailnetAccess. */
export class TailnetAccessChildren {
  /** The router's tag, once the policy knows it. */
  readonly routerTag: pulumi.Output<string>;
  /** The command that merges our entries, in `merge` mode. */
  readonly policyMerge?: command.local.Command;
  /** The same resource in the other modes. It ends the merge when the mode is switched. */
  readonly policyHandover?: command.local.Command;
  /** The whole policy, in `own` mode. */
  readonly acl?: tailscale.Acl;
  /** The router's credential. Its `key` is a SubnetRouter's `authKey`. */
  readonly oauthClient?: tailscale.OauthClient;
  /** The router's credential, with `federationIssuer`. */
  readonly federatedIdentity?: tailscale.FederatedIdentity;
  readonly splitDns: tailscale.DnsSplitNameservers[];

  readonly #name: string;
  readonly #make: Make<TailnetAccessTransforms>;
  readonly #reviewer: Reviewer;
  #environment: Environment;

  constructor(
    parent: pulumi.ComponentResource,
    { name, urn, args, entries, tag, link }: Definition,
    transform: TailnetAccessTransforms = {},
  ) {
    const { mode = PolicyMode.Merge, credential = true, federationIssuer, splitDns = [] } = args;
    this.#name = name;
    const names = {
      present: physicalName(name, LONGEST_DESCRIPTION),
      lasting: lastingName(link, name, LONGEST_DESCRIPTION),
    };
    this.#make = keepingName(maker(parent, transform), names, ["description"]);
    this.#environment = providerEnvironment(parent);

    const basePolicy = pulumi.output(args.basePolicy ?? "").apply(cleanBase);
    const plan = pulumi.output({
      owner: this.#ownerMark(urn),
      entries,
      mode,
      basePolicy,
      credentialScope: credential ? (federationIssuer ? "federated_keys" : "oauth_keys") : undefined,
      splitDns: splitDns.length > 0,
      sharesLogin: mode === PolicyMode.Merge && !transform.policyMerge,
      isPreview: pulumi.runtime.isDryRun(),
      detectDrift: args.detectDrift ?? false,
    });
    this.#reviewer = new Reviewer(plan, () => this.#environment);

    const owner = this.#ownerMark(parent.urn);
    // `version` has a stack of release 0.1.0 run the command once, and so get its receipt.
    const request = pulumi.jsonStringify({ version: 2, owner, entries }, undefined, 2);
    if (mode === PolicyMode.Own) this.acl = this.#ownPolicy(basePolicy, owner, entries);
    if (mode === PolicyMode.Merge) this.policyMerge = this.#mergeIntoPolicy(request, args.detectDrift);
    else this.policyHandover = this.#handOver(mode, request);
    this.routerTag = this.#afterPolicy(tag);
    if (credential && federationIssuer)
      this.federatedIdentity = this.#trustRole(federationIssuer, args.routerRoleArn ?? "");
    if (credential && !federationIssuer) this.oauthClient = this.#createOauthClient();
    this.splitDns = [...new Set(splitDns)].map((domain) => this.#resolveThrough(resolverOf(args), domain));
  }

  /** @internal What was seen of the tailnet before any change. Rejects if the run would fail there. */
  get review(): Promise<Review> {
    return this.#reviewer.review;
  }

  /** What the comments around our entries call this component. */
  #ownerMark(urn: pulumi.Output<string>): pulumi.Output<string> {
    const label = `${pulumi.getProject()}-${pulumi.getStack()}-${this.#name}`;
    return pulumi.output(valueOf(urn)).apply((known) => safeName(label, 80, known));
  }

  /** Route approval is not retroactive, so whatever uses the tag waits for the policy. */
  #afterPolicy(tag: pulumi.Input<string>): pulumi.Output<string> {
    return pulumi.all([tag, (this.policyMerge ?? this.acl)?.urn]).apply(([known]) => known);
  }

  /** The provider can only replace the whole file. */
  #mergeIntoPolicy(request: pulumi.Output<string>, detectDrift = false): command.local.Command {
    const args = { create: mergeCommand("apply"), delete: mergeCommand("remove"), stdin: request };
    const options = { deleteBeforeReplace: true, ...this.#reviewer.mergeOptions(detectDrift) };
    const merge = this.#policyCommand("policyMerge", args, options);
    this.#reviewer.follow(merge);
    return merge;
  }

  #handOver(mode: keyof typeof HANDOVER_COMMANDS, request: pulumi.Output<string>): command.local.Command {
    const args = { create: HANDOVER_COMMANDS[mode], stdin: this.acl ? undefined : request };
    return this.#policyCommand(
      "policyHandover",
      args,
      this.acl ? { dependsOn: this.acl } : this.#reviewer.handoverOptions(),
    );
  }

  #policyCommand(
    kind: "policyMerge" | "policyHandover",
    scripts: command.local.CommandArgs,
    options: pulumi.CustomResourceOptions,
  ): command.local.Command {
    const keep = (environment: Environment): void => void (this.#environment = environment);
    /** A transform may change the environment, and the review must log in as the command will. */
    class Command extends command.local.Command {
      constructor(name: string, args: command.local.CommandArgs, opts: pulumi.CustomResourceOptions) {
        super(name, args, opts);
        keep(args.environment);
      }
    }
    const args = {
      interpreter: ["node", "-e"],
      environment: this.#environment,
      logging: "stderr" as const,
      ...scripts,
    };
    return this.#make(kind, Command, `${this.#name}-policy`, args, options);
  }

  #ownPolicy(
    base: pulumi.Input<string>,
    owner: pulumi.Output<string>,
    entries: pulumi.Output<PolicyEntries>,
  ): tailscale.Acl {
    const acl = pulumi
      .output({ base, owner, entries })
      .apply((known) => mergeEntries(known.base, known).text);
    return this.#make(
      "acl",
      sdk.tailscale.Acl,
      this.#name,
      { acl, overwriteExistingContent: true },
      { dependsOn: this.#reviewer.passed },
    );
  }

  /** Unlike an auth key, an OAuth client does not expire. */
  #createOauthClient(): tailscale.OauthClient {
    return this.#make(
      "oauthClient",
      sdk.tailscale.OauthClient,
      this.#name,
      this.#mayAddRouters(),
      this.#credentialOptions(),
    );
  }

  #trustRole(issuer: pulumi.Input<string>, subject: pulumi.Input<string>): tailscale.FederatedIdentity {
    const args = { ...this.#mayAddRouters(), issuer, subject };
    return this.#make(
      "federatedIdentity",
      sdk.tailscale.FederatedIdentity,
      this.#name,
      args,
      this.#credentialOptions(),
    );
  }

  /** The provider would change it in place. A new credential leaves the old one valid until the new routers work. */
  #credentialOptions(): pulumi.CustomResourceOptions {
    return { dependsOn: this.#reviewer.passed, replaceOnChanges: ["tags", "issuer", "subject"] };
  }

  #mayAddRouters(): tailscale.OauthClientArgs {
    return {
      description: physicalName(this.#name, LONGEST_DESCRIPTION),
      scopes: ["auth_keys"],
      tags: [this.routerTag],
    };
  }

  #resolveThrough(resolver: pulumi.Input<string>, domain: string): tailscale.DnsSplitNameservers {
    const args = { domain, nameservers: [resolver] };
    return this.#make("splitDns", sdk.tailscale.DnsSplitNameservers, `${this.#name}-${domain}`, args, {
      dependsOn: this.#reviewer.passed,
    });
  }
}
