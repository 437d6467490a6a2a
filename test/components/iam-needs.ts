// The actions that the AWS provider needs for each resource type and function, over a stack's whole life.
const of = (service: string, names: string) => names.split(/\s+/).map((name) => `${service}:${name}`);

const EC2_TAGS = of("ec2", "CreateTags DeleteTags");
const CACHE_TAGS = of("elasticache", "AddTagsToResource ListTagsForResource RemoveTagsFromResource");
const RULES = [...of("ec2", "DescribeSecurityGroupRules ModifySecurityGroupRules"), ...EC2_TAGS];

export const NEEDS: Record<string, string[]> = {
  getAvailabilityZones: ["ec2:DescribeAvailabilityZones"],
  getCallerIdentity: ["sts:GetCallerIdentity"],
  // The provider answers these from its own settings.
  getDefaultTags: [],
  getPartition: [],
  getRegion: [],

  "ec2.Vpc": [
    ...of("ec2", "CreateVpc DeleteVpc DescribeVpcs DescribeVpcAttribute ModifyVpcAttribute"),
    ...of("ec2", "DescribeNetworkAcls DescribeRouteTables DescribeSecurityGroups"),
    ...EC2_TAGS,
  ],
  "ec2.Subnet": [
    ...of("ec2", "CreateSubnet DeleteSubnet DescribeSubnets DescribeNetworkInterfaces"),
    ...EC2_TAGS,
  ],
  "ec2.InternetGateway": [
    ...of("ec2", "CreateInternetGateway DeleteInternetGateway DescribeInternetGateways"),
    ...of("ec2", "AttachInternetGateway DetachInternetGateway"),
    ...EC2_TAGS,
  ],
  "ec2.RouteTable": [
    ...of(
      "ec2",
      "CreateRouteTable DeleteRouteTable DescribeRouteTables CreateRoute DeleteRoute ReplaceRoute",
    ),
    ...EC2_TAGS,
  ],
  "ec2.RouteTableAssociation": of(
    "ec2",
    "AssociateRouteTable DisassociateRouteTable ReplaceRouteTableAssociation",
  ),
  "ec2.SecurityGroup": [
    ...of("ec2", "CreateSecurityGroup DeleteSecurityGroup DescribeSecurityGroups"),
    ...of("ec2", "RevokeSecurityGroupEgress DescribeNetworkInterfaces"),
    ...EC2_TAGS,
  ],
  "vpc.SecurityGroupIngressRule": [
    ...of("ec2", "AuthorizeSecurityGroupIngress RevokeSecurityGroupIngress"),
    ...RULES,
  ],
  "vpc.SecurityGroupEgressRule": [
    ...of("ec2", "AuthorizeSecurityGroupEgress RevokeSecurityGroupEgress"),
    ...RULES,
  ],
  "ec2.getSubnet": ["ec2:DescribeSubnets"],

  "ec2.LaunchTemplate": [
    ...of("ec2", "CreateLaunchTemplate DeleteLaunchTemplate DescribeLaunchTemplates ModifyLaunchTemplate"),
    ...of("ec2", "CreateLaunchTemplateVersion DescribeLaunchTemplateVersions DescribeInstanceTypes"),
    ...EC2_TAGS,
  ],
  "autoscaling.Group": [
    ...of("autoscaling", "CreateAutoScalingGroup DeleteAutoScalingGroup UpdateAutoScalingGroup"),
    ...of("autoscaling", "DescribeAutoScalingGroups CreateOrUpdateTags DeleteTags SetInstanceProtection"),
    ...of(
      "autoscaling",
      "StartInstanceRefresh CancelInstanceRefresh DescribeInstanceRefreshes PutLifecycleHook",
    ),
    // AWS checks that the caller could launch the template.
    ...["ec2:RunInstances", "ec2:CreateTags", "iam:PassRole", "ssm:GetParameters"],
    "iam:CreateServiceLinkedRole",
  ],
  // It goes with its group, and is never deleted by itself.
  "autoscaling.LifecycleHook": of("autoscaling", "PutLifecycleHook DescribeLifecycleHooks"),
  "autoscaling.getAmiIds": ["autoscaling:DescribeAutoScalingGroups"],
  "ec2.getInstances": ["ec2:DescribeInstances"],
  "ec2.getInstance": [
    ...of("ec2", "DescribeInstances DescribeInstanceAttribute DescribeInstanceCreditSpecifications"),
    ...of("ec2", "DescribeInstanceTypes DescribeVolumes DescribeVpcs"),
  ],
  "ec2.getInstanceTypeOfferings": ["ec2:DescribeInstanceTypeOfferings"],

  "iam.Role": [
    ...of("iam", "CreateRole DeleteRole GetRole TagRole UntagRole"),
    ...of("iam", "ListAttachedRolePolicies ListInstanceProfilesForRole ListRolePolicies"),
  ],
  "iam.RolePolicy": of("iam", "PutRolePolicy GetRolePolicy DeleteRolePolicy"),
  "iam.InstanceProfile": [
    ...of("iam", "CreateInstanceProfile DeleteInstanceProfile GetInstanceProfile TagInstanceProfile"),
    ...of("iam", "UntagInstanceProfile AddRoleToInstanceProfile RemoveRoleFromInstanceProfile PassRole"),
  ],
  "ssm.Parameter": [
    ...of("ssm", "PutParameter GetParameter DeleteParameter DescribeParameters"),
    ...of("ssm", "AddTagsToResource ListTagsForResource RemoveTagsFromResource"),
  ],

  "elasticache.ReplicationGroup": [
    ...of("elasticache", "CreateReplicationGroup DeleteReplicationGroup ModifyReplicationGroup"),
    ...of("elasticache", "DescribeReplicationGroups DescribeCacheClusters"),
    ...of(
      "elasticache",
      "IncreaseReplicaCount DecreaseReplicaCount ModifyReplicationGroupShardConfiguration",
    ),
    ...CACHE_TAGS,
    // ElastiCache sets up log delivery and encryption with the caller's rights.
    ...of("logs", "CreateLogDelivery DeleteLogDelivery GetLogDelivery ListLogDeliveries UpdateLogDelivery"),
    ...of("logs", "DescribeResourcePolicies PutResourcePolicy"),
    ...of("kms", "CreateGrant DescribeKey"),
    "iam:CreateServiceLinkedRole",
  ],
  "elasticache.SubnetGroup": [
    ...of("elasticache", "CreateCacheSubnetGroup DeleteCacheSubnetGroup"),
    ...of("elasticache", "DescribeCacheSubnetGroups ModifyCacheSubnetGroup"),
    ...CACHE_TAGS,
  ],
  "elasticache.ParameterGroup": [
    ...of("elasticache", "CreateCacheParameterGroup DeleteCacheParameterGroup ModifyCacheParameterGroup"),
    ...of("elasticache", "DescribeCacheParameterGroups DescribeCacheParameters ResetCacheParameterGroup"),
    ...CACHE_TAGS,
  ],
  "elasticache.User": [...of("elasticache", "CreateUser DeleteUser DescribeUsers ModifyUser"), ...CACHE_TAGS],
  "elasticache.UserGroup": [
    ...of("elasticache", "CreateUserGroup DeleteUserGroup DescribeUserGroups ModifyUserGroup"),
    ...CACHE_TAGS,
  ],
  "elasticache.getUser": of("elasticache", "DescribeUsers ListTagsForResource"),
  "elasticache.getReplicationGroup": ["elasticache:DescribeReplicationGroups"],
  "elasticache.getCluster": of("elasticache", "DescribeCacheClusters ListTagsForResource"),
  "ssm.getParametersByPath": ["ssm:GetParametersByPath"],

  "cloudwatch.LogGroup": [
    ...of("logs", "CreateLogGroup DeleteLogGroup DescribeLogGroups PutRetentionPolicy"),
    ...of("logs", "ListTagsForResource TagResource UntagResource"),
  ],
  "cloudwatch.MetricAlarm": [
    ...of("cloudwatch", "PutMetricAlarm DeleteAlarms DescribeAlarms"),
    ...of("cloudwatch", "ListTagsForResource TagResource UntagResource"),
  ],
};
