// A whole stack's config, which is also K3sAwsLink's arguments.
import type { z } from "zod";
import { contains, overlaps } from "../helpers/cidr";
import { withDefaults } from "../helpers/defaults";
import { DEFAULT_CLUSTER } from "../nodes/goal";
import { show } from "../helpers/problems";
import { linkBindingSchema } from "./binding";
import { cacheFields, engineRule, multiAzRule, zonesForReplicas } from "./cache";
import { suggest } from "./check";
import { shortName, tags, targetsSchema } from "./cloud";
import { linkClampSchema } from "./cluster-clamp";
import { routerList, routersAmongNodes } from "./existing-routers";
import { type Broken, mapOf, rule, section } from "./fields";
import { joinFields } from "./node-work";
import { domainsRule, podDnsFields } from "./pod-dns";
import { nodeFields, oneSourceOfNodes } from "./nodes";
import { routerFields } from "./router";
import { baseRule, tailnetFields } from "./tailnet";
import { vpcFields, vpcRules } from "./vpc";

export const CONFIG_NAMESPACE = "k3s-tailnet:";

const sections = section({
  ...nodeFields,
  join: section(joinFields).optional(),
  clusterClamp: linkClampSchema.optional(),
  podDns: section(podDnsFields).check(domainsRule).optional(),
  vpc: section(vpcFields)
    .check(...vpcRules)
    .optional(),
  caches: mapOf(shortName, section(cacheFields).check(engineRule, multiAzRule)).optional(),
  targets: targetsSchema,
  existingRouters: routerList("existingRouters").optional(),
  router: section(routerFields).optional(),
  tailnet: section(tailnetFields).check(baseRule).optional(),
  bindings: mapOf(shortName, linkBindingSchema).optional(),
  tags,
});
export type StackConfig = z.infer<typeof sections>;

/** Looks only at what is present, so it runs whatever else is wrong. */
function missingSections(config: StackConfig): Broken[] {
  const { vpc, router, tailnet, existingRouters } = config;
  const need = (wanted: unknown, path: string, by: string, fix: string): Broken[] =>
    wanted ? [] : [{ path: path.split("."), found: `is missing, and ${by} needs it`, fix }];
  const listed = config.nodes ?? config.inventory;
  const inCluster = (["clusterClamp", "podDns"] as const).find((key) => config[key]);
  const inVpc = (["caches", "router", "tailnet"] as const).find((key) => config[key]);
  return [
    ...(inVpc
      ? need(vpc, "vpc", inVpc, "Give vpc.cidr to have one made, or an existing VPC's id, cidr and subnets.")
      : []),
    ...(vpc?.id && config.caches
      ? need(vpc.privateSubnetIds, "vpc.privateSubnetIds", "caches", "List two subnets in different zones.")
      : []),
    ...(vpc?.id && router
      ? need(vpc.routerSubnetIds, "vpc.routerSubnetIds", "router", "List subnets that reach the internet.")
      : []),
    ...(inCluster
      ? need(config.kubeconfig ?? listed, "kubeconfig", inCluster, "Set it, or list the nodes.")
      : []),
    ...(config.join ? need(listed, "nodes", "join", "List the nodes, or set inventory.") : []),
    ...(config.join && (!tailnet || tailnet.mode === "fragment")
      ? need(
          config.join.authKey,
          "join.authKey",
          "join",
          "Set it as a secret. With a tailnet section that writes the policy, the stack makes the keys.",
        )
      : []),
    ...(config.podDns?.vpc?.length && !vpc
      ? need(
          config.podDns.resolver,
          "podDns.resolver",
          "podDns.vpc",
          "Give the third address of the VPC's range.",
        )
      : []),
    ...(config.targets
      ? need(router ?? existingRouters, "router", "targets", "Add `router: {}`, or existingRouters.")
      : []),
    ...(tailnet?.federationIssuer
      ? need(router, "router", "tailnet.federationIssuer", "Add `router: {}`.")
      : []),
    ...(router && !router.authKey
      ? need(tailnet, "tailnet", "router", "Add it, or give router.authKey and router.tag.")
      : []),
    ...(router?.authKey && !tailnet
      ? need(router.tag, "router.tag", "router.authKey", "Give a tag that the key may use.")
      : []),
    ...(router?.authKey && tailnet?.federationIssuer
      ? [
          {
            path: ["router", "authKey"],
            found: "is set, and so is tailnet.federationIssuer",
            fix: "Keep one.",
          },
        ]
      : []),
    ...(config.rollout || config.ssh
      ? need(
          config.nodes ?? config.inventory ?? existingRouters,
          "nodes",
          config.ssh ? "ssh" : "rollout",
          "List the nodes, or set inventory.",
        )
      : []),
  ];
}

