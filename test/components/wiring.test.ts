import * as pulumi from "@pulumi/pulumi";
import { K3sAwsLink, K3sNodeNetwork, RedisCache } from "../../components";
import { EVERYTHING, resourcesOf } from "../support/mocks";

let all;
beforeAll(async () => void (all = await resourcesOf(() => new K3sAwsLink("link", EVERYTHING))));

test("a section that is left out makes nothing", async () => {
  expect((await resourcesOf(() => new K3sAwsLink("link", {}))).map(({ type }) => type)).toEqual([
    "K3sAwsLink",
  ]);
});

test("the network has two zones and no NAT gateway, and only public subnets have a way out", () => {
  expect(
    all
      .only("Subnet")
      .map((subnet) => `${subnet.cidrBlock} ${subnet.availabilityZone}`)
      .sort(),
  ).toEqual([
    "10.129.0.0/20 zone-a",
    "10.129.128.0/20 zone-a",
    "10.129.144.0/20 zone-b",
    "10.129.16.0/20 zone-b",
  ]);
  expect([all.only("NatGateway").length, all.only("RouteTableAssociation").length]).toEqual([0, 2]);
});

test("a new network takes the zones that it is given", async () => {
  const vpc = { cidr: "10.129.0.0/16", zones: ["eu-west-1c", "eu-west-1a"] };
  const made = await resourcesOf(() => new K3sAwsLink("link", { vpc }));
  expect(new Set(made.only("Subnet").map((subnet) => subnet.availabilityZone))).toEqual(new Set(vpc.zones));
});

test("caches are encrypted, fail over, and have the settings asked for", () => {
  const [main, big] = ["redis", "valkey"].map((engine) =>
    all.only("ReplicationGroup").find((group) => group.engine === engine),
  );
  const safe = {
    transitEncryptionMode: "required",
    atRestEncryptionEnabled: true,
    automaticFailoverEnabled: true,
    multiAzEnabled: true,
    snapshotRetentionLimit: 7,
  };
  expect(main).toMatchObject({
    ...safe,
    engineVersion: "7.1",
    numCacheClusters: 2,
    kmsKeyId: EVERYTHING.caches.main.kmsKeyArn,
    logDeliveryConfigurations: [{}, {}],
  });
  expect(big).toMatchObject({
    ...safe,
    clusterMode: "enabled",
    numNodeGroups: 3,
    replicasPerNodeGroup: 1,
    dataTieringEnabled: true,
  });
  expect(all.only("MetricAlarm").filter(({ dimensions }) => dimensions.CacheClusterId === "b")).toHaveLength(
    7,
  );
});

test("a cache admits the router and allowFrom, on its port and for ICMP 3/4, and no one else", () => {
  const rules = all
    .filter(({ type, name }) => type === "SecurityGroupIngressRule" && name.startsWith("link-cache-main"))
    .map(({ inputs }) => inputs);
  const router = all.only("LaunchTemplate")[0].networkInterfaces[0].securityGroups[0];
  expect(
    rules
      .map(
        (rule) =>
          `${rule.referencedSecurityGroupId ?? rule.cidrIpv4} ${rule.ipProtocol} ${rule.fromPort} ${rule.toPort}`,
      )
      .sort(),
  ).toEqual(
    [router, "sg-lambda", "10.129.9.0/24"]
      .flatMap((peer) => [`${peer} tcp 6379 6379`, `${peer} icmp 3 4`])
      .sort(),
  );
});

test("the router has IMDSv2, an encrypted disk, no SSH, an image that is no diff, and one secret to read", () => {
  const [template] = all.only("LaunchTemplate");
  expect(template).toMatchObject({
    imageId: expect.stringMatching(/^resolve:ssm:.*al2023.*arm64$/),
    metadataOptions: { httpTokens: "required" },
    blockDeviceMappings: [{ ebs: { encrypted: "true" } }],
  });
  expect([
    template.keyName,
    all.only("SecurityGroupIngressRule").filter(({ fromPort }) => fromPort === 22),
  ]).toEqual([undefined, []]);
  const reading = JSON.parse(all.only("RolePolicy")[0].policy).Statement.filter(({ Action }) =>
    /Get|\*/.test(Action),
  );
  expect(reading).toEqual([
    { Effect: "Allow", Action: "ssm:GetParameter", Resource: expect.stringMatching(/^arn:[^*]+$/) },
  ]);
  expect(all.only("Group")).toMatchObject([{ minSize: 2, maxSize: 2 }]);
});

