// A live stack changes its SSH client.
import { changesIn } from "../../core/preview/changes";
import { KUBE_CLIENT_KEY } from "../lab/machines";
import { until } from "../lab/process";
import {
  destroy,
  eachNode,
  failedUpdate,
  k3sPid,
  QUICK,
  snapshot,
  succeeded,
  update,
  useLab,
} from "../support/lab";
import { scenario } from "../support/scenario";

const lab = useLab("switch-client", { agents: 2, noTailnet: true });
const configure = (client, rollout = {}) =>
  lab.configure({ ssh: { user: "ops", client }, rollout: { ...QUICK, ...rollout } });
const preview = async () => changesIn(succeeded(await lab.pulumi("preview", "--json")));
const withoutMarks = (text) => text.replace(/^.*\.owner\n/gm, "");
const nodes = () => eachNode(lab, async (node) => [await k3sPid(node), withoutMarks(await snapshot(node))]);
let clean, converted;

beforeAll(async () => {
  const knowsItsPeers = async (node) =>
    (await node.sh("ip route show dev flannel.1")).split("\n").length === 2;
  await eachNode(lab, (node) => until("Flannel's routes", () => knowsItsPeers(node)));
  clean = await eachNode(lab, snapshot);
  configure("builtin");
  await update(lab);
  converted = await nodes();
});

const step = scenario("a stack switches between the clients, and back");

step("a switch that fails half way, and is taken back, undoes nothing", async () => {
  const worker2 = lab.host("worker2");
  await worker2.sh("ln -s /bin/false /usr/local/sbin/systemd-run");
  configure("openssh");
  expect(await failedUpdate(lab)).toContain("worker2-openssh-clamp");
  await worker2.sh("rm /usr/local/sbin/systemd-run");
  configure("builtin");
  await update(lab);
  expect(await nodes()).toEqual(converted);
});

step.each([
  ["openssh", { limit: ["worker1"] }],
  ["openssh", {}],
  ["builtin", { mode: "clamp-only", limit: ["agent"] }],
  ["builtin", {}],
])("to %s with %j undoes nothing and restarts nothing, as diff foretells", async (client, rollout) => {
  configure(client, rollout);
  expect(await preview()).toMatchObject({ errors: [], restarts: [] });
  await update(lab);
  expect(await nodes()).toEqual(converted);
});

step.each(["openssh", "builtin"])(
  "a new MTU shows its restarts, in order, with the %s client",
  async (client) => {
    configure(client, { maxUnavailable: 2 });
    lab.configure({ mtu: { margin: 20 } });
    const { restarts } = await preview();
    lab.configure({ mtu: undefined });
    expect(restarts).toEqual([["server1"], ["worker1", "worker2"]]);
  },
);

step("OpenSSH reads the kubeconfig too, and keeps it secret", async () => {
  lab.write(
    "stack/reader.js",
    `const k = require("./dist/components");
     const { children } = new k.K3sAwsLink("link", k.readStackConfig());
     children.nodes.kubernetesProvider();`,
  );
  const project = lab.read("stack/Pulumi.yaml");
  lab.write("stack/Pulumi.yaml", project.replace("dist/infra/index.js", "reader.js"));
  await lab.host("server1").sh("usermod --shell /bin/bash ops; echo 'echo Welcome: [' >/home/ops/.bashrc");
  configure("openssh");
  await update(lab);
  await lab.host("server1").sh("usermod --shell /bin/sh ops");
  const { resources } = JSON.parse(
    await lab.must(["pulumi", "stack", "export", "--show-secrets"]),
  ).deployment;
  const { inputs } = resources.find(({ type }) => type === "pulumi:providers:kubernetes");
  expect(JSON.parse(inputs.kubeconfig.plaintext)).toMatch(
    /^apiVersion[^]*server: https:\/\/192.168.77.11:6443/,
  );
  expect(await lab.must(["pulumi", "stack", "export"])).not.toContain(KUBE_CLIENT_KEY);
  lab.write("stack/Pulumi.yaml", project);
});

step(
  "a node that is forgotten during a switch is not touched, and destroy undoes the rest through either client",
  async () => {
    configure("builtin", { limit: ["server1"], forget: ["worker2"] });
    await update(lab);
    await destroy(lab);
    const [server, worker] = await eachNode(lab, snapshot);
    const withoutUsers = (text) => text.replace(/^.*\/etc\/passwd.*\n/gm, "");
    expect([withoutUsers(server), worker, (await nodes())[2]]).toEqual([
      withoutUsers(clean[0]),
      clean[1],
      converted[2],
    ]);
  },
);
