// The AWS, Tailscale and Kubernetes components' arguments. The limits are those of the services' own APIs.
import { z } from "zod";
import { CacheEngine, DEFAULT_VERSION, OWNER, prefixOf, TenantAccess } from "../cache";
import { overlaps, prefixLength, TAILSCALE_RANGE } from "../cidr";
import { PolicyMode } from "../policy/entries";
import { isPolicy } from "../policy/merge";
import { show } from "../problems";
import { anyText, type Broken, cidr, flag, hostName, kubernetesName, listOf, mapOf, oneOf, port, rule, section, text, textThat, whole } from "./fields";
import { kubeconfigSchema, mtuSchema } from "./nodes";

export const shortName = text(/^[a-z]([a-z0-9-]{0,38}[a-z0-9])?$/, "Use up to 40 lower-case letters, digits and hyphens, with a letter first.");
const id = (kind: string): z.ZodString => text(new RegExp(`^${kind}-\\w[\\w-]*$`), `Use an id such as ${kind}-0123456789abcdef0.`);
const arn = (service: string): z.ZodString => text(new RegExp(`^arn:aws[\\w-]*:${service}:`), `Use an ARN that starts with arn:aws:${service}:.`);
const tag = text(/^tag:[a-zA-Z][a-zA-Z0-9-]*$/, "Use a Tailscale tag, such as tag:router.");
const some = <T extends z.ZodType>(item: T): z.ZodArray<T> => listOf(item).min(1, "List at least one.");
const TIME = "([01]\\d|2[0-3]):[0-5]\\d";
const DAY = `(mon|tue|wed|thu|fri|sat|sun):${TIME}`;

export const tags = mapOf(
  text(/^(?!aws:)[\p{L}\p{N} _.:/=+@-]{1,128}$/u, 'Use up to 128 letters, digits, spaces and _.:/=+@- and do not start with "aws:".'),
  text(/^[\p{L}\p{N} _.:/=+@-]{0,256}$/u, "Use text of up to 256 letters, digits, spaces and _.:/=+@- (quote a number)."),
).optional();

export const vpcFields = {
  cidr,
  id: id("vpc").optional(),
  privateSubnetIds: some(id("subnet")).optional(),
  routerSubnetIds: some(id("subnet")).optional(),
};

export const vpcRules = [
  rule<{ cidr: string; id?: string }>(
    (vpc): Broken[] => {
      const broken = (found: string, fix: string): Broken[] => [{ path: ["cidr"], found: `is ${show(vpc.cidr)}, ${found}`, fix }];
      if (overlaps(vpc.cidr, TAILSCALE_RANGE)) return broken(`which overlaps Tailscale's own range ${TAILSCALE_RANGE}`, "Use another range.");
      const [bits, most] = [prefixLength(vpc.cidr), vpc.id ? 28 : 24];
      return bits < 16 || bits > most ? broken("which is too large or too small for a VPC", `Use a prefix from /16 to /${most}.`) : [];
    },
    ["cidr"],
  ),
  rule<{ id?: string; privateSubnetIds?: string[]; routerSubnetIds?: string[] }>(
    (vpc): Broken[] =>
      !vpc.id && (vpc.privateSubnetIds || vpc.routerSubnetIds)
        ? [{ path: ["id"], found: "is missing, but subnets are given", fix: "Give the VPC's id, or leave out the subnets to have a VPC made." }]
        : [],
    [],
  ),
];
export const vpcSchema = section({ ...vpcFields, tags }).check(...vpcRules);

const password = { passwordVersion: whole(1, 1_000_000).optional(), keepPreviousPassword: flag.optional() };

