// A stand-in for the Kubernetes provider. Objects are files, and a Job's command really runs in a pod.
import { once } from "node:events";
import * as fs from "node:fs";
import * as https from "node:https";
import { text } from "node:stream/consumers";
import { parse } from "yaml";
import { Lab } from "../lab";
import { changed, type Kind, type Props, refuseUnless, type StandIn, UNKNOWN } from "./serve";

const lab = new Lab();
let kubeconfig = "";

/** Secrets are where the stand-in K3s can list them. */
export const fileOf = (kind: string, { namespace = "default", name }: Props) =>
  kind === "Secret"
    ? `cluster/secrets/${namespace}/${name}.json`
    : `kubernetes/${namespace}/${kind}/${name}.json`;
export const readObject = (within: Lab, kind: string, metadata: Props) =>
  JSON.parse(within.read(fileOf(kind, metadata)));
const exists = (kind: string, metadata: Props) => fs.existsSync(lab.file(fileOf(kind, metadata)));

/** Dials the kubeconfig's server, from where the operator is, and gives its nodes. */
async function connect(): Promise<Props[]> {
  const { clusters, users } = parse(kubeconfig || "{}");
  const unreachable = "configured Kubernetes cluster is unreachable";
  refuseUnless(clusters, `${unreachable}: no kubeconfig`);
  const headers = { authorization: `Bearer ${users[0].user.token}` };
  const request = https.get(`${clusters[0].cluster.server}/api/v1/nodes`, {
    headers,
    rejectUnauthorized: false,
    timeout: 20_000,
  });
  request.on("timeout", () => request.destroy(new Error("i/o timeout")));
  const [response] = await once(request, "response").catch(({ message }) => {
    throw new Error(`${unreachable}: ${message}`);
  });
  const body = await text(response);
  refuseUnless(response.statusCode === 200, `${unreachable}: ${body}`);
  return JSON.parse(body).items;
}

async function store(inputs: Props) {
  await connect();
  refuseUnless(
    /^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$/.test(inputs.metadata.name),
    `metadata.name: Invalid value: "${inputs.metadata.name}"`,
  );
  const { namespace = "default" } = inputs.metadata;
  refuseUnless(
    namespace === "default" || exists("Namespace", { name: namespace }),
    `namespaces "${namespace}" not found`,
  );
  const metadata = {
    ...inputs.metadata,
    resourceVersion: String(Date.now()),
    managedFields: [{ manager: "pulumi-kubernetes" }],
  };
  lab.write(fileOf(inputs.kind, metadata), JSON.stringify({ ...inputs, metadata }));
  return { id: `${metadata.namespace}/${metadata.name}`, metadata };
}

async function remove({ kind, metadata }: Props) {
  await connect();
  fs.rmSync(lab.file(fileOf(kind, metadata)), { force: true });
}

/** Whether Istio or Linkerd, which a Namespace asks for, gives the pod a sidecar. */
function getsSidecar(namespace: string, { labels = {}, annotations = {} }: Props) {
  if (!exists("Namespace", { name: namespace })) return false;
  const { metadata: asked } = readObject(lab, "Namespace", { name: namespace });
  return (
    (asked.labels?.["istio-injection"] === "enabled" && labels["sidecar.istio.io/inject"] !== "false") ||
    (asked.annotations?.["linkerd.io/inject"] === "enabled" &&
      annotations["linkerd.io/inject"] !== "disabled")
  );
}

/** Kubernetes says this only at the Job's deadline. */
const NEVER_ENDS = "Job was active longer than specified deadline";