test("tags reach every AWS resource that can have them", () => {
  const untagged = all.filter(
    ({ inputs }) => !/"team":"platform"|"key":"team"/.test(JSON.stringify(inputs.tags)),
  );
  const cannot =
    /^(K3sAwsLink|VpcNetwork|TailnetAccess|SubnetRouter|RedisCache|CacheBinding|Command|OauthClient|DnsSplitNameservers|RandomPassword|Secret|Job|RolePolicy|RouteTableAssociation|LifecycleHook|Stash)$/;
  expect(untagged.filter(({ type }) => !cannot.test(type))).toEqual([]);
  expect(all.only("LaunchTemplate")[0].tagSpecifications.map(({ tags }) => tags.team)).toEqual([
    "platform",
    "platform",
    "platform",
  ]);
});

test("the Secret is ready for envFrom", () => {
  expect(all.only("Secret")[0]).toMatchObject({
    metadata: { name: "redis", namespace: "shop" },
    stringData: {
      SPRING_DATA_REDIS_HOST: "primary",
      SPRING_DATA_REDIS_USERNAME: "shop",
      SPRING_DATA_REDIS_SSL_ENABLED: "true",
      REDIS_READER_HOST: "reader",
      REDIS_KEY_PREFIX: "shop:",
    },
  });
});

test("every child passes through a transform and can be read as a property", async () => {
  const transformed = [];
  const record = new Proxy({}, { get: () => (_args, _opts, name) => void transformed.push(name) });
  const nodes = [
    {
      name: "s",
      host: "s.invalid",
      role: "server",
      hostKey: "ssh-ed25519 AAAAC3",
      privateKey: "PRIVATE KEY-----",
    },
  ];
  const existingRouters = [
    {
      name: "bastion",
      host: "bastion.invalid",
      hostKey: nodes[0].hostKey,
      securityGroupId: "sg-0123456789abcdef0",
    },
  ];
  const rollout = { pods: "restart", workloads: [{ kind: "DaemonSet", namespace: "a", name: "b" }] };
  let link;
  const made = await resourcesOf(
    () =>
      (link = new K3sAwsLink(
        "link",
        { ...EVERYTHING, nodes, existingRouters, rollout },
        { transform: new Proxy({}, { get: () => record }) },
      )),
  );
  const children = made.filter(
    ({ type }) =>
      !/^(K3s|ExistingRouters|VpcNetwork|TailnetAccess|SubnetRouter|RedisCache|CacheBinding|Stash)/.test(
        type,
      ),
  );
  expect(transformed.sort()).toEqual(children.map(({ name }) => name).sort());

  const { caches, bindings, ...single } = link.children;
  const isChild = (value) => pulumi.CustomResource.isInstance(value);
  const properties = [single, caches, bindings]
    .flatMap(Object.values)
    .filter(Boolean)
    .flatMap((part) => Object.values(part.children))
    .filter((value) => value && !pulumi.Output.isInstance(value));
  const readable = properties.flatMap((value) =>
    isChild(value) ? [value] : Object.values(value).filter(isChild),
  );
  expect(new Set([...readable, link.children.nodes.kubernetesProvider()]).size).toBe(children.length);
});

test("an object transform is merged, and adds to the tags", async () => {
  const transform = { replicationGroup: { nodeType: "cache.m7g.large", tags: { b: "2" } } };
  const made = await resourcesOf(
    () =>
      new RedisCache(
        "c",
        { vpcId: pulumi.output("vpc-1"), subnetIds: ["subnet-1", "subnet-2"], tags: { a: "1" } },
        { transform },
      ),
  );
  expect(made.only("ReplicationGroup")).toMatchObject([
    { nodeType: "cache.m7g.large", tags: { a: "1", b: "2" } },
  ]);
});

test("plain arguments are checked at once, beside outputs that are not known yet", () => {
  const nodes = [{ name: "a", host: pulumi.output("a"), role: "boss" }];
  expect(() => new K3sNodeNetwork("n", { nodes, mtu: { margin: 700 } })).toThrow(
    /has 2 problems:\n {2}nodes\[0\].role[^]*mtu.margin/,
  );
});
