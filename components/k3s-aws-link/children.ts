import * as pulumi from "@pulumi/pulumi";
import { DEFAULT_PORT } from "../../core/cloud/cache";
import { addressIn } from "../../core/helpers/cidr";
import { mtuBudget } from "../../core/nodes/mtu";
import type { Review } from "../../operator/policy/review";
import { CacheBinding } from "../cache-binding";
import { ClusterClamp } from "../cluster-clamp";
import type { DaemonSetArgs } from "../cluster-clamp/args";
import { DatabaseBinding } from "../database-binding";
import { ExistingRouters } from "../existing-routers";
import { K3sNodeNetwork } from "../k3s-node-network";
import { JOINED_FIRST } from "../k3s-node-network/children";
import { PodDns } from "../pod-dns";
import { RedisCache } from "../redis-cache";
import { FirstName } from "../common/first-name";
import { apiOf } from "../common/kubernetes";
import { valueOf } from "../common/outputs";
import { sdk } from "../common/sdk";
import type { OptionsWith } from "../common/transform";
import { SubnetRouter } from "../subnet-router";
import { routerName } from "../subnet-router/name";
import { TailnetAccess } from "../tailnet-access";
import { TailnetNodes } from "../tailnet-nodes";
import { VpcNetwork } from "../vpc-network";
import type { BindingArgs, K3sAwsLinkArgs, K3sAwsLinkTransforms } from "./args";
import { checkCacheIds } from "./rename";

/** The components of a K3sAwsLink. */
export class K3sAwsLinkChildren {
  nodes?: K3sNodeNetwork;
  join?: TailnetNodes;
  podDns?: PodDns;
  clusterClamp?: ClusterClamp;
  vpc?: VpcNetwork;
  tailnet?: TailnetAccess;
  router?: SubnetRouter;
  existingRouters?: ExistingRouters;
  readonly caches: Record<string, RedisCache> = {};
  readonly bindings: Record<string, CacheBinding | DatabaseBinding> = {};

  readonly #name: string;
  readonly #args: K3sAwsLinkArgs;
  readonly #transform: K3sAwsLinkTransforms;
  readonly #routes: string[];
  readonly #parent: pulumi.ComponentResource;
  /** There is none without a VPC, since nothing else is named after the link. */
  readonly #firstName?: FirstName;
  /** Rejects if a rename would replace a cache. */
  readonly #cacheIdsChecked?: Promise<void>;

  constructor(
    parent: pulumi.ComponentResource,
    name: string,
    args: K3sAwsLinkArgs,
    transform: K3sAwsLinkTransforms = {},
  ) {
    this.#parent = parent;
    this.#name = name;
    this.#args = args;
    this.#transform = transform;
    this.#routes = args.router?.routes ?? (args.vpc ? [args.vpc.cidr] : []);
    this.#firstName = args.vpc && new FirstName(parent, name);
    this.#cacheIdsChecked = this.#firstName && checkCacheIds(name, args.caches, this.#firstName);

    this.#joinNodes();
    // The tailnet is reviewed before the nodes change, though without a join it changes after them.
    this.#grantAccess();
    this.#clampExistingRouters();
    this.#configureNodes();
    this.#clampCluster();
    this.#forwardDomains();
    this.#createVpc();
    this.#createRouter();
    this.#createCaches();
    for (const [key, binding] of Object.entries(args.bindings ?? {})) this.#bind(key, binding);
  }

  /** The order is: pre-flight of everything, the policy, the logins, and then all else as without a join. */
  #joinNodes(): void {
    const {
      join,
      nodes,
      inventory,
      ssh,
      cluster,
      rollout = {},
      tailnet,
      targets = {},
      caches = {},
    } = this.#args;
    if (!join) return;
    const { limit, forget, detectDrift } = rollout;
    const args = {
      ...join,
      nodes,
      inventory,
      ssh,
      limit,
      forget,
      detectDrift,
      tailscaleInterface: cluster?.tailscaleInterface,
    };
    this.join = new TailnetNodes(`${this.#name}-join`, args, {
      parent: this.#parent,
      transform: this.#transform.join,
    });
    const ports = [
      ...Object.values(targets).map(({ ports }) => ports),
      ...Object.values(caches).map(({ port }) => port),
    ];
    this.join.children.surroundings = {
      check: async () => (await this.nodes?.children.checkAhead()) ?? [],
      policy: () => {
        const { policyMerge, acl } = this.tailnet?.children ?? {};
        return [policyMerge, acl].filter((each) => each !== undefined);
      },
      policyInputs: [tailnet?.sources, tailnet?.mode, this.#routes, ports],
    };
  }

