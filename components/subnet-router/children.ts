import type * as aws from "@pulumi/aws";
import * as command from "@pulumi/command";
import * as pulumi from "@pulumi/pulumi";
import { digest } from "../../core/helpers/names";
import { InputError } from "../../core/helpers/problems";
import { mtuBudget } from "../../core/nodes/mtu";
import { LAUNCH_HOOK, METRIC, STATUS_TAG } from "../../core/router/names";
import { userData } from "../../operator/router";
import { admit, labelOf, physicalName, type Tags } from "../common/aws";
import { keepingName } from "../common/first-name";
import { valueOf } from "../common/outputs";
import { sdk } from "../common/sdk";
import { type Make, maker } from "../common/transform";
import { DEFAULT_ROUTER_TYPE } from "../vpc-network/zones";
import type { SubnetRouterArgs, SubnetRouterTransforms } from "./args";
import { gateHooks } from "./gate";
import { LONGEST_ROUTER_NAME } from "./name";
import { routerPolicy, trustPolicy } from "./rights";
import { usableSubnets } from "./subnets";
import { TemplateVersion } from "./template-version";

const TAILSCALE_PORT = 41641;
const DEFAULT_ATTEMPTS = 6;
/** A new router starts beside the old one, which goes only once the new is in service. */
const NEW_BEFORE_OLD = { minHealthyPercentage: 100, maxHealthyPercentage: 200 };
/** Seconds in service, for the nodes to learn of a new router. */
const WARM_UP = 15;

/** The resources of a SubnetRouter. */
export class SubnetRouterChildren {
  readonly securityGroup: aws.ec2.SecurityGroup;
  readonly egressRule: aws.vpc.SecurityGroupEgressRule;
  /** The rules on the router's own group, and those added to the targets'. */
  readonly ingressRules: aws.vpc.SecurityGroupIngressRule[];
  /** Holds `authKey`. There is none with federation. */
  readonly parameter?: aws.ssm.Parameter;
  readonly role: aws.iam.Role;
  readonly rolePolicy: aws.iam.RolePolicy;
  readonly instanceProfile: aws.iam.InstanceProfile;
  readonly launchTemplate: aws.ec2.LaunchTemplate;
  /** @internal The version of the template that the routers are to run. */
  readonly templateVersion: pulumi.Output<number>;
  readonly autoScalingGroup: aws.autoscaling.Group;
  /** Keeps a new router out of service, and so the old one in, until the new one says that it is ready. */
  readonly lifecycleHook: aws.autoscaling.LifecycleHook;
  /** A command that runs nothing. It is done once the present routers carry the routes. */
  readonly gate: command.local.Command;
  /** Fires when no router is healthy. There is none without `alarmTopicArn`. */
  readonly alarm?: aws.cloudwatch.MetricAlarm;

  readonly #name: string;
  /** The present name. `#make` exchanges it for the lasting one in a child's own name. */
  readonly #id: string;
  readonly #lastingId: Promise<string>;
  readonly #args: SubnetRouterArgs;
  readonly #make: Make<SubnetRouterTransforms>;
  readonly #parent: pulumi.ComponentResource;
  /** With the provider's default tags, which it gives neither to a group nor to what is launched from a template. */
  readonly #allTags: pulumi.Output<Record<string, string>>;
  /** The routers must know their group's name before it exists, and a transform may change it. */
  readonly #groupName: pulumi.Output<string>;
  readonly #nameGroup: (name: pulumi.Output<string>) => void;

