import { refusalOfDropped } from "../../../core/inventory/dropped";

const member = (name) => ({ name, addresses: [], ready: true, role: "agent" as const, etcd: false });
const dropped = { name: "gpu", kubernetesName: "gpu.example", reason: "it has no role" };

test("a host that is still in the cluster stops the run, whatever its name there", () =>
  expect(refusalOfDropped([dropped], [member("gpu.example")])).toContain(
    "  gpu: it has no role. It is still in the cluster.\nFix: ",
  ));

test("a host that has left the cluster may be undone", () =>
  expect(refusalOfDropped([dropped], [member("other")])).toBeUndefined());

test.each([
  ["no server lists the nodes", dropped, undefined],
  ["its name in Kubernetes was not stored", { ...dropped, kubernetesName: undefined }, [member("other")]],
])("the run stops too if %s", (_, host, members) =>
  expect(refusalOfDropped([host], members)).toContain("Whether it is still in the cluster is unknown."),
);
