import type * as aws from "@pulumi/aws";
import type * as pulumi from "@pulumi/pulumi";
import type * as random from "@pulumi/random";
import type { CacheEngine, TenantAccess } from "../../core/cloud/cache";
import type { Transform } from "../common/transform";

/** A user's generated password. */
export interface PasswordArgs {
  /**
   * Add one to rotate the password.
   * @default 1
   * @change Pods need a restart to read the new password. Any step but one up locks out those that have the old.
   */
  passwordVersion?: number;
  /**
   * Whether the version before still works. Set it to false once every pod has the new one, and remove that with the next rotation.
   * @default true
   * @change `false` locks out clients that have the version before. Left in place, it locks out every client at the next rotation.
   */
  keepPreviousPassword?: boolean;
}

/** A user that is confined to the keys and channels under one prefix. */
export interface TenantArgs extends PasswordArgs {
  /**
   * The start of its keys and channels. Two tenants may share one, but none may begin another's.
   * @default The tenant's name and a colon.
   * @change The tenant can no longer reach its old keys.
   */
  prefix?: string;
  /**
   * `read-write` or `read-only`.
   * @default read-write
   * @change In place, with the same password.
   */
  access?: TenantAccess;
}

/** An ElastiCache replication group. */
export interface CacheArgs extends PasswordArgs {
  /**
   * `redis` or `valkey`.
   * @default redis
   * @change To Valkey is an upgrade in place. Back to Redis replaces the cache, which loses its data.
   */
  engine?: CacheEngine;
  /**
   * The engine's major and minor version.
   * @default 7.1 for Redis, 8.0 for Valkey.
   * @change An upgrade fails over. A downgrade replaces the cache, which loses its data.
   */
  version?: string;
  /**
   * The size of each node.
   * @default cache.t4g.micro
   * @change Fails over, and needs room for the data. To or from an r6gd type replaces the cache, which loses its data.
   */
  nodeType?: string;
  /**
   * Replicas of each primary. One or more turns on automatic failover.
   * @default 1
   * @change In place. With `shards`, going to 0 is refused at preview until an update has set `multiAz: false`.
   */
  replicas?: number;
  /**
   * Whether AWS keeps a replica in another zone than its primary.
   * @default On, if there are replicas.
   * @change In place.
   */
  multiAz?: boolean;
  /**
   * Turns on cluster mode, with this many shards.
   * @default Cluster mode is off.
   * @change The count changes in place. Turning the mode on or off is refused at preview, unless `id` changes too.
   */
  shards?: number;
  /**
   * The TCP port.
   * @default 6379
   * @change Replaces the cache, which loses its data.
   */
  port?: number;
  /**
   * The replication group's id, from which its other parts are named.
   * @default Made from the stack's and the cache's names.
   * @change Replaces the cache, which loses its data.
   */
  id?: string;
  /**
   * How many daily snapshots to keep. 0 turns them off.
   * @default 7
   * @change Lowering it deletes snapshots. With `shards`, raising it from 0 is refused at preview, with the command to run.
   */
  snapshotRetentionDays?: pulumi.Input<number>;
  /**
   * When to take them, in UTC: `03:00-04:00`.
   * @default AWS chooses.
   */
  snapshotWindow?: pulumi.Input<string>;
  /**
   * When AWS may patch it, in UTC: `sun:05:00-sun:06:00`.
   * @default AWS chooses.
   */
  maintenanceWindow?: pulumi.Input<string>;
  /**
   * Engine parameters, such as `maxmemory-policy`. An empty value leaves one to AWS.
   * @default AWS's defaults, and `notify-keyspace-events: Egx`.
   * @change In place. The few that AWS marks `requires-reboot` wait for one.
   */
  parameters?: Record<string, pulumi.Input<string>>;
  /**
   * The KMS key for data at rest.
   * @default A key that AWS manages.
   * @change Replaces the cache, which loses its data.
   */
  kmsKeyArn?: pulumi.Input<string>;
  /**
   * Sends the slow log and the engine log to CloudWatch, and keeps them this long.
   * @default No logs.
   * @change Removing it deletes the logs.
   */
  logRetentionDays?: pulumi.Input<number>;
  /**
   * The SNS topic for each node's alarms on CPU, memory, swap, evictions, connections and replication lag.
   * @default No alarms.
   */
  alarmTopicArn?: pulumi.Input<string>;
  /**
   * Who may connect besides the router: security group ids or IPv4 ranges.
   * @default No one.
   */
  allowFrom?: pulumi.Input<string>[];
  /**
   * Confined users, by name. The user `owner`, which may touch every key, always exists.
   * @default None.
   * @change Removing one locks out its clients. Its keys stay.
   */
  tenants?: Record<string, TenantArgs>;
  /**
   * Lifts the protection that stops, at preview, any change that would replace or delete the cache.
   * @default false
   * @change The protection is back only after the update that removes it.
   */
  allowDataLoss?: boolean;
}

export interface RedisCacheArgs extends CacheArgs {
  /**
   * The VPC.
   * @change Replaces the cache, which loses its data.
   */
  vpcId: pulumi.Input<string>;
  /**
   * Private subnets, in at least two zones if there are replicas.
   * @change One can be added. Removing one is refused at preview, unless `id` or the VPC changes too.
   */
  subnetIds: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * The subnet router's security group, which is admitted.
   * @default None.
   */
  routerSecurityGroupId?: pulumi.Input<string>;
  /**
   * Tags for every AWS resource.
   * @default None.
   */
  tags?: Record<string, pulumi.Input<string>>;
}

export interface RedisCacheTransforms {
  replicationGroup?: Transform<aws.elasticache.ReplicationGroupArgs>;
  subnetGroup?: Transform<aws.elasticache.SubnetGroupArgs>;
  parameterGroup?: Transform<aws.elasticache.ParameterGroupArgs>;
  securityGroup?: Transform<aws.ec2.SecurityGroupArgs>;
  ingressRule?: Transform<aws.vpc.SecurityGroupIngressRuleArgs>;
  user?: Transform<aws.elasticache.UserArgs>;
  userGroup?: Transform<aws.elasticache.UserGroupArgs>;
  accessRecord?: Transform<aws.ssm.ParameterArgs>;
  updateRecord?: Transform<aws.ssm.ParameterArgs>;
  password?: Transform<random.RandomPasswordArgs>;
  logGroup?: Transform<aws.cloudwatch.LogGroupArgs>;
  alarm?: Transform<aws.cloudwatch.MetricAlarmArgs>;
}
