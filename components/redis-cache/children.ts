import type * as aws from "@pulumi/aws";
import * as pulumi from "@pulumi/pulumi";
import type * as random from "@pulumi/random";
import type { Attempt } from "../../core/cloud/attempts";
import {
  ALARMS,
  CacheEngine,
  DEFAULT_PARAMETERS,
  DEFAULT_PORT,
  DEFAULT_VERSION,
  OWNER,
  parameterFamily,
  prefixOf,
} from "../../core/cloud/cache";
import {
  type ChangeRule,
  parameterGroupProblems,
  replicationGroupProblems,
  subnetGroupProblems,
} from "../../core/cloud/cache-changes";
import { staleStateProblems } from "../../core/cloud/failed-updates";
import { digest } from "../../core/helpers/names";
import { InputError, show } from "../../core/helpers/problems";
import type { CacheConnectionArgs } from "../cache-binding/args";
import { admit, labelOf, physicalName } from "../common/aws";
import { sdk } from "../common/sdk";
import { type Make, maker } from "../common/transform";
import type { RedisCacheArgs, RedisCacheTransforms } from "./args";
import { guardEngine } from "./engine-guard";
import { CacheHooks } from "./hooks";
import { type CacheContext, CacheRecords } from "./records";
import { onceTransformed } from "./transformed";
import { CacheUsers } from "./users";

/** Resharding takes longer the more data there is, and a small cache comes close to the provider's 40 minutes. */
const TIMEOUTS = { create: "2h", update: "6h", delete: "2h" };

type Settings = RedisCacheArgs &
  Required<Pick<RedisCacheArgs, "id" | "engine" | "version" | "port" | "replicas">>;

/** The resources of a RedisCache. */
export class RedisCacheChildren {
  readonly replicationGroup: aws.elasticache.ReplicationGroup;
  readonly subnetGroup: aws.elasticache.SubnetGroup;
  readonly parameterGroup: aws.elasticache.ParameterGroup;
  readonly securityGroup: aws.ec2.SecurityGroup;
  readonly ingressRules: aws.vpc.SecurityGroupIngressRule[];
  readonly userGroup: aws.elasticache.UserGroup;
  /** By user name: `default`, `owner` and each tenant. */
  readonly users: Record<string, aws.elasticache.User>;
  /** Each user's current password, by user name. */
  readonly passwords: Record<string, random.RandomPassword>;
  /** The password that still works during a rotation, by user name. */
  readonly previousPasswords: Record<string, random.RandomPassword>;
  /** Digests of what AWS made of each user's access string. */
  readonly accessRecord: aws.ssm.Parameter;
  /** What updates have asked for, and what AWS has accepted: `asked`, `passwords` and `engine`. */
  readonly updateRecords: Record<string, aws.ssm.Parameter> = {};
  /** By log type: `slow-log` and `engine-log`. */
  readonly logGroups: Record<string, aws.cloudwatch.LogGroup>;
  readonly alarms: aws.cloudwatch.MetricAlarm[];

  readonly #name: string;
  readonly #args: Settings;
  readonly #make: Make<RedisCacheTransforms>;
  readonly #hooks: CacheHooks;
  readonly #context: CacheContext & { records: CacheRecords };
  readonly #users: CacheUsers;