async function runJob({ metadata, spec: { template } }: Props) {
  const ready = (await connect()).filter(({ status }) => status.conditions[0].status === "True");
  const { nodeName = ready[0].metadata.name, containers, securityContext = {}, hostNetwork } = template.spec;
  const placed = ready.find((node) => node.metadata.name === nodeName);
  refuseUnless(placed && !getsSidecar(metadata.namespace, template.metadata), NEVER_ENDS);
  refuseUnless(metadata.name.length <= 63, "metadata.name: must be no more than 63 characters");
  refuseUnless(!hostNetwork, "The stand-in runs pods in the pod network only.");
  const valueOf = ({ value, valueFrom }: Props) => {
    if (valueFrom?.fieldRef) return nodeName;
    const reference = valueFrom?.secretKeyRef;
    const found = reference
      ? readObject(lab, "Secret", { ...metadata, name: reference.name }).stringData[reference.key]
      : value;
    refuseUnless(
      found !== undefined || reference.optional,
      `CreateContainerConfigError: couldn't find key ${reference?.key}`,
    );
    return found;
  };
  const env = Object.fromEntries(
    containers[0].env.map((variable: Props) => [variable.name, valueOf(variable)]),
  );
  const node = lab.nodes.find(({ address }) => address === placed.status.addresses[0].address)!;
  const user = securityContext.runAsUser ?? 0;
  const command = [
    "setpriv",
    `--reuid=${user}`,
    `--regid=${user}`,
    "--clear-groups",
    ...containers[0].command,
  ];
  const { code, output } = await node.pod(metadata.name, command, {
    env: { ...env, PATH: `${lab.file("bin")}:/usr/sbin:/usr/bin:/sbin:/bin` },
    cwd: "/",
  });
  await node.removePod(metadata.name);
  fs.appendFileSync(lab.file("kubernetes/jobs.log"), `uid ${user}: ${output}`);
  refuseUnless(
    code === 0,
    `Job has reached the specified backoff limit. Container "${containers[0].name}" exited with ${code}: ${output}`,
  );
}

/** Whether a change to the pod template replaces the workload's one pod. */
const rolls = ({ paused, updateStrategy }: Props = {}) =>
  !paused && updateStrategy?.type !== "OnDelete" && !updateStrategy?.rollingUpdate?.partition;

/** A workload's pod has the workload's name, and runs on its `node` if it has one. */
const patch: Kind = {
  async put(inputs) {
    // Server-side apply tries to create what is not there.
    refuseUnless(
      exists(inputs.kind, inputs.metadata),
      `${inputs.kind}.apps "${inputs.metadata.name}" is invalid: spec.selector: Required value`,
    );
    const workload = readObject(lab, inputs.kind, inputs.metadata);
    const annotations = inputs.spec.template.metadata.annotations;
    if (
      workload.node &&
      rolls(workload.spec) &&
      changed(workload.annotations ?? {}, annotations).length > 0
    ) {
      await lab.host(workload.node).removePod(inputs.metadata.name);
      await lab.host(workload.node).pod(inputs.metadata.name);
    }
    return store({ ...workload, ...inputs, spec: { ...workload.spec, ...inputs.spec }, annotations });
  },
};

const autoName: Kind["defaults"] = ({ metadata }, olds, name, seed) => ({
  metadata: { name: olds.metadata?.name ?? `${name}-${seed.slice(0, 8)}`, ...metadata },
});

const stored: Kind = { put: store, remove, defaults: autoName };

export const kubernetes: StandIn = {
  previews: true,
  configure: (config) => (kubeconfig = config.kubeconfig),
  replacesProvider(olds, news) {
    if (olds.clusterIdentifier && news.clusterIdentifier)
      return olds.clusterIdentifier === news.clusterIdentifier ? [] : ["clusterIdentifier"];
    return news.kubeconfig === UNKNOWN || news.kubeconfig !== olds.kubeconfig ? ["kubeconfig"] : [];
  },
  kinds: {
    "kubernetes:core/v1:Secret": {
      replaces: (olds, news) =>
        fileOf("Secret", olds.metadata) === fileOf("Secret", news.metadata) ? [] : ["metadata"],
      fixedName: () => true,
      // The API's dry run stores nothing, so the version stays. With an unknown input, the provider makes none.
      dryRun(inputs, olds) {
        const isKnown = !JSON.stringify(inputs).includes(UNKNOWN);
        return olds && isKnown ? { metadata: { ...olds.metadata, ...inputs.metadata } } : {};
      },
      put(inputs, olds) {
        refuseUnless(
          olds || !exists("Secret", inputs.metadata),
          `secrets "${inputs.metadata.name}" already exists`,
        );
        return store(inputs);
      },
      remove,
    },
    "kubernetes:batch/v1:Job": {
      replaces: ["spec"],
      defaults: autoName,
      async put(inputs) {
        const outputs = await store(inputs);
        await runJob(inputs);
        return outputs;
      },
      remove,
    },
    "kubernetes:core/v1:Namespace": stored,
    "kubernetes:core/v1:ConfigMapPatch": { put: store },
    "kubernetes:core/v1:ConfigMap": { ...stored, replaces: ["data"] },
    ...Object.fromEntries(
      ["Deployment", "StatefulSet", "DaemonSet"].flatMap((kind) => [
        [`kubernetes:apps/v1:${kind}`, stored],
        [`kubernetes:apps/v1:${kind}Patch`, patch],
      ]),
    ),
  },
};
