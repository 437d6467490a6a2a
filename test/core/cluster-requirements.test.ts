import { whyUnmet } from "../../core/cluster/requirements";

const workload = (kind) => ({ kind, namespace: "shop", name: "web", podMtu: 1170 });
const restartedFor = (mtu) => ({ metadata: { annotations: { "k3s-tailnet/pod-mtu": mtu } } });
const onDelete = { type: "OnDelete" };
const partition = (partition) => ({ type: "RollingUpdate", rollingUpdate: { partition } });
const deleting = { deletionTimestamp: "2026-01-01T00:00:00Z" };

test.each([
  ["Deployment", undefined, "does not exist"],
  ["Deployment", { spec: { paused: true } }, "is paused"],
  ["Deployment", { metadata: deleting }, "is being deleted"],
  ["DaemonSet", { spec: { updateStrategy: onDelete } }, "OnDelete"],
  ["StatefulSet", { spec: { updateStrategy: onDelete } }, "OnDelete"],
  ["StatefulSet", { spec: { updateStrategy: onDelete, template: restartedFor("1150") } }, "OnDelete"],
  ["StatefulSet", { spec: { updateStrategy: partition(2) } }, "partition 2"],
])("a %s that is %j is refused: %s", (kind, object, found) => {
  expect(whyUnmet(workload(kind), object)).toMatchObject({
    found: expect.stringContaining(found),
    fix: expect.stringContaining("rollout.workloads"),
  });
});

test.each([
  ["Deployment", { paused: false, strategy: { type: "Recreate" } }],
  ["StatefulSet", { updateStrategy: partition(0) }],
  ["Deployment", { paused: true, template: restartedFor("1170") }],
])("a %s with %j passes, since it rolls or no restart is due", (kind, spec) => {
  expect(whyUnmet(workload(kind), { spec })).toBeUndefined();
});

test("a namespace must exist, and must not be terminating", () => {
  const shop = { kind: "Namespace", name: "shop" } as const;
  expect(whyUnmet(shop, undefined).fix).toContain("kubectl create namespace shop");
  expect(whyUnmet(shop, { metadata: deleting }).found).toContain("is being deleted");
  expect(whyUnmet(shop, { metadata: {} })).toBeUndefined();
});
