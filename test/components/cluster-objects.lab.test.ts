// The namespaces, workloads and Secrets that an update needs. Each test has a stack of its own.
import * as fs from "node:fs";
import { changesIn, isProbe } from "../../core/preview/changes";
import { makeProject } from "../lab/folder";
import { OLD_CACHE } from "../lab/lab";
import { kubeconfig } from "../lab/machines";
import { fileOf, readObject } from "../lab/providers/kubernetes";
import { nodeConfig } from "../lab/up";
import { failed, QUICK, succeeded, UP, useLab } from "../support/lab";

const lab = useLab("objects", { agents: 0, nodesOnly: true });
const server = lab.host("server1");

const existingCache = { host: OLD_CACHE, port: 6379, password: "", tls: false };
const unprobed = (namespace) => ({ namespace, existingCache, probe: { enabled: false } });
const restarting = (workloads) => ({
  nodes: [nodeConfig(server)],
  ssh: { user: "ops", privateKeyFile: "~/.ssh/id_ed25519", knownHostsFile: "~/.ssh/known_hosts" },
  rollout: { ...QUICK, pods: "restart", workloads },
});
const putObject = (kind, metadata, spec = {}) =>
  lab.write(fileOf(kind, metadata), JSON.stringify({ metadata, spec }));

/** A project whose program makes a link, and then runs `more`. `provider` is the link's. */
async function project(name) {
  await makeProject(lab, name, name);
  lab.write(`${name}/Pulumi.yaml`, lab.read(`${name}/Pulumi.yaml`).replace(/^main: .*/m, "main: main.js"));
  const env = { PULUMI_STACK: name, PULUMI_EXPERIMENTAL: "true" };
  return {
    pulumi: (...args) => lab.run(["pulumi", ...args], { cwd: lab.file(name), env }),
    write: (args, more = "") =>
      lab.write(
        `${name}/main.js`,
        `const k8s = require("@pulumi/kubernetes");
        const { K3sAwsLink } = require("./dist/components");
        const link = new K3sAwsLink("link", ${JSON.stringify(args)});
        const provider = link.children.nodes?.kubernetesProvider();
        ${more}`,
      ),
  };
}

test("every missing namespace and every workload that would not restart is in one refusal, before a node changes", async () => {
  const { write, pulumi } = await project("refused");
  putObject("Deployment", { name: "web" });
  putObject("Deployment", { name: "held" }, { paused: true });
  putObject("StatefulSet", { name: "db" }, { updateStrategy: { type: "OnDelete" } });
  const workloads = [
    "Deployment web",
    "Deployment wbe",
    "Deployment held",
    "StatefulSet db",
    "DaemonSet logs",
  ]
    .map((each) => each.split(" "))
    .map(([kind, name]) => ({ kind, namespace: "default", name }));
  write(
    { ...restarting(workloads), bindings: { one: unprobed("shpo"), two: unprobed("shpo") } },
    `new k8s.core.v1.Namespace("other", { metadata: { name: "other" } }, { provider });
    const spec = { updateStrategy: { type: "OnDelete" } };
    new k8s.apps.v1.DaemonSet("logs", { metadata: { namespace: "default", name: "logs" }, spec }, { provider });`,
  );

  const output = failed(await pulumi(...UP)).split("Diagnostics:")[1];
  expect(output.match(/Pre-flight refused/g)).toHaveLength(1);
  expect(output.match(/Namespace shpo: does not exist/g)).toHaveLength(1);
  expect(output).toContain("Deployment default/wbe: does not exist");
  expect(output).toContain("Deployment default/held: is paused");
  expect(output).toContain(
    "StatefulSet default/db, DaemonSet default/logs: has the update strategy OnDelete",
  );
  expect(output).not.toContain("default/web:");
  expect(succeeded(await pulumi("stack", "export"))).not.toContain("command:remote:Command::");
});

test("a namespace and a workload that the same program creates after the nodes are waited for", async () => {
  const { write, pulumi } = await project("declared");
  const workload = { kind: "Deployment", namespace: "new", name: "app" };
  write(
    { ...restarting([workload]), bindings: { redis: unprobed("new") } },
    `const { metadata } = new k8s.core.v1.Namespace("new", { metadata: { name: "new" } }, { provider });
    new k8s.apps.v1.Deployment("app", { metadata: { namespace: metadata.name, name: "app" }, spec: {} }, { provider });`,
  );

  succeeded(await pulumi(...UP));
  expect(readObject(lab, "Secret", { namespace: "new", name: "redis" }).stringData).toHaveProperty(
    "REDIS_URL",
  );
  expect(readObject(lab, "Deployment", workload).annotations).toEqual({ "k3s-tailnet/pod-mtu": "1170" });
});

test("a change to the Secret alone previews the probe's replacement, and a saved plan holds", async () => {
  const { write, pulumi } = await project("planned");
  const bind = (keyPrefix) =>
    write({
      kubeconfig: kubeconfig(`https://${server.address}:6443`),
      bindings: { redis: { namespace: "shop", existingCache: { ...existingCache, keyPrefix } } },
    });
  putObject("Namespace", { name: "shop" });
  await server.sh(
    "iptables -t mangle -A FORWARD -o tailscale0 -p tcp --tcp-flags SYN,RST SYN -j TCPMSS --clamp-mss-to-pmtu",
  );

  for (const [keyPrefix, op] of [
    ["old:", "create"],
    ["new:", "replace"],
  ]) {
    bind(keyPrefix);
    const preview = await pulumi("preview", "--json", "--save-plan", "plan.json");
    succeeded(preview);
    expect(changesIn(preview.stdout).resources.filter(isProbe)).toMatchObject([{ op }]);
    succeeded(await pulumi(...UP, "--plan", "plan.json"));
  }
  expect(lab.read("kubernetes/jobs.log").match(/a pod read 8192 bytes/g)).toHaveLength(2);
  succeeded(await pulumi("preview", "--expect-no-changes"));

  fs.rmSync(lab.file(fileOf("Namespace", { name: "shop" })));
  succeeded(await pulumi("destroy", "--yes", "--skip-preview", "--run-program"));
});
