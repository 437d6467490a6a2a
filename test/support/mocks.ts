// Runs a program under Pulumi's mocks, for what only wiring decides.
import * as pulumi from "@pulumi/pulumi";
import { waitForRPCs } from "@pulumi/pulumi/runtime/settings";

const unwrapped = (value) =>
  JSON.parse(JSON.stringify(value), (_, inner) =>
    inner?.[pulumi.runtime.specialSigKey] ? inner.value : inner,
  );

export async function resourcesOf(program: () => unknown, stack = "test") {
  const made: { type: string; name: string; inputs: any }[] = [];
  await pulumi.runtime.setMocks(
    {
      newResource({ type, name, inputs }) {
        if (type !== "pulumi:pulumi:Stack")
          made.push({ type: type.split(":").at(-1)!, name, inputs: unwrapped(inputs) });
        const id = `${/SecurityGroup$/.test(type) ? "sg" : /Vpc$/.test(type) ? "vpc" : "subnet"}-${made.length}`;
        const outputs = {
          arn: `arn:aws:iam::123456789012:role/${id}`,
          key: "tskey-client-hush",
          result: "p".repeat(40),
          stdout: "",
          audience: "audience",
          latestVersion: 1,
          primaryEndpointAddress: "primary",
          readerEndpointAddress: "reader",
          configurationEndpointAddress: "cluster",
          memberClusters: ["b", "a"],
        };
        return { id, state: { ...outputs, ...inputs } };
      },
      call: () => ({
        names: ["zone-b", "zone-a"],
        region: "eu-west-1",
        partition: "aws",
        accountId: "123456789012",
      }),
    },
    "k3s-tailnet",
    stack,
  );
  await pulumi.runtime.runInPulumiStack(async () => void program());
  await waitForRPCs();
  return Object.assign(made, {
    only: (type: string) => made.filter((each) => each.type === type).map(({ inputs }) => inputs),
  });
}

/** Every cloud option at once. */
export const EVERYTHING = {
  vpc: { cidr: "10.129.0.0/16" },
  caches: {
    main: {
      tenants: { shop: { passwordVersion: 2 } },
      parameters: { timeout: "300" },
      snapshotWindow: "03:00-04:00",
      maintenanceWindow: "sun:05:00-sun:06:00",
      kmsKeyArn: "arn:aws:kms:eu-west-1:123456789012:key/1",
      logRetentionDays: 30,
      alarmTopicArn: "arn:aws:sns:eu-west-1:123456789012:on-call",
      allowFrom: ["sg-lambda", "10.129.9.0/24"],
    },
    big: { engine: "valkey", shards: 3, nodeType: "cache.r6gd.xlarge" },
  },
  targets: { database: { ports: [5432], securityGroupId: "sg-database" } },
  router: { perZone: true, directFrom: ["198.51.100.0/24"] },
  tailnet: { sources: ["tag:k3s"], splitDns: ["cache.amazonaws.com"] },
  bindings: { redis: { cache: "main", tenant: "shop", namespace: "shop" } },
  tags: { team: "platform" },
} as any;
