// Records what real Kubernetes shows of probes that cannot run, in fixtures/probe-statuses.json:
//   npm run -s lab -- up --kubernetes --agents 0 --no-tailnet
//   sh test/lab/start.sh test/kubernetes/record-probes.ts
import * as fs from "node:fs";
import * as path from "node:path";
import { probeJob } from "../../components/cache-binding/probe";
import { PROBE_LABEL } from "../../core/cluster/probe";
import { ProbeJob } from "../../operator/kubernetes/probe";
import { kubectl } from "../lab/kubernetes/cluster";
import { TOOLS_IMAGE } from "../lab/kubernetes/image";
import { Lab } from "../lab/lab";
import { until } from "../lab/process";

interface Case {
  /** The status is recorded once it has these words. */
  shows: RegExp;
  /** These change the probe's pod and its container. */
  pod?: object;
  container?: object;
  /** Other objects in the probe's namespace. */
  beside?: object[];
}

const object = (kind: string, name: string, rest: object = {}) => ({
  apiVersion: "v1",
  kind,
  metadata: { name },
  ...rest,
});
const quota = (name: string, pods: string) => object("ResourceQuota", name, { spec: { hard: { pods } } });
const HUGE = { resources: { requests: { cpu: "1000" } } };
const OTHER_PROBE = object("Pod", "other", {
  metadata: { name: "other", labels: PROBE_LABEL },
  spec: { automountServiceAccountToken: false, containers: [{ name: "probe", image: TOOLS_IMAGE }] },
});
const SECRET = object("Secret", "cache", {
  stringData: {
    SPRING_DATA_REDIS_HOST: "127.0.0.1",
    REDIS_READER_HOST: "127.0.0.1",
    SPRING_DATA_REDIS_PORT: "6379",
    SPRING_DATA_REDIS_SSL_ENABLED: "false",
  },
});

/** By the name of the namespace. */
const CASES: Record<string, Case> = {
  healthy: { shows: /"Succeeded"/, container: { command: ["sh", "-c", "exit 0"] } },
  verdict: { shows: /"phase":"Failed"/ },
  noshell: { shows: /"phase":"Failed"/, container: { command: ["/absent/sh"] } },
  full: { shows: /"phase":"Failed"/, container: HUGE },
  quota: { shows: /exceeded quota/, beside: [quota("none", "0")] },
  turns: { shows: /exceeded quota/, beside: [OTHER_PROBE, quota("one", "1")] },
  limitrange: {
    shows: /minimum memory/,
    beside: [
      object("LimitRange", "large", { spec: { limits: [{ type: "Container", min: { memory: "128Mi" } }] } }),
    ],
  },
  unschedulable: { shows: /Insufficient cpu/, pod: { nodeName: undefined }, container: HUGE },
  nodedown: { shows: /"ready":false/, pod: { nodeName: "ghost" } },
  sandbox: { shows: /FailedCreatePodSandBox/, pod: { runtimeClassName: "absent" } },
  image: { shows: /ImagePullBackOff.*Failed to pull/, container: { image: "lab.invalid/absent:1" } },
  imagename: { shows: /"reason":"InvalidImageName"/, container: { image: "Not/A/Name" } },
  secret: {
    shows: /"CreateContainerConfigError"/,
    container: { envFrom: [{ secretRef: { name: "absent" } }] },
  },
};

const KEPT_FIELDS = [
  ...["pod", "events", "otherProbes", "node", "ready", "metadata", "name", "uid", "spec", "nodeName"],
  ...["status", "phase", "conditions", "type", "reason", "message", "count", "lastTimestamp"],
  ...["containerStatuses", "state", "waiting", "running", "terminated", "exitCode", "finishedAt"],
];

const lab = new Lab();

const apply = (namespace: string, items: object[]) =>
  kubectl(
    lab,
    ["apply", "--server-side", `--namespace=${namespace}`, "--filename=-"],
    JSON.stringify({ apiVersion: "v1", kind: "List", items }),
  );

function jobFor(namespace: string, { pod, container }: Case) {
  const target = { client: "redis", secretName: "cache", nodeName: "server1", pathDigest: "" } as const;
  const { spec }: any = probeJob({ namespace, probe: { timeoutSeconds: 1 } }, target);
  Object.assign(spec.template.spec, pod);
  Object.assign(spec.template.spec.containers[0], container);
  return object("Job", "probe", { apiVersion: "batch/v1", spec: { ...spec, activeDeadlineSeconds: 3600 } });
}

async function createAndRecord() {
  await apply("default", [
    ...Object.keys(CASES).map((name) => object("Namespace", name)),
    object("Node", "ghost"),
    object("RuntimeClass", "absent", { apiVersion: "node.k8s.io/v1", handler: "absent" }),
  ]);
  for (const [name, each] of Object.entries(CASES))
    await apply(name, [
      object("ServiceAccount", "default"),
      SECRET,
      ...(each.beside ?? []),
      jobFor(name, each),
    ]);

  // Only the operator's network reaches the API.
  const reader = [process.execPath, "--require", require.resolve("tsx/cjs"), __filename];
  const statuses = await lab.must([...reader, lab.file("admin.kubeconfig")]);
  fs.writeFileSync(path.join(__dirname, "../fixtures/probe-statuses.json"), `${statuses.trim()}\n`);
}

async function printStatuses(kubeconfigFile: string) {
  const lines = [];
  for (const [namespace, { shows }] of Object.entries(CASES)) {
    const job = new ProbeJob(fs.readFileSync(kubeconfigFile, "utf8"), { namespace, name: "probe" });
    const read = async () => {
      const status = JSON.stringify((await job.read()).object ?? {}, KEPT_FIELDS);
      return shows.test(status) && status;
    };
    lines.push(`  "${namespace}": ${await until(`${namespace} to show ${shows}`, read, 120, 1000)}`);
  }
  console.log(`{\n${lines.join(",\n")}\n}`);
}

void (process.argv[2] ? printStatuses(process.argv[2]) : createAndRecord());
