// Secrets, probes and workload restarts, through Pulumi's own provider, on a real API server and real kubelets.
import { changesIn } from "../../core/preview/changes";
import { adminKubeconfig, kubectl } from "../lab/kubernetes/cluster";
import { OLD_CACHE } from "../lab/lab";
import { CLOUD_CONFIG } from "../lab/up";
import {
  destroy,
  eachNode,
  failed,
  failedUpdate,
  flannelMtu,
  ourRules,
  planned,
  succeeded,
  UP,
  update,
  useLab,
} from "../support/lab";
import { apply, get, idle, inPod, runningPods, startPods, workload } from "../support/pods";

const lab = useLab("real-objects", { kubernetes: true, nodesOnly: true, agents: 1 });

const CLAMP_WORKER = { mode: "clamp-only", limit: ["worker1"] };

const namespace = (name, labels = {}) => ({
  apiVersion: "v1",
  kind: "Namespace",
  metadata: { name, labels },
});
const policy = (kind, namespace, spec) => ({
  apiVersion: "v1",
  kind,
  metadata: { name: "policy", namespace },
  spec,
});
const namesOf = async (...args) => (await get(lab, ...args)).items.map(({ metadata }) => metadata.name);

/** An update that waited for this probe's deadline would outlast the test. */
const binding = (namespace, probe = {}) => ({
  namespace,
  existingCache: { host: OLD_CACHE, port: 6379, password: "", tls: false },
  probe: { timeoutSeconds: 3000, ...probe },
});

/** Saves a preview as a plan, holds the update to it, and gives what the preview showed. */
async function updateByPlan() {
  const preview = await lab.pulumi("preview", "--json", "--save-plan", "plan.json");
  succeeded(preview);
  await update(lab, "--plan", "plan.json");
  return changesIn(preview.stdout);
}

afterEach(async () => {
  await destroy(lab);
  const sections = ["rollout", "kubeconfig", "mtu", ...Object.keys(CLOUD_CONFIG)];
  lab.configure(Object.fromEntries(sections.map((key) => [key, undefined])));
});

