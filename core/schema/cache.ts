import { z } from "zod";
import { CacheEngine, DEFAULT_VERSION, OWNER, prefixOf, TenantAccess } from "../cloud/cache";
import { show } from "../helpers/problems";
import { arn, id, shortName, some, tags } from "./cloud";
import {
  type Broken,
  cidr,
  flag,
  listOf,
  mapOf,
  oneOf,
  rule,
  section,
  text,
  textThat,
  whole,
} from "./fields";

const TIME = "([01]\\d|2[0-3]):[0-5]\\d";
const DAY = `(mon|tue|wed|thu|fri|sat|sun):${TIME}`;

const password = { passwordVersion: whole(1, 1_000_000).optional(), keepPreviousPassword: flag.optional() };

const tenants = mapOf(
  shortName.refine(
    (name) => name !== "default" && name !== OWNER,
    `Use another name: "default" and "${OWNER}" are taken.`,
  ),
  section({
    prefix: text(
      /^[\w:./{}@#=+-]{1,100}$/,
      "Use letters, digits and _:./{}@#=+- only: a space, or any of * ? [ ] \\, would match other tenants' keys.",
    ).optional(),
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

/** AWS ignores the case of a parameter's name. */
function namesInOtherCase(parameters: Record<string, unknown>): Broken[] {
  const names = Object.keys(parameters);
  return names.flatMap((name) => {
    if (name.toLowerCase() === "cluster-enabled")
      return [{ path: [name], found: "is the parameter of cluster mode", fix: "Remove it, and set shards." }];
    const first = names.find((other) => other.toLowerCase() === name.toLowerCase());
    return first === name
      ? []
      : [{ path: [name], found: `is the same parameter as ${show(first)}`, fix: "Remove one of them." }];
  });
}

export const cacheFields = {
  engine: oneOf(CacheEngine).optional(),
  version: text(/^([7-9]|\d\d)\.\d+$/, 'Use a major and minor version in quotes, "7.0" or later.').optional(),
  nodeType: text(/^cache\.[a-z]\w+\.\w+$/, "Use a node type such as cache.t4g.micro.").optional(),
  replicas: whole(0, 5).optional(),
  multiAz: flag.optional(),
  shards: whole(1, 500).optional(),
  port: whole(1024, 65535).optional(),
  id: shortName.refine((name) => !name.includes("--"), "Use single hyphens.").optional(),
  snapshotRetentionDays: whole(0, 35).optional(),
  snapshotWindow: text(
    new RegExp(`^${TIME}-${TIME}$`),
    "Use a range in UTC, such as 03:00-04:00.",
  ).optional(),
  maintenanceWindow: text(
    new RegExp(`^${DAY}-${DAY}$`),
    "Use a range in UTC, such as sun:05:00-sun:06:00.",
  ).optional(),
  parameters: mapOf(
    text(/^(?!cluster-enabled$)[a-zA-Z][\w-]*$/, "Use a parameter's name. For cluster mode, set shards."),
    z.string("Use text: put quotes around a number, yes or no."),
  )
    .check(rule(namesInOtherCase))
    .optional(),
  kmsKeyArn: arn("kms").optional(),
  logRetentionDays: z
    .literal(
      [
        1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288,
        3653,
      ],
      "Use a period that CloudWatch offers, such as 7, 30, 90 or 365.",
    )
    .optional(),
  alarmTopicArn: arn("sns").optional(),
  allowFrom: listOf(
    textThat(
      (peer) => /^sg-\w[\w-]*$/.test(peer) || cidr.safeParse(peer).success,
      "Use a security group's id or an IPv4 range.",
    ),
  ).optional(),
  tenants: tenants.optional(),
  ...password,
  allowDataLoss: flag.optional(),
};

interface Choices {
  engine?: CacheEngine;
  version?: string;
  replicas?: number;
  multiAz?: boolean;
}

export const engineRule = rule<Choices>(
  ({ engine = CacheEngine.Redis, version }): Broken[] => {
    const exists =
      version === undefined || (engine === CacheEngine.Redis) === ["7.0", "7.1"].includes(version);
    const fix = `ElastiCache has Redis up to 7.1, and Valkey from 7.2. Use "${DEFAULT_VERSION[engine]}", or change the engine.`;
    return exists
      ? []
      : [{ path: ["version"], found: `is ${show(version)}, which is no version of ${engine}`, fix }];
  },
  ["engine", "version"],
);

export const multiAzRule = rule<Choices>(
  ({ multiAz, replicas }): Broken[] =>
    multiAz && replicas === 0
      ? [{ path: ["multiAz"], found: "is true, but replicas is 0", fix: "Add a replica, or remove multiAz." }]
      : [],
  ["multiAz", "replicas"],
);

export function zonesForReplicas(replicas = 1, subnets: unknown, path: string[]): Broken[] {
  const tooFew = replicas > 0 && Array.isArray(subnets) && subnets.length < 2;
  return tooFew
    ? [
        {
          path,
          found: "has one subnet, but replicas need two zones",
          fix: "Add a subnet in another zone, or set replicas to 0.",
        },
      ]
    : [];
}

export const cacheSchema = section({
  ...cacheFields,
  vpcId: id("vpc"),
  subnetIds: some(id("subnet")),
  routerSecurityGroupId: id("sg").optional(),
  tags,
}).check(
  engineRule,
  multiAzRule,
  rule(({ replicas, subnetIds }) => zonesForReplicas(replicas, subnetIds, ["subnetIds"]), ["replicas"]),
);
