import * as pulumi from "@pulumi/pulumi";
import { addressIn } from "../../core/helpers/cidr";
import { type PolicyEntries, policyEntries } from "../../core/policy/entries";
import { lastingName } from "../common/first-name";
import type { TailnetAccessArgs } from "./args";

/** `owner` is the component's parent. */
export const tagOf = (name: string, args: TailnetAccessArgs, owner?: pulumi.Resource): pulumi.Input<string> =>
  args.routerTag ?? pulumi.interpolate`tag:${lastingName(owner, name, 48)}`;

/** AWS puts a VPC's resolver at the third address of its range. */
export const resolverOf = (args: TailnetAccessArgs): pulumi.Input<string> =>
  args.resolver ?? addressIn(args.routes[0] ?? "", 2);

export function entriesOf(
  routerTag: pulumi.Input<string>,
  args: TailnetAccessArgs,
): pulumi.Output<PolicyEntries> {
  const { sources, tagOwners, routes, tests, denyTests, splitDns = [] } = args;
  const targets = Object.values(args.targets ?? {}).map(({ ports, cidrs = routes }) => ({ ports, cidrs }));
  const resolver = splitDns.length > 0 || args.grantResolver ? resolverOf(args) : undefined;
  const resolverForSources = splitDns.length === 0;
  return pulumi
    .output({
      sources,
      routerTag,
      tagOwners,
      routes,
      targets,
      resolver,
      resolverForSources,
      tests,
      denyTests,
    })
    .apply(policyEntries);
}
