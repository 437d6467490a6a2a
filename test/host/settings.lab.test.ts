// The reader of what K3s runs with, on real systemd. The stand-in for K3s wipes its command line, as K3s does.
import { goalOf } from "../../core/nodes/goal";
import { planAlone } from "../../core/plan";
import { until } from "../lab/process";
import { restartK3s, useLab, writeOn } from "../support/lab";
import { surveyOn } from "../support/surveys";

const lab = useLab("settings", { agents: 1, noTailnet: true });
const node = lab.host("worker1");
const goal = goalOf({});
const CONFIG = "/etc/rancher/k3s/config.yaml";
const UNIT = "/etc/systemd/system/k3s-agent.service";
const K3S = "/usr/local/bin/k3s";

const look = async () => (await surveyOn(node, goal)).facts;
const valuesIn = ({ k3s }) =>
  Object.fromEntries(Object.entries(k3s.settings.values).map(([key, { value }]) => [key, value]));
const refused = (facts) =>
  planAlone({ node: { name: "n", role: "agent" }, facts }, goal).refusals.map(({ code }) => code);

async function runWith(service, files = {}) {
  const unit = `[Unit]\nStartLimitIntervalSec=0\n[Service]\nType=notify\nKillMode=process\nRestart=always\n${service}\n`;
  for (const [file, text] of Object.entries({ [UNIT]: unit, ...files })) await writeOn(node, file, text);
  await node.sh("chmod -R +x /opt/site; systemctl daemon-reload");
  await restartK3s(node);
}

beforeEach(() =>
  node.sh(
    `rm -rf /etc/rancher /etc/lab-k3s /opt/site ${UNIT}.env /var/lib/rancher /srv/k3s; mkdir /opt/site`,
  ),
);

const FLAGS = "--node-name Edge-1 --data-dir /srv/k3s --token hush-hush";
const WRAPPER = {
  "/opt/site/k3s-start.sh": `#!/bin/sh\n. /opt/site/vars\nexec k3s agent --data-dir=/srv/k3s $MORE\n`,
  "/opt/site/vars": 'MORE="--node-name Edge-1"',
};

test.each([
  [
    "K3s's installer",
    `EnvironmentFile=-/etc/default/%N\nEnvironmentFile=-${UNIT}.env\nExecStartPre=-/sbin/modprobe overlay\nExecStart=${K3S} \\\n    agent \\\n\t'--node-name' \\\n\t'Edge-1' \\\n\t'--node-label' \\\n\t'kind=server' \\\n\t'-d' \\\n\t'/srv/k3s' \\\n`,
    { [`${UNIT}.env`]: "K3S_TOKEN='hush-hush'\nK3S_URL='https://server1:6443'\n" },
  ],
  [
    "k3s-ansible",
    `EnvironmentFile=-${UNIT}.env\nExecStart=${K3S} agent --data-dir /srv/k3s --server https://server1:6443`,
    {
      [`${UNIT}.env`]: "# BEGIN\nK3S_TOKEN=hush-hush\n",
      [CONFIG]: "---\nnode-name: 'Edge-1' # by hand\r\nkubelet-arg:\n- node-name=no\n",
    },
  ],
  [
    "Rancher",
    `ExecStart=${K3S} \\\n    agent \\\n`,
    {
      [CONFIG]: "node-name: overruled\n",
      [`${CONFIG}.d/50-rancher.yaml`]: JSON.stringify(
        {
          "node-label": ["a=b,c", "node-name: no"],
          "node-name": "Edge-1",
          token: "hush-hush",
          "data-dir": "/srv/k3s",
        },
        null,
        2,
      ),
      [`${CONFIG}.d/60.yaml.bak`]: "node-name: no",
    },
  ],
  [
    "NixOS",
    'Environment="LOCALE_ARCHIVE=/nix/a b" "PATH=/usr/sbin:/usr/bin"\nExecStart=/opt/site/abc-k3s-1.33/bin/k3s agent --server https://server1:6443 --config /opt/site/abc-config.yaml',
    {
      "/opt/site/abc-k3s-1.33/bin/k3s": `#!/bin/bash -e\nexec -a "$0" ${K3S} "$@"\n`,
      "/opt/site/abc-config.yaml": '{"node-name":"Edge-1","data-dir":"/srv/k3s"}',
    },
  ],
  [
    "Environment=",
    `Environment="A=b c" K3S_NODE_NAME=Edge-1\nEnvironment="K3S_DATA_DIR=/srv/k3s"\nExecStart=${K3S} agent`,
    {},
  ],
  [
    "${VAR}",
    `Environment=NAME=Edge-1 DIR=/srv\nExecStart=${K3S} agent --node-name \${NAME} --data-dir=\${DIR}/k3s`,
    {},
  ],
  [
    "k3s $ARGS",
    `EnvironmentFile=${UNIT}.env\nExecStart=${K3S} $ARGS`,
    { [`${UNIT}.env`]: `ARGS="agent ${FLAGS}"\n` },
  ],
  [
    "sh -c",
    `ExecStart=/bin/sh -c 'sleep 0 ; exec ${K3S} agent --node-name $$(echo Edge-1) --data-dir /srv/k3s'`,
    {},
  ],
  ["a wrapper script", "ExecStart=/opt/site/k3s-start.sh", WRAPPER],
  [
    "a wrapper, of a K3s that shows its flags",
    "ExecStart=/opt/site/k3s-start.sh",
    { ...WRAPPER, "/etc/lab-k3s/show-arguments": "yes" },
  ],
])("as written by %s", async (_, service, files) => {
  await runWith(service, files);
  const facts = await look();
  expect(facts.k3s).toMatchObject({
    unit: "k3s-agent.service",
    state: "active",
    role: "agent",
    version: "v1.33.4+k3s1",
    dataDir: "/srv/k3s",
    reachesServer: true,
    outlivesUnit: false,
  });
  expect([valuesIn(facts)["node-name"], facts.k3s.settings.unknown, facts.hostname]).toEqual([
    "Edge-1",
    [],
    "worker1",
  ]);
  expect(JSON.stringify(facts)).not.toContain("hush");
});