  constructor(
    parent: pulumi.ComponentResource,
    name: string,
    args: RedisCacheArgs,
    transform: RedisCacheTransforms = {},
  ) {
    const {
      engine = CacheEngine.Redis,
      version = DEFAULT_VERSION[engine],
      port = DEFAULT_PORT,
      replicas = 1,
    } = args;
    this.#name = name;
    this.#args = { ...args, engine, version, port, replicas, id: args.id ?? physicalName(name, 40) };
    this.#hooks = new CacheHooks(name, parent);
    this.#make = this.#hooks.watching(maker(parent, transform));
    const context = { parent, make: this.#make, hooks: this.#hooks };
    this.#context = { ...context, records: new CacheRecords(name, this.#args, context) };

    this.securityGroup = this.#createSecurityGroup();
    this.ingressRules = this.#admitPeers();
    this.subnetGroup = this.#createSubnetGroup();
    this.parameterGroup = this.#createParameterGroup();
    const access = new CacheUsers(name, this.#args, this.#context);
    this.#users = access;
    this.users = access.users;
    this.passwords = access.passwords;
    this.previousPasswords = access.previousPasswords;
    this.userGroup = access.group;
    this.accessRecord = access.record;
    this.updateRecords.asked = this.#context.records.asked;
    this.updateRecords.passwords = access.passwordRecord;
    this.logGroups = this.#createLogGroups();
    this.replicationGroup = this.#createReplicationGroup();
    this.alarms = this.#createAlarms();
    this.#hooks.checkAtEnd();
  }

  /** The same as `RedisCache.connection`. */
  connection(tenant?: string): CacheConnectionArgs {
    const username = tenant ?? OWNER;
    const password = this.passwords[username];
    const settings = this.#args.tenants?.[username];
    if (!password) {
      const fix = `Use one of: ${Object.keys(this.passwords).join(", ")}.`;
      throw new InputError(`RedisCache "${this.#name}"`, {
        field: "tenant",
        found: `is ${show(tenant)}, which is not defined`,
        fix,
      });
    }
    const { shards, port } = this.#args;
    const group = this.replicationGroup;
    return {
      host: shards ? group.configurationEndpointAddress : group.primaryEndpointAddress,
      readerHost: shards ? group.configurationEndpointAddress : group.readerEndpointAddress,
      port,
      username,
      // No one is handed a password before the cache accepts it.
      password: pulumi.secret(
        pulumi.all([password.result, this.users[username]?.urn, this.#users.ready]).apply(([text]) => text),
      ),
      keyPrefix: settings ? prefixOf(username, settings) : "",
      clusterMode: shards !== undefined,
    };
  }

  /** Refuses, at preview, an update that breaks the rule. A replacement is no update, and passes. */
  #guarded(label: string, rule: ChangeRule): pulumi.ResourceHookBinding {
    return {
      beforeUpdate: this.#hooks.refusing(label, ({ oldOutputs, newInputs }) => rule(oldOutputs, newInputs)),
    };
  }

  #createSecurityGroup(): aws.ec2.SecurityGroup {
    const { id, vpcId, tags } = this.#args;
    const args = { namePrefix: `${id}-`, description: "k3s-tailnet cache", vpcId, tags };
    return this.#make("securityGroup", sdk.aws.ec2.SecurityGroup, this.#name, args);
  }

  #admitPeers(): aws.vpc.SecurityGroupIngressRule[] {
    const { routerSecurityGroupId, allowFrom = [], port, tags } = this.#args;
    const peers = new Map(allowFrom.map((peer, index) => [labelOf(peer, index), peer]));
    if (routerSecurityGroupId) peers.set("router", routerSecurityGroupId);
    return [...peers].flatMap(([label, peer]) =>
      admit(this.#make, `${this.#name}-${label}`, {
        securityGroupId: this.securityGroup.id,
        peer,
        ports: [port],
        tags,
      }),
    );
  }

