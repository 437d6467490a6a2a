import * as pulumi from "@pulumi/pulumi";
import { mtuBudget } from "../../core/nodes/mtu";
import { linkSchema } from "../../core/schema/link";
import { childrenOf, keepChildren } from "../common/children";
import type { OptionsWith } from "../common/transform";
import { validated } from "../common/validate";
import type { RedisCache } from "../redis-cache";
import { checkRoutesFit } from "../subnet-router/user-data-limit";
import { checkCanMerge } from "../tailnet-access/merge-command";
import type { K3sAwsLinkArgs, K3sAwsLinkTransforms } from "./args";
import { K3sAwsLinkChildren } from "./children";

/** Where a cache is. */
export interface CacheEndpoints {
  primaryHost: string;
  readerHost: string;
  port: number;
}

/** Every part of the link, wired together and made in the right order. */
export class K3sAwsLink extends pulumi.ComponentResource {
  /** `Backend.MTU`, as written in flannel.json. */
  readonly flannelMtu: pulumi.Output<number>;
  /** The same as `K3sNodeNetwork.podMtu`. With no nodes, it is the budget's. */
  readonly podMtu: pulumi.Output<number>;
  /** The MSS that nodes and routers clamp to. */
  readonly mss: pulumi.Output<number>;
  /** Each cache's endpoints, by name. */
  readonly cacheEndpoints: pulumi.Output<Record<string, CacheEndpoints>>;
  /** Each cache's `rediss://` URL for the user `owner`, by name. Secret. */
  readonly cacheUrls: pulumi.Output<Record<string, string>>;
  /** Our entries for the tailnet's policy, as JSON. */
  readonly policyFragment: pulumi.Output<string>;

  constructor(name: string, args: K3sAwsLinkArgs, opts?: OptionsWith<K3sAwsLinkTransforms>) {
    const subject = `K3sAwsLink "${name}"`;
    const options = validated(subject, linkSchema, args, opts);
    if (args.tailnet) checkCanMerge(subject, "tailnet.mode", args.tailnet.mode, opts?.transform?.tailnet);
    if (args.router) {
      const alarmed = [args.router, ...Object.values(args.caches ?? {})];
      checkRoutesFit(subject, "router.routes", {
        ...args.router,
        name: `${name}-router`,
        usesFederation: args.tailnet?.federationIssuer !== undefined,
        hasAlarm: alarmed.some(({ alarmTopicArn }) => alarmTopicArn !== undefined),
      });
    }
    super("k3s-tailnet:index:K3sAwsLink", name, {}, options);
    const { caches, tailnet } = keepChildren(this, new K3sAwsLinkChildren(this, name, args, opts?.transform));

    const { flannel, pod, mss } = mtuBudget(args.mtu);
    const eachCache = <T>(pick: (cache: RedisCache) => T): Record<string, T> =>
      Object.fromEntries(Object.entries(caches).map(([key, cache]) => [key, pick(cache)]));
    this.flannelMtu = pulumi.output(flannel);
    this.podMtu = this.children.nodes?.podMtu ?? pulumi.output(pod);
    this.mss = pulumi.output(mss);
    this.cacheEndpoints = pulumi.output(
      eachCache(({ primaryHost, readerHost, port }) => ({ primaryHost, readerHost, port })),
    );
    this.cacheUrls = pulumi.output(eachCache(({ url }) => url));
    this.policyFragment = tailnet?.policyFragment ?? pulumi.output("{}");
    this.registerOutputs({});
  }

  /** The components that it is made of. */
  get children(): K3sAwsLinkChildren {
    return childrenOf(this);
  }
}
