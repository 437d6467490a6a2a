import * as pulumi from "@pulumi/pulumi";
import { DEFAULT_PORT } from "../../core/cache";
import { addressIn } from "../../core/cidr";
import { mtuBudget } from "../../core/mtu";
import { linkSchema } from "../../core/schema/link";
import { CacheBinding } from "../cache-binding";
import { K3sNodeNetwork } from "../k3s-node-network";
import { RedisCache } from "../redis-cache";
import { sdk } from "../shared/sdk";
import type { OptionsWith } from "../shared/transform";
import { validated } from "../shared/validate";
import { routerName, SubnetRouter } from "../subnet-router";
import { TailnetAccess } from "../tailnet-access";
import { VpcNetwork } from "../vpc-network";
import type { K3sAwsLinkArgs, K3sAwsLinkTransforms } from "./args";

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
  /** What pods get. */
  readonly podMtu: pulumi.Output<number>;
  /** The MSS that nodes and routers clamp to. */
  readonly mss: pulumi.Output<number>;
  /** Each cache's endpoints, by name. */
  readonly cacheEndpoints: pulumi.Output<Record<string, CacheEndpoints>>;
  /** Each cache's `rediss://` URL for the user `owner`, by name. Secret. */
  readonly cacheUrls: pulumi.Output<Record<string, string>>;
  /** Our entries for the tailnet's policy, as JSON. */
  readonly policyFragment: pulumi.Output<string>;

  readonly #name: string;
  readonly #args: K3sAwsLinkArgs;
  readonly #transform: K3sAwsLinkTransforms;
  readonly #routes: string[];
  readonly #parts: K3sAwsLinkParts = { caches: {}, bindings: {} };

  constructor(name: string, args: K3sAwsLinkArgs, opts?: OptionsWith<K3sAwsLinkTransforms>) {
    super(
      "k3s-tailnet:index:K3sAwsLink",
      name,
      {},
      validated(`K3sAwsLink "${name}"`, linkSchema, args, opts),
    );
    this.#name = name;
    this.#args = args;
    this.#transform = opts?.transform ?? {};
    this.#routes = args.router?.routes ?? (args.vpc ? [args.vpc.cidr] : []);

    this.#configureNodes();
    this.#createVpc();
    this.#grantAccess();
    this.#createRouter();
    this.#createCaches();
    this.#bindCaches();

    const { flannel, pod, mss } = mtuBudget(args.mtu);
    const eachCache = <T>(pick: (cache: RedisCache) => T): Record<string, T> =>
      Object.fromEntries(Object.entries(this.#parts.caches).map(([key, cache]) => [key, pick(cache)]));
    this.flannelMtu = pulumi.output(flannel);
    this.podMtu = pulumi.output(pod);
    this.mss = pulumi.output(mss);
    this.cacheEndpoints = pulumi.output(
      eachCache(({ primaryHost, readerHost, port }) => ({ primaryHost, readerHost, port })),
    );
    this.cacheUrls = pulumi.output(eachCache(({ url }) => url));
    this.policyFragment = this.#parts.tailnet?.policyFragment ?? pulumi.output("{}");
    this.registerOutputs({});
  }

  /** The components that the link is made of. */
  get parts(): K3sAwsLinkParts {
    return this.#parts;
  }

  #configureNodes(): void {
    const { nodes, inventory, ssh, mtu, rollout, cluster, kubeconfig, router } = this.#args;
    if (!nodes && !inventory) return;
    const args = { nodes, inventory, ssh, mtu, rollout, cluster, kubeconfig, routes: router && this.#routes };
    this.#parts.nodes = new K3sNodeNetwork(`${this.#name}-nodes`, args, {
      parent: this,
      transform: this.#transform.nodes,
    });
  }

  #createVpc(): void {
    const { vpc, tags } = this.#args;
    if (vpc)
      this.#parts.vpc = new VpcNetwork(
        `${this.#name}-vpc`,
        { ...vpc, tags },
        this.#inCloud(this.#transform.vpc),
      );
  }

  #grantAccess(): void {
    const { tailnet, vpc, router, caches = {}, targets } = this.#args;
    if (!tailnet || !vpc) return;
    const ports = Object.values(caches).map(({ port = DEFAULT_PORT }) => port);
    const args = {
      ...tailnet,
      routes: this.#routes,
      targets: Object.fromEntries(
        // Only what the grant needs: a security group's id may be unknown in a preview.
        [...Object.values(targets ?? {}), ...(ports.length > 0 ? [{ ports, cidrs: [vpc.cidr] }] : [])].map(
          ({ ports, cidrs }, i) => [`target-${i}`, { ports, cidrs }],
        ),
      ),
      routerTag: router?.tag,
      resolver: addressIn(vpc.cidr, 2),
      routerRoleArn: tailnet.federationIssuer ? this.#routerRoleArn() : undefined,
      credential: router !== undefined && router.authKey === undefined,
    };
    this.#parts.tailnet = new TailnetAccess(
      `${this.#name}-tailnet`,
      args,
      this.#inCloud(this.#transform.tailnet),
    );
  }

  #routerRoleArn(): pulumi.Output<string> {
    const { partition } = sdk.aws.getPartitionOutput({}, { parent: this });
    const { accountId } = sdk.aws.getCallerIdentityOutput({}, { parent: this });
    return pulumi.interpolate`arn:${partition}:iam::${accountId}:role/${routerName(`${this.#name}-router`)}`;
  }

  #createRouter(): void {
    const [{ router, targets, mtu, tags }, { vpc, tailnet }] = [this.#args, this.#parts];
    if (!router || !vpc) return;
    const identity = tailnet?.federatedIdentity;
    const args = {
      ...router,
      vpcId: vpc.vpcId,
      subnetIds: vpc.routerSubnetIds,
      routes: this.#routes,
      tag: tailnet?.routerTag ?? router.tag,
      authKey: router.authKey ?? tailnet?.oauthClient?.key,
      federation: identity && { clientId: identity.id, audience: identity.audience },
      targets,
      mtu,
      tags,
    };
    this.#parts.router = new SubnetRouter(`${this.#name}-router`, args, {
      parent: this,
      transform: this.#transform.router,
    });
  }

  #createCaches(): void {
    const [{ caches = {}, tags }, { vpc, router }] = [this.#args, this.#parts];
    if (!vpc) return;
    for (const [key, cache] of Object.entries(caches)) {
      const args = {
        ...cache,
        vpcId: vpc.vpcId,
        subnetIds: vpc.privateSubnetIds,
        routerSecurityGroupId: router?.securityGroupId,
        tags,
      };
      this.#parts.caches[key] = new RedisCache(
        `${this.#name}-cache-${key}`,
        args,
        this.#inCloud(this.#transform.caches),
      );
    }
  }

  #bindCaches(): void {
    const { nodes, router, tailnet, caches } = this.#parts;
    for (const [key, { cache: cacheName, tenant, ...secret }] of Object.entries(this.#args.bindings ?? {})) {
      const cache = caches[cacheName];
      if (!cache) continue;
      const path = [
        JSON.stringify(mtuBudget(this.#args.mtu)),
        tailnet?.policyFragment ?? "",
        pulumi.interpolate`${router?.launchTemplate.latestVersion}`,
        ...cache.ingressRules.map((rule) => rule.id),
      ];
      const args = {
        ...secret,
        secretName: secret.secretName ?? key,
        connection: cache.connection(tenant),
        nodes: nodes?.kubernetesNames,
        path,
        kubeconfig: nodes ? undefined : this.#args.kubeconfig,
      };
      const dependsOn = [nodes?.gates.at(-1), router?.autoScalingGroup].filter((each) => each !== undefined);
      const options = {
        parent: this,
        providers: nodes && [nodes.kubernetesProvider()],
        dependsOn,
        transform: this.#transform.bindings,
      };
      this.#parts.bindings[key] = new CacheBinding(`${this.#name}-binding-${key}`, args, options);
    }
  }

  /** Nothing is made in AWS or the tailnet until the nodes have passed pre-flight, which the first gate follows. */
  #inCloud<T>(transform?: T): OptionsWith<T> {
    return { parent: this, dependsOn: this.#parts.nodes?.gates[0], transform };
  }
}

export interface K3sAwsLinkParts {
  nodes?: K3sNodeNetwork;
  vpc?: VpcNetwork;
  tailnet?: TailnetAccess;
  router?: SubnetRouter;
  caches: Record<string, RedisCache>;
  bindings: Record<string, CacheBinding>;
}