  constructor(
    parent: pulumi.ComponentResource,
    { name, lastingId }: { name: string; lastingId: Promise<string> },
    args: SubnetRouterArgs,
    transform: SubnetRouterTransforms = {},
  ) {
    this.#parent = parent;
    this.#name = name;
    this.#id = physicalName(name, LONGEST_ROUTER_NAME);
    this.#lastingId = lastingId;
    this.#args = args;
    const names = { present: this.#id, lasting: lastingId };
    this.#make = keepingName(maker(parent, transform), names, ["name", "namePrefix"]);
    this.#allTags = withDefaultTags(parent, args.tags);
    [this.#groupName, this.#nameGroup] = pulumi.deferredOutput<string>();

    this.securityGroup = this.#createSecurityGroup();
    this.egressRule = this.#allowEgress();
    this.ingressRules = [...this.#allowDirectConnections(), ...this.#openTargets()];
    this.parameter = this.#storeAuthKey();
    this.role = this.#createRole();
    this.rolePolicy = this.#createRolePolicy();
    this.instanceProfile = this.#createInstanceProfile();
    const version = new TemplateVersion(parent);
    this.launchTemplate = this.#createLaunchTemplate(version.hooks);
    this.templateVersion = version.correct(this.launchTemplate.latestVersion);
    [this.autoScalingGroup, this.lifecycleHook] = this.#createGroupAndHook();
    this.gate = this.#awaitRouters();
    this.alarm = this.#createAlarm();
  }

  #createSecurityGroup(): aws.ec2.SecurityGroup {
    const args = {
      namePrefix: `${this.#id}-`,
      description: "k3s-tailnet subnet router",
      vpcId: this.#args.vpcId,
      tags: this.#args.tags,
    };
    return this.#make("securityGroup", sdk.aws.ec2.SecurityGroup, this.#name, args);
  }

  /** Tailscale reaches its peers at any address and port. */
  #allowEgress(): aws.vpc.SecurityGroupEgressRule {
    const args = {
      securityGroupId: this.securityGroup.id,
      ipProtocol: "-1",
      cidrIpv4: "0.0.0.0/0",
      tags: this.#args.tags,
    };
    return this.#make("egressRule", sdk.aws.vpc.SecurityGroupEgressRule, this.#name, args);
  }

  #allowDirectConnections(): aws.vpc.SecurityGroupIngressRule[] {
    const udp = { ipProtocol: "udp", fromPort: TAILSCALE_PORT, toPort: TAILSCALE_PORT };
    return [...new Set(this.#args.directFrom)].map((cidrIpv4, index) => {
      const args = { securityGroupId: this.securityGroup.id, ...udp, cidrIpv4, tags: this.#args.tags };
      const name = `${this.#name}-direct-${labelOf(cidrIpv4, index)}`;
      return this.#make("ingressRule", sdk.aws.vpc.SecurityGroupIngressRule, name, args);
    });
  }

  /** AWS refuses the same rule twice, so targets that share a group, such as a writer and a reader, share rules. */
  #openTargets(): aws.vpc.SecurityGroupIngressRule[] {
    const groups = new Map<pulumi.Input<string>, { label: string; ports: number[] }>();
    for (const [name, { securityGroupId, ports }] of Object.entries(this.#args.targets ?? {})) {
      if (!securityGroupId) continue;
      const earlier = groups.get(securityGroupId) ?? {
        label: typeof securityGroupId === "string" ? securityGroupId : name,
        ports: [],
      };
      groups.set(securityGroupId, { ...earlier, ports: [...earlier.ports, ...ports] });
    }
    return [...groups].flatMap(([securityGroupId, { label, ports }]) =>
      admit(this.#make, `${this.#name}-to-${label}`, {
        securityGroupId,
        peer: this.securityGroup.id,
        ports,
        tags: this.#args.tags,
      }),
    );
  }

