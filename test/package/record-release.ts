// Stores the state that this version leaves, for upgrade.lab.test.ts. Run it once, for a release:
//   sh test/lab/start.sh test/package/record-release.ts
import * as fs from "node:fs";
import * as path from "node:path";
import { gzipSync } from "node:zlib";
import { version } from "../../package.json";
import { Lab } from "../lab/lab";
import { hostKey } from "../lab/machines";
import { nodeConfig, up } from "../lab/up";
import { QUICK, update } from "../support/lab";

const lab = new Lab(`${new Lab().name}-record`);
const folder = path.join(__dirname, "../fixtures/releases", version);

lab.runThenDown(async () => {
  if (fs.existsSync(folder)) throw new Error(`${folder} exists. A release's state is never recorded twice.`);
  await up(lab);
  lab.write("kubernetes/default/Deployment/shop.json", JSON.stringify({ node: "worker1" }));
  await lab.host("worker1").pod("shop");
  lab.write(
    "kubernetes/default/Namespace/kube-system.json",
    JSON.stringify({ metadata: { name: "kube-system" } }),
  );
  lab.configure({
    nodes: lab.nodes.map((node) => ({ ...nodeConfig(node), hostKey: hostKey(node) })),
    existingRouters: [{ name: "bastion", host: "old-router", hostKey: hostKey(lab.host("old-router")) }],
    ssh: { user: "ops" },
    rollout: {
      ...QUICK,
      maxUnavailable: 2,
      pods: "restart",
      workloads: [{ kind: "Deployment", namespace: "default", name: "shop" }],
    },
    caches: {
      main: {
        tenants: { shop: { passwordVersion: 2 } },
        logRetentionDays: 7,
        allowFrom: ["10.129.9.0/24"],
        alarmTopicArn: "arn:aws:sns:eu-west-1:123456789012:on-call",
      },
    },
    targets: { database: { ports: [5432], securityGroupId: "sg-database" } },
    router: { directFrom: ["198.51.100.0/24"] },
    tailnet: { sources: ["tag:k3s"], splitDns: ["cache.amazonaws.com"] },
    join: { tags: ["tag:k3s"] },
    clusterClamp: true,
  });
  await update(lab);
  fs.mkdirSync(folder, { recursive: true });
  fs.copyFileSync(lab.file("stack/Pulumi.lab.yaml"), path.join(folder, "Pulumi.lab.yaml"));
  // Source positions are paths on the machine that recorded it.
  const withoutPaths = (key: string, value: unknown) =>
    key === "sourcePosition" || key === "stackTrace" ? undefined : value;
  fs.writeFileSync(
    path.join(folder, "state.json.gz"),
    gzipSync(JSON.stringify(JSON.parse(await lab.must(["pulumi", "stack", "export"]), withoutPaths))),
  );
});