  #clampExistingRouters(): void {
    const { existingRouters: routers, ssh, mtu, targets, cluster, rollout = {}, tags } = this.#args;
    if (!routers) return;
    const { detectDrift, forget } = rollout;
    const tailscaleInterface = cluster?.tailscaleInterface;
    const args = { routers, ssh, mtu, targets, tailscaleInterface, detectDrift, forget, tags };
    this.existingRouters = new ExistingRouters(`${this.#name}-existing`, args, {
      parent: this.#parent,
      dependsOn: this.tailnet?.children.review?.then<pulumi.Resource[]>(() => []),
      transform: this.#transform.existingRouters,
    });
  }

  /** The routers' clamps, which follow their pre-flight. No node changes for a stack whose router is refused. */
  #routerClamps(): pulumi.Resource[] {
    const { clamps = {}, opensshClamps = {} } = this.existingRouters?.children ?? {};
    return [...Object.values(clamps), ...Object.values(opensshClamps)];
  }

  #configureNodes(): void {
    const { nodes, inventory, ssh, mtu, rollout, cluster, kubeconfig, router } = this.#args;
    if (!nodes && !inventory) return;
    const advertised = router && this.#routes;
    const review = this.tailnet?.children.review;
    const routes =
      review?.then(async (seen) => [...(advertised ?? []), ...(await this.#revealedBy(seen))]) ?? advertised;
    const args = { nodes, inventory, ssh, mtu, rollout, cluster, kubeconfig, routes };
    if (this.join) JOINED_FIRST.set(args, this.join.children.gates[1]);
    this.nodes = new K3sNodeNetwork(`${this.#name}-nodes`, args, {
      parent: this.#parent,
      dependsOn: Promise.all([review, this.#cacheIdsChecked]).then<pulumi.Resource[]>(() =>
        this.#routerClamps(),
      ),
      transform: this.#transform.nodes,
    });
  }

  #clampCluster(): void {
    const { clusterClamp, mtu, cluster } = this.#args;
    if (!clusterClamp) return;
    const args = {
      ...(clusterClamp === true ? {} : (clusterClamp as DaemonSetArgs)),
      mtu,
      tailscaleInterface: cluster?.tailscaleInterface,
      kubeconfig: this.#ownKubeconfig(),
    };
    this.clusterClamp = new ClusterClamp(
      `${this.#name}-cluster-clamp`,
      args,
      this.#inCluster(this.#transform.clusterClamp),
    );
  }

  #forwardDomains(): void {
    const { podDns } = this.#args;
    if (!podDns) return;
    const args = { ...podDns, resolver: this.#resolver(), kubeconfig: this.#ownKubeconfig() };
    this.podDns = new PodDns(`${this.#name}-dns`, args, this.#inCluster(this.#transform.podDns));
  }

  /** AWS puts a VPC's resolver at the third address of its range. */
  #resolver(): pulumi.Input<string> | undefined {
    const { podDns, vpc } = this.#args;
    return podDns?.resolver ?? (vpc && addressIn(vpc.cidr, 2));
  }

  /** With nodes, every part uses their provider. */
  #ownKubeconfig(): pulumi.Input<string> | undefined {
    return this.nodes ? undefined : this.#args.kubeconfig;
  }

  /** Nothing in the cluster changes until the nodes have passed pre-flight, which also reads the DaemonSet's pods. */
  #inCluster<T>(transform?: T): OptionsWith<T> {
    const providers = this.nodes && [this.nodes.kubernetesProvider()];
    return { parent: this.#parent, providers, dependsOn: this.nodes?.children.gates[0], transform };
  }

  /** Other routers' routes that the nodes cannot see until our grants are in, for pre-flight to judge. */
  async #revealedBy({ revealed }: Review): Promise<string[]> {
    if ("unknown" in revealed) {
      const warning = `Whether our grants give the nodes another router's route is unknown. ${revealed.unknown}`;
      await pulumi.log.warn(warning, this.#parent);
      return [];
    }
    for (const { route, device } of revealed)
      await pulumi.log.info(
        `With our grants, the nodes will also receive the route ${route} of ${device}.`,
        this.#parent,
      );
    return [...new Set(revealed.map(({ route }) => route))];
  }

  #createVpc(): void {
    const { vpc, tags } = this.#args;
    if (vpc)
      this.vpc = new VpcNetwork(`${this.#name}-vpc`, { ...vpc, tags }, this.#inCloud(this.#transform.vpc));
  }

  #grantAccess(): void {
    const { tailnet, vpc, router, caches = {}, targets, rollout } = this.#args;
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
      grantResolver: this.#args.podDns?.vpc?.length && !this.#args.podDns.resolver ? true : undefined,
      routerRoleArn: tailnet.federationIssuer ? this.#routerRoleArn() : undefined,
      credential: router !== undefined && router.authKey === undefined,
      detectDrift: rollout?.detectDrift,
    };
    const transform = this.#transform.tailnet;
    const checked = this.join?.children.gates[0];
    const beforeJoin = checked && {
      parent: this.#parent,
      dependsOn: this.#cacheIdsChecked?.then(() => [checked]),
      transform,
    };
    this.tailnet = new TailnetAccess(`${this.#name}-tailnet`, args, beforeJoin ?? this.#inCloud(transform));
  }

  #routerRoleArn(): pulumi.Output<string> {
    const role = this.#firstName && routerName(this.#firstName, `${this.#name}-router`);
    const { partition } = sdk.aws.getPartitionOutput({}, { parent: this.#parent });
    const { accountId } = sdk.aws.getCallerIdentityOutput({}, { parent: this.#parent });
    return pulumi.interpolate`arn:${partition}:iam::${accountId}:role/${role}`;
  }

  #createRouter(): void {
    const { router, caches = {}, targets, mtu, tags } = this.#args;
    const { vpc, tailnet } = this;
    if (!router || !vpc) return;
    const identity = tailnet?.children.federatedIdentity;
    const args = {
      ...router,
      vpcId: vpc.vpcId,
      subnetIds: vpc.routerSubnetIds,
      routes: this.#routes,
      tag: tailnet?.routerTag ?? router.tag,
      authKey: router.authKey ?? tailnet?.children.oauthClient?.key,
      federation: identity && { clientId: identity.id, audience: identity.audience },
      alarmTopicArn:
        router.alarmTopicArn ?? Object.values(caches).find((each) => each.alarmTopicArn)?.alarmTopicArn,
      targets,
      mtu,
      tags,
    };
    this.router = new SubnetRouter(`${this.#name}-router`, args, {
      parent: this.#parent,
      transform: this.#transform.router,
    });
  }

  #createCaches(): void {
    const { caches = {}, tags } = this.#args;
    const { vpc, router } = this;
    if (!vpc) return;
    for (const [key, cache] of Object.entries(caches)) {
      const args = {
        ...cache,
        vpcId: vpc.vpcId,
        subnetIds: vpc.privateSubnetIds,
        routerSecurityGroupId: router?.securityGroupId,
        tags,
      };
      this.caches[key] = new RedisCache(
        `${this.#name}-cache-${key}`,
        args,
        this.#inCloud(this.#transform.caches),
      );
    }
  }

  #bind(key: string, binding: BindingArgs): void {
    const { nodes, router, tailnet } = this;
    const { cache: cacheName, tenant, existingCache, database, springPrefix, ...secret } = binding;
    const cache = cacheName === undefined ? undefined : this.caches[cacheName];
    const path = [
      JSON.stringify(mtuBudget(this.#args.mtu)),
      tailnet?.policyFragment ?? "",
      pulumi.interpolate`${router?.children.templateVersion}`,
      ...(cache?.children.ingressRules.map((rule) => rule.id) ?? [
        pulumi.jsonStringify(this.#args.targets ?? {}),
      ]),
    ];
    const args = {
      ...secret,
      secretName: secret.secretName ?? key,
      nodes: nodes?.children.kubernetesNames,
      path,
      kubeconfig: this.#ownKubeconfig(),
    };
    const dependsOn = [
      nodes?.children.gates.at(-1),
      router?.children.gate,
      this.clusterClamp?.children.daemonSet,
      ...Object.values(this.podDns?.children.zones ?? {}),
      ...this.#routerClamps(),
    ].filter((each) => each !== undefined);
    const options = { ...this.#inCluster(this.#transform.bindings), dependsOn };
    const name = `${this.#name}-binding-${key}`;
    const connection = cache?.connection(tenant) ?? existingCache;
    if (connection)
      this.bindings[key] = new CacheBinding(name, { ...args, connection, springPrefix }, options);
    if (database) this.bindings[key] = new DatabaseBinding(name, { ...args, connection: database }, options);
  }

  /** Nothing is made in AWS or the tailnet until the API and the nodes have passed pre-flight. The first gate follows that. */
  #inCloud<T>(transform?: T): OptionsWith<T> {
    const checks = Promise.all([this.#checkApi(), this.#cacheIdsChecked]);
    const dependsOn = checks.then(() => this.nodes?.children.gates.slice(0, 1) ?? []);
    return { parent: this.#parent, dependsOn, transform };
  }

  async #checkApi(): Promise<void> {
    await valueOf(this.#parent.urn);
    for (const { children } of Object.values(this.bindings))
      await apiOf(children.kubernetesProvider ?? this.nodes?.kubernetesProvider())?.preflight();
  }
}