  /**
   * The provider would move a group to another VPC in place, which AWS refuses. So its name follows the VPC, and a new
   * name makes a new group, and with it a new cache. A group that has an older kind of name keeps it until then.
   */
  #createSubnetGroup(): aws.elasticache.SubnetGroup {
    const { id, vpcId, subnetIds, tags } = this.#args;
    const name = pulumi.output(vpcId).apply((vpc) => `${id}-${digest(vpc)}`);
    const SubnetGroup = onceTransformed(
      sdk.aws.elasticache.SubnetGroup,
      (final: aws.elasticache.SubnetGroupArgs, opts) => {
        opts.replacementTrigger ??= final.name;
      },
    );
    const options = {
      ignoreChanges: ["name"],
      deleteBeforeReplace: false,
      hooks: this.#guarded("subnets", subnetGroupProblems),
    };
    return this.#make("subnetGroup", SubnetGroup, this.#name, { name, subnetIds, tags }, options);
  }

  /** Named after the id and the family, so that the new group can be made while the cache still uses the old. */
  #createParameterGroup(): aws.elasticache.ParameterGroup {
    const { id, engine, version, shards, parameters, tags } = this.#args;
    const family = parameterFamily(engine, version);
    // The provider reads names back in lower case, and would take any other spelling for a change.
    const named = Object.entries(parameters ?? {}).map(
      ([name, value]) => [name.toLowerCase(), value] as const,
    );
    const values = {
      ...DEFAULT_PARAMETERS,
      ...Object.fromEntries(named),
      ...(shards ? { "cluster-enabled": "yes" } : {}),
    };
    const args = {
      name: `${id}-${family}`,
      family,
      // An empty value leaves a parameter to AWS.
      parameters: Object.entries(values).flatMap(([name, value]) => (value === "" ? [] : { name, value })),
      tags,
    };
    const options = {
      deleteBeforeReplace: false,
      hooks: this.#guarded("parameters", parameterGroupProblems),
    };
    return this.#make(
      "parameterGroup",
      sdk.aws.elasticache.ParameterGroup,
      `${this.#name}-${family}`,
      args,
      options,
    );
  }

  #createLogGroups(): Record<string, aws.cloudwatch.LogGroup> {
    const { id, logRetentionDays: retentionInDays, tags } = this.#args;
    return Object.fromEntries(
      (retentionInDays ? ["slow-log", "engine-log"] : []).map((type) => {
        const args = { name: `/aws/vendedlogs/elasticache/${id}/${type}`, retentionInDays, tags };
        return [type, this.#make("logGroup", sdk.aws.cloudwatch.LogGroup, `${this.#name}-${type}`, args)];
      }),
    );
  }

  #createReplicationGroup(): aws.elasticache.ReplicationGroup {
    const { id, engine, version, port, replicas, shards, nodeType = "cache.t4g.micro", ...rest } = this.#args;
    const args: aws.elasticache.ReplicationGroupArgs = {
      replicationGroupId: id,
      description: "Managed by k3s-tailnet",
      engine,
      engineVersion: version,
      nodeType,
      port,
      ...(shards
        ? { clusterMode: "enabled", numNodeGroups: shards, replicasPerNodeGroup: replicas }
        : { numCacheClusters: replicas + 1 }),
      // Left out, it would stay on, and AWS would refuse the other node type.
      dataTieringEnabled: nodeType.includes(".r6gd."),
      automaticFailoverEnabled: replicas > 0 || shards !== undefined,
      multiAzEnabled: rest.multiAz ?? replicas > 0,
      transitEncryptionEnabled: true,
      transitEncryptionMode: "required",
      atRestEncryptionEnabled: true,
      kmsKeyId: rest.kmsKeyArn,
      userGroupIds: [this.userGroup.userGroupId],
      // The id is the name. A preview knows it even while the group is updated, and so sees no replacement.
      subnetGroupName: this.subnetGroup.id,
      parameterGroupName: this.parameterGroup.name,
      securityGroupIds: [this.securityGroup.id],
      snapshotRetentionLimit: rest.snapshotRetentionDays ?? 7,
      snapshotWindow: rest.snapshotWindow,
      maintenanceWindow: rest.maintenanceWindow,
      logDeliveryConfigurations: Object.entries(this.logGroups).map(([logType, { name }]) => ({
        logType,
        destination: name,
        destinationType: "cloudwatch-logs",
        logFormat: "json",
      })),
      applyImmediately: true,
      tags: rest.tags,
    };
    const options = {
      // The provider knows best what forces a replacement, and the engine refuses one for a protected resource.
      ...(rest.allowDataLoss ? {} : { protect: true }),
      customTimeouts: TIMEOUTS,
      dependsOn: [this.#users.passwordRecord],
      hooks: {
        beforeUpdate: this.#hooks.refusing("settings", (update) => {
          // The rules would judge the change by outputs that may be wrong.
          const stale = staleStateProblems(update);
          return stale.length > 0 ? stale : replicationGroupProblems(update.oldOutputs, update.newInputs);
        }),
      },
    };
    const attempts: Promise<Attempt>[] = [];
    const ReplicationGroup = onceTransformed(
      sdk.aws.elasticache.ReplicationGroup,
      (final: aws.elasticache.ReplicationGroupArgs, opts) =>
        void attempts.push(guardEngine(final, opts, this.#context)),
    );
    const group = this.#make("replicationGroup", ReplicationGroup, this.#name, args, options);
    this.updateRecords.engine = this.#context.records.accept("engine", attempts, [group]);
    return group;
  }

  #createAlarms(): aws.cloudwatch.MetricAlarm[] {
    const { id, alarmTopicArn, replicas, shards = 1, tags } = this.#args;
    if (!alarmTopicArn) return [];
    const alarms = ALARMS.filter(({ metric }) => replicas > 0 || metric !== "ReplicationLag");
    return Array.from({ length: shards * (replicas + 1) }).flatMap((_, member) =>
      alarms.map(({ metric, threshold }) => {
        const args: aws.cloudwatch.MetricAlarmArgs = {
          name: `${id}-${member + 1}-${metric}`,
          namespace: "AWS/ElastiCache",
          metricName: metric,
          dimensions: {
            CacheClusterId: this.replicationGroup.memberClusters.apply((all) => all.toSorted()[member] ?? id),
          },
          statistic: "Average",
          period: 60,
          evaluationPeriods: 5,
          threshold,
          comparisonOperator: "GreaterThanThreshold",
          // A primary reports no replication lag.
          treatMissingData: "notBreaching",
          alarmActions: [alarmTopicArn],
          okActions: [alarmTopicArn],
          tags,
        };
        return this.#make(
          "alarm",
          sdk.aws.cloudwatch.MetricAlarm,
          `${this.#name}-${member + 1}-${metric}`,
          args,
        );
      }),
    );
  }
}
