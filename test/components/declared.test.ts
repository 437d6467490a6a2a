// Which of a program's own resources may yet create a namespace or a workload.
import * as k8s from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { pendingCreatorOf, recordDeclarations } from "../../components/common/declared";
import { valueOf } from "../../components/common/outputs";
import { resourcesOf } from "../support/mocks";

const SHOP = { kind: "Namespace", name: "shop" } as const;
const WEB = { kind: "Deployment", namespace: "shop", name: "web", podMtu: 1170 } as const;

/** Asks while the resource waits for `later`, and again once it has been created. */
async function creatorsOf(required, declare) {
  let answers;
  await resourcesOf(() => {
    recordDeclarations();
    const gate = new k8s.core.v1.ConfigMap("gate");
    const before = valueOf(gate.urn).then(() => pendingCreatorOf(required));
    const later = (value) => before.then(() => value);
    const resource = declare({ dependsOn: later([]) }, later);
    answers = Promise.all([before, valueOf(resource.urn).then(() => pendingCreatorOf(required))]);
  });
  const [before, after] = await answers;
  return { before, after };
}

const namespace = (name, opts) => new k8s.core.v1.Namespace("own", { metadata: { name } }, opts);
const deployment = (metadata, opts) =>
  new k8s.apps.v1.Deployment("own", { metadata, spec: { paused: true } as any }, opts);

test.each([
  ["its namespace", SHOP, (opts) => namespace("shop", opts), { name: "own", object: {} }],
  ["another namespace", SHOP, (opts) => namespace("other", opts), undefined],
  ["another, named by an Output", SHOP, (opts) => namespace(pulumi.output("other"), opts), undefined],
  ["a namespace with no name yet", SHOP, (opts, later) => namespace(later("shop"), opts), { name: "own" }],
  ["a Helm release", WEB, (opts) => new k8s.helm.v3.Release("own", { chart: "shop" }, opts), { name: "own" }],
  ["a namespace of the workload's name", WEB, (opts) => namespace("web", opts), undefined],
  ["its namesake elsewhere", WEB, (opts) => deployment({ namespace: "other", name: "web" }, opts), undefined],
  [
    "its workload",
    WEB,
    (opts) => deployment({ namespace: "shop", name: "web" }, opts),
    { name: "own", object: { spec: { paused: true } } },
  ],
])("a program that declares %s", async (_, required, declare, before) => {
  expect(await creatorsOf(required, declare)).toEqual({ before, after: undefined });
});