test("a flag in a wrapper is seen to beat our drop-in; if K3s cannot be asked, the flags are unknown", async () => {
  await runWith("ExecStart=/opt/site/start", {
    "/opt/site/start": "#!/bin/sh\nexec k3s agent --flannel-conf /opt/site/net.json\n",
    "/opt/site/net.json": '{"Network": "10.42.0.0/16", "Backend": {"Type": "vxlan"}}',
  });
  expect(refused(await look())).toEqual(["other-flannel-conf"]);
  await writeOn(node, "/etc/lab-k3s/api", "down");
  expect(refused(await look())).toContain("settings-unknown");
});

test("a wrapper that a restart would end alone is refused, until it uses exec", async () => {
  const service = "NotifyAccess=all\nExecStart=/opt/site/start";
  await runWith(service, { "/opt/site/start": "#!/bin/sh\nk3s agent\nexit\n" });
  expect(refused(await look())).toEqual(["outlives-unit"]);
  await node.sh("systemctl kill k3s-agent");
  await runWith(service, { "/opt/site/start": "#!/bin/sh\nexec k3s agent\n" });
  expect(refused(await look())).toEqual([]);
});

test("a leftover server that never comes up is passed over, whether the agent's unit is named after K3s or not", async () => {
  await runWith(`ExecStart=${K3S} agent`, {
    "/etc/lab-k3s/fault": "hang",
    "/etc/systemd/system/k3s.service": `[Service]\nType=notify\nTimeoutStartSec=0\nExecStart=${K3S} server --flannel-conf /gone\n`,
  });
  await node.sh(
    `systemctl start --no-block k3s; systemctl stop k3s-agent; cp ${UNIT} /run/systemd/system/kube.service; systemctl start kube`,
  );
  await until("the leftover", () => node.sh("pgrep -f '[k]3s server' || :"));
  expect((await look()).k3s).toMatchObject({ unit: "kube.service", role: "agent" });
  await node.sh("systemctl stop k3s kube; rm /etc/systemd/system/k3s.service; systemctl daemon-reload");
});

test.each([
  ["a flag", `ExecStart=${K3S} agent --data-dir "/srv/k3s/My Disk" --node-name a`, {}],
  ["a variable", `Environment="K3S_DATA_DIR=/srv/k3s/My Disk"\nExecStart=${K3S} agent`, {}],
  ["the config file", `ExecStart=${K3S} agent`, { [CONFIG]: "data-dir: /srv/k3s/My Disk" }],
])("a data folder with a space in it is read from %s", async (_, service, files) => {
  await runWith(service, files);
  expect((await look()).k3s).toMatchObject({ dataDir: "/srv/k3s/My Disk", reachesServer: true });
});

test("a pod cannot add to the survey through the alias of a device", async () => {
  await runWith(`ExecStart=${K3S} agent`);
  await node.pod("app", ["ip", "link", "set", "lo", "alias", "\n\x1ehostname\nforged\n\x1erest"]);
  expect(await node.sh("ip -n cni-app -details address show up")).toContain("forged");
  expect((await look()).hostname).toBe("worker1");
});
