// What the suites with real pods share.
import type { Host } from "../lab/host";
import { kubectl, kubectlCommand } from "../lab/kubernetes/cluster";
import { TOOLS_IMAGE } from "../lab/kubernetes/image";
import { type Lab, OLD_CACHE } from "../lab/lab";
import { until } from "../lab/process";

export const apply = (lab: Lab, ...items: object[]) =>
  kubectl(
    lab,
    ["apply", "--server-side", "--filename=-"],
    JSON.stringify({ apiVersion: "v1", kind: "List", items }),
  );

export const get = async (lab: Lab, ...args: string[]) =>
  JSON.parse(await kubectl(lab, ["get", ...args, "--output=json"]));

/** The spec of a pod that only waits. */
export const idle = (nodeName?: string, spec = {}, container = {}) => ({
  nodeName,
  terminationGracePeriodSeconds: 0,
  automountServiceAccountToken: false,
  containers: [{ name: "app", image: TOOLS_IMAGE, ...container }],
  ...spec,
});

const pod = (name: string, spec: object) => ({
  apiVersion: "v1",
  kind: "Pod",
  metadata: { name, labels: { app: name } },
  spec,
});

export const workload = (kind: string, name: string, podSpec: object, spec = {}) => ({
  apiVersion: "apps/v1",
  kind,
  metadata: { name },
  spec: {
    selector: { matchLabels: { app: name } },
    template: { metadata: { labels: { app: name } }, spec: podSpec },
    ...spec,
  },
});

export const service = (name: string, spec: object) => ({
  apiVersion: "v1",
  kind: "Service",
  metadata: { name },
  spec,
});

/** A Service whose one endpoint is outside the cluster. */
export const serviceTo = (name: string, address: string, port: number) => [
  service(name, { ports: [{ port }] }),
  {
    apiVersion: "discovery.k8s.io/v1",
    kind: "EndpointSlice",
    metadata: { name, labels: { "kubernetes.io/service-name": name } },
    addressType: "IPv4",
    ports: [{ name: "", port }],
    endpoints: [{ addresses: [address] }],
  },
];

export const serviceAddress = async (lab: Lab, name: string) =>
  (await get(lab, "service", name)).spec.clusterIP;

/** Waits until that many pods of an app run, and gives them. */
export function runningPods(lab: Lab, app: string, count = 1) {
  const allRun = async () => {
    const { items } = await get(lab, "pods", `--selector=app=${app}`);
    const running = items.filter(
      ({ metadata, status }) => status.phase === "Running" && !metadata.deletionTimestamp,
    );
    return running.length === count && running;
  };
  return until(`${count} pods of ${app} to run`, allRun, 400, 1000);
}

export async function startPods(lab: Lab, specs: Record<string, object>) {
  await apply(lab, ...Object.entries(specs).map(([name, spec]) => pod(name, spec)));
  for (const name of Object.keys(specs)) await runningPods(lab, name);
}

/** Runs a shell script in a pod, through the API server and the kubelet. */
export const inPod = (lab: Lab, name: string, script: string) =>
  lab.run(kubectlCommand(lab, ["exec", name, "--", "sh", "-c", script]));

/** Each container's process, by the container's id. A pod that is restarted or replaced gets others. */
export const containerProcesses = (node: Host) =>
  node.sh(`
    /opt/lab/kubernetes/runtime/bin/runc --root /run/containerd/runc/k8s.io list |
      awk '$3 == "running" { print $1, $2 }' | sort`);

/** The name by which `Host.pod` and the helpers built on it enter a real pod's network. */
export async function networkOf(node: Host, app: string) {
  const [{ status }] = await runningPods(node.lab, app);
  const namespace = await node.sh(`
    for namespace in $(ls /run/netns); do
      if ip -n "$namespace" -4 address | grep -qF ' ${status.podIP}/'; then echo "$namespace"; fi
    done`);
  expect(namespace).toMatch(/^cni-\S+$/);
  return namespace.slice("cni-".length);
}

/** The MTU inside each of a node's pods. */
export async function podMtus(node: Host) {
  const links = await node.sh(
    `for namespace in $(ls /run/netns); do ip -n "$namespace" -o link show eth0; done`,
  );
  return [...links.matchAll(/ mtu (\d+)/g)].map(([, mtu]) => Number(mtu));
}

/** Long enough for a busy machine. Only a test that fails waits it out. */
const PATIENT_SECONDS = 30;
const HANG_SECONDS = 3;

/** What a pod gets for PING and then INFO: "whole", "hangs" after the PONG, or else the client's own words. */
async function askForInfo(lab: Lab, name: string, host: string, seconds: number) {
  // A Service's rules and its name appear a moment after the Service.
  const answersPing = async () =>
    (await inPod(lab, name, `timeout 5 redis-cli -h ${host} PING`)).stdout === "PONG\n";
  await until(`${host} to answer a PING from ${name}`, answersPing);
  const { code, stdout, output } = await inPod(
    lab,
    name,
    `timeout ${seconds} redis-cli -h ${host} INFO; exit $?`,
  );
  if (stdout.length > 4096 && stdout.includes("# Keyspace")) return "whole";
  return code === 143 && stdout === "" ? "hangs" : output;
}

/** Checks what becomes of INFO from each pod, for each name or address of the old cache. */
export async function expectInfo(lab: Lab, expected: "whole" | "hangs", pods: string[], hosts = [OLD_CACHE]) {
  const seconds = expected === "whole" ? PATIENT_SECONDS : HANG_SECONDS;
  const paths = pods.flatMap((name) => hosts.map((host) => [name, host]));
  const found = await Promise.all(
    paths.map(async ([name, host]) => `${name} to ${host}: ${await askForInfo(lab, name, host, seconds)}`),
  );
  expect(found).toEqual(paths.map(([name, host]) => `${name} to ${host}: ${expected}`));
}
