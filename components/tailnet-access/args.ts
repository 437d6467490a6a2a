import type * as command from "@pulumi/command";
import type * as pulumi from "@pulumi/pulumi";
import type * as tailscale from "@pulumi/tailscale";
import type { PolicyMode } from "../../core/policy/entries";
import type { TargetArgs } from "../common/target";
import type { Transform } from "../common/transform";

/** Who may use the router, and how that reaches the tailnet's policy file. */
export interface TailnetArgs {
  /**
   * The tags, groups or users that the nodes are logged in as. The policy must define them already.
   * @change Nodes that are left out lose access.
   */
  sources: pulumi.Input<string>[];
  /**
   * `merge` adds our entries to the policy. `own` replaces the whole file. `fragment` only outputs the entries.
   * @default merge
   * @change From `merge` to `fragment` takes our entries out of the policy, and leaves those that you put in.
   */
  mode?: PolicyMode;
  /**
   * With `own`, the rest of the policy file, as HuJSON.
   * @default None.
   * @change Overwrites the whole policy.
   */
  basePolicy?: pulumi.Input<string>;
  /**
   * Who owns the router's tag. If Pulumi logs in as an OAuth client that has tags, include one of those.
   * @default autogroup:admin
   */
  tagOwners?: pulumi.Input<string>[];
  /**
   * Whether our entries include tests. A policy that has `defaultSrcPosture` gets none, except as a `fragment`.
   * @default true
   */
  tests?: pulumi.Input<boolean>;
  /**
   * Whether the policy's tests assert that ports 22 and 443 in the VPC stay closed to the sources.
   * @default true
   */
  denyTests?: pulumi.Input<boolean>;
  /**
   * Domains to resolve through the VPC's resolver, such as `cache.amazonaws.com`. Every device may then ask it.
   * @default None.
   * @change Overwrites the tailnet's name servers for those domains.
   */
  splitDns?: string[];
  /**
   * Your AWS account's token issuer. The router then joins by workload identity federation, with no secret.
   * @default The router joins with an OAuth client.
   * @change Replaces the routers and their credential.
   */
  federationIssuer?: pulumi.Input<string>;
}

export interface TailnetAccessArgs extends TailnetArgs {
  /** The ranges that the router advertises. They are approved in advance. */
  routes: string[];
  /**
   * What the sources may reach, by name.
   * @default Nothing.
   */
  targets?: Record<string, TargetArgs>;
  /**
   * The router's tag.
   * @default Made from the stack's name.
   * @change Replaces the credential.
   */
  routerTag?: pulumi.Input<string>;
  /**
   * The DNS server for `splitDns`.
   * @default The third address of the first route, where a VPC has its resolver.
   */
  resolver?: pulumi.Input<string>;
  /**
   * Whether the sources may ask `resolver`, as the VPC's domains in `podDns` need.
   * @default false
   */
  grantResolver?: boolean;
  /**
   * The role that the federated identity trusts. Required with `federationIssuer`.
   * @default None.
   */
  routerRoleArn?: pulumi.Input<string>;
  /**
   * Whether to make a credential for the router.
   * @default true
   * @change `false` revokes it.
   */
  credential?: boolean;
  /**
   * In `merge` mode, whether entries that someone erased from the policy show as a change, and are put back.
   * @default false
   */
  detectDrift?: boolean;
}

export interface TailnetAccessTransforms {
  policyMerge?: Transform<command.local.CommandArgs>;
  policyHandover?: Transform<command.local.CommandArgs>;
  acl?: Transform<tailscale.AclArgs>;
  oauthClient?: Transform<tailscale.OauthClientArgs>;
  federatedIdentity?: Transform<tailscale.FederatedIdentityArgs>;
  splitDns?: Transform<tailscale.DnsSplitNameserversArgs>;
}