function clashingRanges({ vpc, router, cluster }: StackConfig): Broken[] {
  const { cidr: pods, serviceCidr: services } = withDefaults(DEFAULT_CLUSTER, cluster);
  const ranges = [
    { path: ["vpc", "cidr"], range: vpc?.cidr },
    ...(router?.routes ?? []).map((range, i) => ({ path: ["router", "routes", i], range })),
  ];
  return ranges.flatMap(({ path, range }) =>
    Object.entries({ pod: pods, service: services })
      .filter(([, own]) => typeof range === "string" && overlaps(range, own))
      .map(([kind, own]) => ({
        path,
        found: `is ${show(range)}, which overlaps the ${kind} range ${own}`,
        fix: "Use a range that the cluster does not.",
      })),
  );
}

function unroutedTargets({ vpc, router, targets = {} }: StackConfig): Broken[] {
  const routes = router?.routes ?? (vpc ? [vpc.cidr] : undefined);
  return Object.entries(targets).flatMap(([name, { cidrs = [] }]) =>
    cidrs
      .filter((range) => routes && !routes.some((route) => contains(route, range)))
      .map((range) => ({
        path: ["targets", name, "cidrs"],
        found: `has ${range}, which no route covers`,
        fix: "Add it to router.routes.",
      })),
  );
}

function unknownReferences({ bindings = {}, caches = {} }: StackConfig): Broken[] {
  const secrets = new Map<string, string>();
  return Object.entries(bindings).flatMap(
    ([name, { cache, tenant, namespace, secretName = name }]): Broken[] => {
      const unknown = (key: string, value: string, known: string[]): Broken[] => {
        const meant = suggest(value, known);
        const fix = meant
          ? `Did you mean "${meant}"?`
          : `Define it under caches${known.length > 0 ? `, or use one of: ${known.join(", ")}` : ""}.`;
        return known.includes(value)
          ? []
          : [{ path: ["bindings", name, key], found: `is ${show(value)}, which is not defined`, fix }];
      };
      const twin = secrets.get(`${namespace}/${secretName}`);
      secrets.set(`${namespace}/${secretName}`, name);
      return [
        ...(cache ? unknown("cache", cache, Object.keys(caches)) : []),
        ...(tenant && cache && caches[cache]
          ? unknown("tenant", tenant, Object.keys(caches[cache].tenants ?? {}))
          : []),
        ...(twin
          ? [
              {
                path: ["bindings", name, "secretName"],
                found: `is ${show(secretName)}, as in ${twin}`,
                fix: "Give each Secret its own name.",
              },
            ]
          : []),
      ];
    },
  );
}

export const linkSchema = sections.check(
  rule<StackConfig>(oneSourceOfNodes, []),
  rule(missingSections, []),
  rule<StackConfig>(routersAmongNodes, ["nodes", "existingRouters"]),
  rule(clashingRanges, ["vpc", "router", "cluster"]),
  rule(unroutedTargets, ["vpc", "router", "targets"]),
  rule(unknownReferences, ["bindings", "caches"]),
  rule<StackConfig>(
    ({ vpc, caches = {} }) =>
      Object.values(caches).flatMap(({ replicas }) =>
        zonesForReplicas(replicas, vpc?.privateSubnetIds, ["vpc", "privateSubnetIds"]),
      ),
    ["caches"],
  ),
);