const tenants = mapOf(
  shortName.refine((name) => name !== "default" && name !== OWNER, `Use another name: "default" and "${OWNER}" are taken.`),
  section({
    prefix: text(/^[\w:./{}@#=+-]{1,100}$/, "Use letters, digits and _:./{}@#=+- only: a space, or any of * ? [ ] \\, would match other tenants' keys.").optional(),
    access: oneOf(TenantAccess).optional(),
    ...password,
  }),
).check(
  rule((all): Broken[] => {
    const prefixes = Object.entries(all).map(([name, tenant]) => ({ name, prefix: prefixOf(name, tenant) }));
    return prefixes.flatMap(({ name, prefix }) =>
      prefixes
        .filter((other) => other.prefix !== prefix && other.prefix.startsWith(prefix))
        .map((other) => ({
          path: [name, "prefix"],
          found: `is ${show(prefix)}, which would open the keys of ${other.name} (${show(other.prefix)})`,
          fix: 'Give each a prefix that does not begin the other, such as "shop:" and "shop2:".',
        })),
    );
  }),
);

export const cacheFields = {
  engine: oneOf(CacheEngine).optional(),
  version: text(/^([7-9]|\d\d)\.\d+$/, 'Use a major and minor version in quotes, "7.0" or later.').optional(),
  nodeType: text(/^cache\.[a-z]\w+\.\w+$/, "Use a node type such as cache.t4g.micro.").optional(),
  replicas: whole(0, 5).optional(),
  shards: whole(1, 500).optional(),
  port: whole(1024, 65535).optional(),
  id: shortName.refine((name) => !name.includes("--"), "Use single hyphens.").optional(),
  snapshotRetentionDays: whole(0, 35).optional(),
  snapshotWindow: text(new RegExp(`^${TIME}-${TIME}$`), "Use a range in UTC, such as 03:00-04:00.").optional(),
  maintenanceWindow: text(new RegExp(`^${DAY}-${DAY}$`), "Use a range in UTC, such as sun:05:00-sun:06:00.").optional(),
  parameters: mapOf(
    text(/^(?!cluster-enabled$)[a-zA-Z][\w-]*$/, "Use a parameter's name. For cluster mode, set shards."),
    z.string("Use text: put quotes around a number, yes or no."),
  ).optional(),
  kmsKeyArn: arn("kms").optional(),
  logRetentionDays: z
    .literal([1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653], "Use a period that CloudWatch offers, such as 7, 30, 90 or 365.")
    .optional(),
  alarmTopicArn: arn("sns").optional(),
  allowFrom: listOf(textThat((peer) => /^sg-\w[\w-]*$/.test(peer) || cidr.safeParse(peer).success, "Use a security group's id or an IPv4 range.")).optional(),
  tenants: tenants.optional(),
  ...password,
  allowDataLoss: flag.optional(),
};

export const engineRule = rule<{ engine?: CacheEngine; version?: string }>(
  ({ engine = CacheEngine.Redis, version }): Broken[] => {
    const exists = version === undefined || (engine === CacheEngine.Redis) === ["7.0", "7.1"].includes(version);
    const fix = `ElastiCache has Redis up to 7.1, and Valkey from 7.2. Use "${DEFAULT_VERSION[engine]}", or change the engine.`;
    return exists ? [] : [{ path: ["version"], found: `is ${show(version)}, which is no version of ${engine}`, fix }];
  },
  ["engine", "version"],
);

export function zonesForReplicas(replicas = 1, subnets: unknown, path: string[]): Broken[] {
  const tooFew = replicas > 0 && Array.isArray(subnets) && subnets.length < 2;
  return tooFew ? [{ path, found: "has one subnet, but replicas need two zones", fix: "Add a subnet in another zone, or set replicas to 0." }] : [];
}

export const cacheSchema = section({ ...cacheFields, vpcId: id("vpc"), subnetIds: some(id("subnet")), routerSecurityGroupId: id("sg").optional(), tags }).check(
  engineRule,
  rule(({ replicas, subnetIds }) => zonesForReplicas(replicas, subnetIds, ["subnetIds"]), ["replicas"]),
);

export const targetsSchema = mapOf(shortName, section({ ports: some(port), securityGroupId: id("sg").optional(), cidrs: some(cidr).optional() })).optional();

export const routerFields = {
  instanceType: text(/^[a-z][\w-]*\.[\w-]+$/, "Use an instance type such as t4g.micro.").optional(),
  perZone: flag.optional(),
  publicIp: flag.optional(),
  directFrom: listOf(cidr).optional(),
  bootAttempts: whole(1, 10).optional(),
  authKey: text(/^tskey-\S+$/, "Use the secret of a Tailscale OAuth client, which starts with tskey-client-.").optional(),
  routes: some(cidr).optional(),
  tag: tag.optional(),
};

export const routerSchema = section({
  ...routerFields,
  vpcId: id("vpc"),
  subnetIds: some(id("subnet")),
  routes: some(cidr),
  tag,
  federation: section({ clientId: anyText("Use the identity's client id."), audience: anyText("Use the identity's audience.") }).optional(),
  targets: targetsSchema,
  mtu: mtuSchema.optional(),
  tags,
}).check(
  rule(
    ({ authKey, federation }): Broken[] =>
      !authKey === !federation ? [{ path: ["authKey"], found: authKey ? "is set, and so is federation" : "is missing", fix: "Give either authKey or federation." }] : [],
    [],
  ),
);

export const tailnetFields = {
  sources: some(text(/^((tag|group):[\w.@-]+|[^\s@]+@\S+)$/, "Use the tag, group or user that the nodes are logged in as, such as tag:k3s.")),
  mode: oneOf(PolicyMode).optional(),
  basePolicy: textThat(isPolicy, "Use the text of the rest of the policy file: a HuJSON object.").optional(),
  tagOwners: some(text(/^\S+[:@]\S+$/, "Use a tag, a group, a user or autogroup:admin.")).optional(),
  denyTests: flag.optional(),
  splitDns: listOf(hostName).optional(),
  federationIssuer: text(/^https:\/\/\S+$/, "Use the https URL of your AWS account's token issuer.").optional(),
};

export const baseRule = rule<{ mode?: PolicyMode; basePolicy?: string }>(
  ({ mode, basePolicy }): Broken[] => {
    if ((mode === PolicyMode.Own) === (basePolicy !== undefined)) return [];
    return basePolicy === undefined
      ? [{ path: ["basePolicy"], found: 'is missing, and mode "own" replaces the whole policy', fix: "Give the rest of the policy here." }]
      : [{ path: ["basePolicy"], found: `is set, but mode is ${show(mode ?? "merge")}`, fix: 'Set mode to "own", or remove it.' }];
  },
  ["mode"],
);

export const tailnetSchema = section({
  ...tailnetFields,
  routes: some(cidr),
  targets: targetsSchema,
  routerTag: tag.optional(),
  resolver: hostName.optional(),
  routerRoleArn: arn("iam").optional(),
  credential: flag.optional(),
}).check(
  baseRule,
  rule(
    (args): Broken[] =>
      args.federationIssuer && !args.routerRoleArn ? [{ path: ["routerRoleArn"], found: "is missing", fix: "Federation needs the ARN of the router's role." }] : [],
    [],
  ),
);

export const bindingFields = {
  namespace: text(/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/, "Use the name of a namespace that exists."),
  secretName: kubernetesName.optional(),
  envPrefix: text(/^[A-Z][A-Z0-9_]*_$/, "Use capitals, digits and underscores, ending in an underscore: SESSIONS_.").optional(),
  probe: section({ enabled: flag.optional(), image: anyText("Use an image's name.").optional(), timeoutSeconds: whole(1, 3600).optional() }).optional(),
};

export const bindingSchema = section({
  ...bindingFields,
  connection: section({
    host: hostName,
    readerHost: hostName.optional(),
    port,
    username: anyText("Use the user's name.").optional(),
    password: anyText("Use the user's password."),
    keyPrefix: z.string("Use text.").optional(),
    clusterMode: flag.optional(),
  }),
  nodes: mapOf(anyText("Use a label."), kubernetesName).optional(),
  path: listOf(z.string("Use text.")).optional(),
  kubeconfig: kubeconfigSchema.optional(),
});