test("the probes pass under the restricted Pod Security Standard, and a pod needs only the Secret to read over TLS", async () => {
  await apply(lab, namespace("strict", { "pod-security.kubernetes.io/enforce": "restricted" }));
  const bindings = {
    redis: { cache: "main", namespace: "default", probe: { enabled: false } },
    probed: { cache: "main", namespace: "strict" },
  };
  lab.configure({ ...CLOUD_CONFIG, bindings, rollout: { restart: "live" } });
  await update(lab);

  const verdicts = await kubectl(lab, ["logs", "--namespace=strict", "--selector=job-name"]);
  expect(verdicts.split("\n").sort()).toEqual([
    expect.stringContaining("On node server1, a pod read 8192 bytes"),
    expect.stringContaining("On node worker1, a pod read 8192 bytes"),
  ]);
  await startPods(lab, { reader: idle("worker1", {}, { envFrom: [{ secretRef: { name: "redis" } }] }) });
  const { stdout } = await inPod(
    lab,
    "reader",
    'echo "${REDIS_URL%%:*}"; timeout 30 redis-cli -u "$REDIS_URL" INFO',
  );
  expect(stdout).toMatch(/^rediss\n# Server/);
  expect(stdout.length).toBeGreaterThan(4096);

  await destroy(lab);
  expect(await namesOf("secrets,jobs,pods", "--namespace=strict")).toEqual([]);
});

test("a saved plan holds for a new stack, for its first binding, and for a new MTU with a new tenant", async () => {
  const kubeconfig = adminKubeconfig(lab, lab.host("server1").address);
  lab.configure({ ...CLOUD_CONFIG, bindings: undefined, kubeconfig, rollout: { restart: "live" } });
  await updateByPlan();
  expect(await eachNode(lab, flannelMtu)).toEqual([1170, 1170]);

  lab.configure({ bindings: CLOUD_CONFIG.bindings });
  await updateByPlan();
  expect(await namesOf("secrets")).toEqual(["redis"]);

  lab.configure({ mtu: { margin: 20 }, caches: { main: { allowDataLoss: true, tenants: { shop: {} } } } });
  await updateByPlan();
  expect(await eachNode(lab, flannelMtu)).toEqual([1160, 1160]);
  expect(await planned(lab)).toEqual([]);
});

test("pods: restart replaces the pods of the listed workloads once, and of no other", async () => {
  const kinds = { web: "Deployment", db: "StatefulSet", logs: "DaemonSet" };
  const onWorker = idle(undefined, { nodeSelector: { "kubernetes.io/hostname": "worker1" } });
  const apps = [...Object.keys(kinds), "other"];
  await apply(lab, ...apps.map((app) => workload(kinds[app] ?? "Deployment", app, onWorker)));
  const podsOf = async (app) => (await runningPods(lab, app))[0].metadata;
  const mtuOf = async (app) =>
    Number((await inPod(lab, (await podsOf(app)).name, "cat /sys/class/net/eth0/mtu")).stdout);
  const other = await podsOf("other");
  expect(await Promise.all(apps.map(mtuOf))).toEqual([1450, 1450, 1450, 1450]);

  const workloads = Object.entries(kinds).map(([name, kind]) => ({ kind, namespace: "default", name }));
  lab.configure({ rollout: { settleSeconds: 1, pods: "restart", workloads } });
  await update(lab);
  expect(await Promise.all(apps.map(mtuOf))).toEqual([1170, 1170, 1170, 1450]);
  expect((await podsOf("other")).uid).toBe(other.uid);

  const { metadata } = await get(lab, "deployment", "web", "--show-managed-fields");
  const ours = metadata.managedFields.find(({ manager }) => manager === "k3s-tailnet");
  expect(ours.fieldsV1["f:spec"]).toEqual({
    "f:template": { "f:metadata": { "f:annotations": { "f:k3s-tailnet/pod-mtu": {} } } },
  });
  await update(lab, "--expect-no-changes");
});

test("a missing namespace, a mistyped workload and one that would not restart are refused before a node changes", async () => {
  const onDelete = { updateStrategy: { type: "OnDelete" }, replicas: 0 };
  await apply(lab, workload("StatefulSet", "manual", idle("worker1"), onDelete));
  const workloads = [
    { kind: "Deployment", namespace: "default", name: "wbe" },
    { kind: "StatefulSet", namespace: "default", name: "manual" },
  ];
  lab.configure({ rollout: { pods: "restart", workloads }, bindings: { redis: binding("shpo") } });

  const output = await failedUpdate(lab);
  expect(await eachNode(lab, (node) => ourRules(node))).toEqual([[], []]);
  expect(output).toContain("Namespace shpo: does not exist");
  expect(output).toContain("Deployment default/wbe: does not exist");
  expect(output).toContain("StatefulSet default/manual: has the update strategy OnDelete");
});

describe("a binding to the old cache", () => {
  const bind = (keyPrefix) => {
    const { existingCache, ...rest } = binding("default");
    const redis = { ...rest, existingCache: { ...existingCache, keyPrefix } };
    lab.configure({ rollout: CLAMP_WORKER, bindings: { redis } });
  };
  const secret = () => get(lab, "secret", "redis");
  const refresh = async () => succeeded(await lab.pulumi("refresh", "--yes", "--skip-preview"));

  test("a new key updates the Secret in place and probes again, as its saved plan says; a refresh finds only real drift", async () => {
    bind(undefined);
    await update(lab);
    const first = await secret();

    bind("shop:");
    const { resources } = await updateByPlan();
    expect(resources.map(({ op, type }) => `${op} ${type}`).sort()).toEqual([
      "replace kubernetes:batch/v1:Job",
      "update kubernetes:core/v1:Secret",
    ]);
    const second = await secret();
    expect(second.metadata.uid).toBe(first.metadata.uid);
    expect(Object.values(second.data)).toContain(btoa("shop:"));

    await refresh();
    expect(await planned(lab)).toEqual([]);

    await kubectl(lab, ["delete", "secret", "redis"]);
    await refresh();
    await update(lab);
    expect((await secret()).data).toEqual(second.data);
  });

  test("someone else's Secret of that name is refused, and keeps its content", async () => {
    await kubectl(lab, ["create", "secret", "generic", "redis", "--from-literal=theirs=yes"]);
    bind(undefined);
    const output = await failedUpdate(lab);
    const { data } = await secret();
    await kubectl(lab, ["delete", "secret", "redis"]);
    expect(output).toMatch(/Secret default\/redis.*secretName/s);
    expect(data).toEqual({ theirs: btoa("yes") });
  });
});

describe("a probe that cannot run fails the update with Kubernetes' reason, long before its deadline", () => {
  test("under a quota, under a LimitRange, and with no image; the next update probes again", async () => {
    await apply(
      lab,
      ...["full", "ranged", "offline"].map((name) => namespace(name)),
      policy("ResourceQuota", "full", { hard: { pods: "0" } }),
      policy("LimitRange", "ranged", { limits: [{ type: "Container", min: { memory: "32Mi" } }] }),
    );
    const bindings = {
      full: binding("full"),
      ranged: binding("ranged"),
      offline: binding("offline", { image: "lab.invalid/missing:1" }),
    };
    lab.configure({ rollout: CLAMP_WORKER, bindings });
    const output = failed(await lab.pulumi(...UP, "--continue-on-error"));
    expect(output).toMatch(/cannot run the probe.*exceeded quota: policy/);
    expect(output).toMatch(/cannot run the probe.*minimum memory usage per Container is 32Mi/);
    expect(output).toMatch(/cannot run the probe.*Failed to pull image "lab.invalid\/missing:1"/);

    await kubectl(lab, ["delete", "resourcequota", "policy", "--namespace=full"]);
    lab.configure({ bindings: { full: bindings.full } });
    await update(lab);
    expect(await kubectl(lab, ["logs", "--namespace=full", "--selector=job-name"])).toContain(
      "a pod read 8192 bytes",
    );
  });

  describe("on a full node", () => {
    afterEach(() => kubectl(lab, ["delete", "pod", "greedy"]));

    test("whose kubelet rejects the pod", async () => {
      const { cpu } = (await get(lab, "node", "worker1")).status.allocatable;
      await startPods(lab, { greedy: idle("worker1", {}, { resources: { requests: { cpu } } }) });
      await apply(lab, namespace("crowded"));
      lab.configure({ rollout: CLAMP_WORKER, bindings: { redis: binding("crowded") } });
      expect(await failedUpdate(lab)).toMatch(/cannot run the probe on node worker1.*OutOfcpu/);
    });
  });
});