  #storeAuthKey(): aws.ssm.Parameter | undefined {
    const { authKey, tags } = this.#args;
    if (!authKey) return undefined;
    const args = {
      name: `/k3s-tailnet/${this.#id}`,
      type: "SecureString",
      value: pulumi.secret(authKey),
      tags,
    };
    return this.#make("parameter", sdk.aws.ssm.Parameter, this.#name, args);
  }

  #createRole(): aws.iam.Role {
    const args = { name: this.#id, assumeRolePolicy: trustPolicy(), tags: this.#args.tags };
    return this.#make("role", sdk.aws.iam.Role, this.#name, args);
  }

  #createRolePolicy(): aws.iam.RolePolicy {
    const policy = routerPolicy({
      parameterArn: this.parameter?.arn,
      audience: this.#args.federation?.audience,
      partition: sdk.aws.getPartitionOutput({}, { parent: this.#parent }).partition,
      group: this.#groupName,
      hasAlarm: this.#args.alarmTopicArn !== undefined,
    });
    const args = { name: "k3s-tailnet", role: this.role.name, policy };
    return this.#make("rolePolicy", sdk.aws.iam.RolePolicy, this.#name, args);
  }

  #createInstanceProfile(): aws.iam.InstanceProfile {
    const args = { name: this.#id, role: this.role.name, tags: this.#args.tags };
    return this.#make("instanceProfile", sdk.aws.iam.InstanceProfile, this.#name, args);
  }

  #createLaunchTemplate(hooks?: pulumi.ResourceHookBinding): aws.ec2.LaunchTemplate {
    const { instanceType = DEFAULT_ROUTER_TYPE, publicIp = true, tags } = this.#args;
    const architecture = pulumi
      .output(instanceType)
      .apply((type) => (/^(a1\.|[a-z]+\d+g)/.test(type) ? "arm64" : "x86_64"));
    const args: aws.ec2.LaunchTemplateArgs = {
      name: this.#id,
      description: this.#revision(),
      // Resolved by EC2 at each launch, so a new image is no diff.
      imageId: pulumi.interpolate`resolve:ssm:/aws/service/ami-amazon-linux-latest/al2023-ami-kernel-default-${architecture}`,
      instanceType,
      userData: this.#userData(),
      iamInstanceProfile: { arn: this.instanceProfile.arn },
      metadataOptions: { httpEndpoint: "enabled", httpTokens: "required", httpPutResponseHopLimit: 1 },
      blockDeviceMappings: [
        {
          deviceName: "/dev/xvda",
          ebs: { encrypted: "true", volumeType: "gp3", volumeSize: 8, deleteOnTermination: "true" },
        },
      ],
      networkInterfaces: [
        {
          deviceIndex: 0,
          associatePublicIpAddress: pulumi.interpolate`${publicIp}`,
          securityGroups: [this.securityGroup.id],
          deleteOnTermination: "true",
        },
      ],
      tagSpecifications: ["instance", "volume", "network-interface"].map((resourceType) => ({
        resourceType,
        tags: pulumi.all([this.#lastingId, this.#allTags]).apply(([Name, all]) => ({ Name, ...all })),
      })),
      updateDefaultVersion: true,
      tags,
    };
    // A diff of base64 would bury the rest of a preview.
    const options = { hideDiffs: ["userData"], hooks };
    return this.#make("launchTemplate", sdk.aws.ec2.LaunchTemplate, this.#name, args, options);
  }

  /**
   * Changes when the routers must be replaced though their user data is the same: with their subnets, and with the
   * secret, which is then tried while the old router is still there to fall back on.
   */
  #revision(): pulumi.Output<string> {
    return pulumi
      .all([this.parameter?.version, this.#args.subnetIds])
      .apply(([secret, subnets]) => `Revision ${digest(JSON.stringify([secret, subnets.toSorted()]))}`);
  }

  #userData(): pulumi.Output<string> {
    const { tag = "", routes = [], federation, bootAttempts, instanceType, mtu } = this.#args;
    const { region } = sdk.aws.getRegionOutput({}, { parent: this.#parent });
    return pulumi
      .output({
        name: this.#lastingId,
        group: this.#groupName,
        region,
        tag,
        routes,
        mss: mtuBudget(mtu).mss,
        attempts: bootAttempts ?? DEFAULT_ATTEMPTS,
        instanceType,
        parameter: this.parameter?.name,
        federation,
        hasAlarm: this.#args.alarmTopicArn !== undefined,
      })
      .apply((settings) => Buffer.from(userData(settings)).toString("base64"));
  }

  /**
   * A new group must exist before its hook can. In one that exists, the hook must be there before an update starts to
   * replace the routers. Neither order is stored as a dependency, since the next run may need the other.
   */
  #createGroupAndHook(): [aws.autoscaling.Group, aws.autoscaling.LifecycleHook] {
    const found = sdk.aws.autoscaling.getAmiIdsOutput({ names: [this.#groupName] }, { parent: this.#parent });
    const exists = found.apply(({ arns = [] }) => arns.length > 0);
    const group = this.#createAutoScalingGroup(exists.apply((yes) => (yes ? valueOf(hook.urn) : "")));
    const hook = this.#createHook(exists.apply((yes) => (yes ? "" : valueOf(group.urn))));
    return [group, hook];
  }

  #createAutoScalingGroup(turn: pulumi.Output<unknown>): aws.autoscaling.Group {
    const { subnetIds, instanceType = DEFAULT_ROUTER_TYPE, perZone } = this.#args;
    const size = pulumi
      .output({ subnetIds, perZone })
      .apply((known) => (known.perZone ? known.subnetIds.length : 1));
    const args: aws.autoscaling.GroupArgs = {
      name: this.#id,
      minSize: size,
      maxSize: size,
      desiredCapacity: size,
      vpcZoneIdentifiers: usableSubnets(this.#parent, this.#name, { subnetIds, instanceType }),
      launchTemplate: {
        id: this.launchTemplate.id,
        version: pulumi.interpolate`${this.templateVersion}`,
      },
      instanceRefresh: {
        strategy: "Rolling",
        preferences: { ...NEW_BEFORE_OLD, instanceWarmup: String(WARM_UP) },
      },
      // For a refresh that someone starts by hand, and for AWS's own replacements.
      instanceMaintenancePolicy: NEW_BEFORE_OLD,
      defaultInstanceWarmup: WARM_UP,
      initialLifecycleHooks: [this.#hookSettings()],
      // The gate waits instead. The provider would not say why a router failed, and would give up on a first launch
      // that comes before the instance profile has spread through AWS, though the group tries again by itself.
      waitForCapacityTimeout: "0",
      tags: this.#allTags.apply((all) =>
        Object.entries(all).map(([key, value]) => ({ key, value, propagateAtLaunch: false })),
      ),
    };
    const keepName = (name: pulumi.Input<string | undefined>): void =>
      this.#nameGroup(pulumi.output(name).apply((known) => known ?? refuseUnnamed(this.#name)));
    class Group extends sdk.aws.autoscaling.Group {
      constructor(name: string, args: aws.autoscaling.GroupArgs, opts: pulumi.CustomResourceOptions) {
        super(name, args, opts);
        keepName(args.name);
      }
    }
    const options = {
      dependsOn: turn.apply(() => [this.rolePolicy, this.egressRule]),
      // Any change of these would replace the group, the old before the new.
      ignoreChanges: ["initialLifecycleHooks"],
    };
    return this.#make("autoScalingGroup", Group, this.#name, args, options);
  }

  #hookSettings(): aws.types.input.autoscaling.GroupInitialLifecycleHook {
    const attempts = pulumi.output(this.#args.bootAttempts ?? DEFAULT_ATTEMPTS);
    return {
      name: LAUNCH_HOOK,
      lifecycleTransition: "autoscaling:EC2_INSTANCE_LAUNCHING",
      defaultResult: "ABANDON",
      // Longer than a router takes to give up by itself.
      heartbeatTimeout: attempts.apply((count) => 300 + 140 * count),
    };
  }

  #createHook(turn: pulumi.Output<unknown>): aws.autoscaling.LifecycleHook {
    const args = { ...this.#hookSettings(), autoscalingGroupName: this.#groupName };
    // Old routers do not answer the hook, so it follows the template. AWS deletes it with the group.
    const options = { dependsOn: turn.apply(() => [this.launchTemplate]), retainOnDelete: true };
    return this.#make("lifecycleHook", sdk.aws.autoscaling.LifecycleHook, this.#name, args, options);
  }

  #awaitRouters(): command.local.Command {
    const { name: group, desiredCapacity: size } = this.autoScalingGroup;
    const stdin = pulumi.jsonStringify({ group, version: this.templateVersion, size });
    const options = {
      dependsOn: [this.autoScalingGroup, this.lifecycleHook],
      hooks: gateHooks(this.#parent),
    };
    return this.#make("gate", command.local.Command, `${this.#name}-ready`, { stdin }, options);
  }

  /** A router that is dead or cut off sends nothing, so silence counts as ill health. */
  #createAlarm(): aws.cloudwatch.MetricAlarm | undefined {
    const { alarmTopicArn, tags } = this.#args;
    if (!alarmTopicArn) return undefined;
    const args: aws.cloudwatch.MetricAlarmArgs = {
      name: `${this.#id}-none-healthy`,
      alarmDescription: `No subnet router is healthy. A running one gives its reason in its tag ${STATUS_TAG}.`,
      namespace: METRIC.namespace,
      metricName: METRIC.name,
      dimensions: { AutoScalingGroupName: this.#groupName },
      statistic: "Maximum",
      comparisonOperator: "LessThanThreshold",
      threshold: 1,
      period: 60,
      evaluationPeriods: 3,
      treatMissingData: "breaching",
      alarmActions: [alarmTopicArn],
      okActions: [alarmTopicArn],
      tags,
    };
    return this.#make("alarm", sdk.aws.cloudwatch.MetricAlarm, this.#name, args, { dependsOn: this.gate });
  }
}

function withDefaultTags(parent: pulumi.Resource, tags?: Tags): pulumi.Output<Record<string, string>> {
  const defaults = sdk.aws.getDefaultTagsOutput({}, { parent }).tags;
  return pulumi.all([defaults, tags]).apply(([provider, own]) => ({ ...provider, ...own }));
}

function refuseUnnamed(name: string): never {
  throw new InputError(`SubnetRouter "${name}"`, {
    field: "transform.autoScalingGroup",
    found: "removes the group's name, which the routers need in order to report to it",
    fix: "Set `name`: for a group that exists, to the name that it has.",
  });
}
