// A stand-in for the AWS provider. It refuses what the services' documentation says that they refuse.
import limit from "p-limit";
import { contains } from "../../../core/helpers/cidr";
import { ACCOUNT, Account, REGION } from "../aws/account";
import { cacheFunctions, cacheResources } from "../aws/cache-resources";
import { updatedFromState } from "../aws/from-state";
import { REFUSALS } from "../aws/refusals";
import type { Resource } from "../aws/resource";
import { routerFunctions, routerResources } from "../aws/router-resources";
import { Lab } from "../lab";
import { hex, type Kind, refuseUnless, type StandIn } from "./serve";

const account = new Account(new Lab());
const inTurn = limit(1);
let defaultTags: any;

const enforce = () => account.enforceSecurityGroups();

const RESOURCES: Record<string, Resource> = {
  "ec2/vpc:Vpc": {
    prefix: "vpc",
    replaces: ["cidrBlock"],
    effect: ({ cidrBlock }) =>
      refuseUnless(contains("10.129.0.0/16", cidrBlock), "The lab's VPC must lie in 10.129.0.0/16."),
  },
  "ec2/subnet:Subnet": { prefix: "subnet", replaces: ["vpcId", "cidrBlock", "availabilityZone"] },
  "ec2/internetGateway:InternetGateway": { prefix: "igw" },
  "ec2/routeTable:RouteTable": { prefix: "rtb", replaces: ["vpcId"] },
  "ec2/routeTableAssociation:RouteTableAssociation": { prefix: "rtbassoc", replaces: ["subnetId"] },
  "ec2/securityGroup:SecurityGroup": { prefix: "sg", replaces: ["namePrefix", "description", "vpcId"] },
  "vpc/securityGroupIngressRule:SecurityGroupIngressRule": {
    prefix: "sgr",
    replaces: ["securityGroupId"],
    effect: enforce,
  },
  "vpc/securityGroupEgressRule:SecurityGroupEgressRule": { prefix: "sgr", replaces: ["securityGroupId"] },
  "ssm/parameter:Parameter": {
    named: "name",
    outputs: ({ value }, olds) => ({ version: (olds?.version ?? 0) + Number(value !== olds?.value) }),
  },
  "iam/role:Role": { named: "name" },
  "iam/rolePolicy:RolePolicy": { prefix: "policy", replaces: ["role", "name"] },
  "iam/instanceProfile:InstanceProfile": { named: "name" },
  "cloudwatch/logGroup:LogGroup": { named: "name" },
  "cloudwatch/metricAlarm:MetricAlarm": { named: "name" },
  ...routerResources(account),
  ...cacheResources(account),
};

/** The services whose updates are played call by call, and can be refused by a test. */
const FROM_STATE = /^(elasticache|ssm|cloudwatch)\//;

function kindOf(token: string, { named, prefix, replaces, outputs, effect }: Resource): Kind {
  const [, service, type] = /(\w+)\/\w+:(\w+)/.exec(token)!;
  return {
    replaces: replaces ?? (named ? [named] : []),
    fixedName: () => named,
    // The provider's `vpc` resources are built on Terraform's newer framework, which keeps the old state.
    keepsPlanOnFailure: service !== "vpc",
    put: (inputs, olds) =>
      inTurn(async () => {
        const id = olds?.id ?? (named ? inputs[named] : `${prefix}-${hex(8)}`);
        refuseUnless(
          olds || !account.all(type).some((each) => each.id === id),
          `${type}AlreadyExists: ${id}`,
        );
        REFUSALS[type]?.({ ...inputs, id }, account);
        const made = {
          id,
          arn: `arn:aws:${service}:${REGION}:${ACCOUNT}:${type.toLowerCase()}/${id}`,
          ...outputs?.({ ...inputs, id }, olds),
        };
        account.save(type, { ...inputs, ...made });
        await effect?.({ ...inputs, ...made }, olds ? "updated" : "created");
        return made;
      }),
    remove: (state) =>
      inTurn(async () => {
        account.delete(type, state.id);
        await effect?.(state, "deleted");
      }),
  };
}

export const aws: StandIn = {
  kinds: Object.fromEntries(
    Object.entries(RESOURCES).map(([token, resource]) => {
      const plain = kindOf(token, resource);
      const kind = resource.refine?.(plain) ?? plain;
      const type = token.split(":")[1];
      return [
        `aws:${token}`,
        FROM_STATE.test(token) ? updatedFromState(account, type, resource, kind) : kind,
      ];
    }),
  ),
  configure: (config) => void (defaultTags = config.defaultTags),
  functions: {
    ...cacheFunctions(account),
    ...routerFunctions(account),
    "aws:index/getDefaultTags:getDefaultTags": () => ({
      tags: (typeof defaultTags === "string" ? JSON.parse(defaultTags) : defaultTags)?.tags ?? {},
    }),
    "aws:index/getRegion:getRegion": () => ({ region: REGION }),
    "aws:index/getPartition:getPartition": () => ({ partition: "aws" }),
    "aws:index/getCallerIdentity:getCallerIdentity": () => ({ accountId: ACCOUNT }),
    "aws:index/getAvailabilityZones:getAvailabilityZones": () => ({
      names: ["a", "b", "c"].map((zone) => REGION + zone),
    }),
  },
};
