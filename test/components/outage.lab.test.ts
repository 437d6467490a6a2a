// The whole path, once: from the outage to `pulumi destroy`.
import * as fs from "node:fs";
import { Account } from "../lab/aws/account";
import { TAILSCALE_API_KEY } from "../lab/lab";
import { until } from "../lab/process";
import { readObject } from "../lab/providers/kubernetes";
import { FIRST_POLICY } from "../lab/folder";
import { K3S_TOKEN, KUBE_CLIENT_KEY } from "../lab/machines";
import { reachesOldCache } from "../lab/up";
import {
  destroy,
  eachNode,
  flannelMtu,
  k3sPid,
  oldCacheReply,
  ourRules,
  podMtu,
  QUICK,
  snapshot,
  succeeded,
  update,
  useBashAsSh,
  useLab,
} from "../support/lab";
import { scenario } from "../support/scenario";

const lab = useLab("outage");
let found;
let printed = "";

const secret = () => readObject(lab, "Secret", { name: "redis" }).stringData;
async function stackCacheReply(node, pod, seconds = 60) {
  const { stdout } = await node.pod(pod, [
    "timeout",
    `${seconds}`,
    "redis-cli",
    "--no-auth-warning",
    "-u",
    secret().REDIS_URL,
    "INFO",
  ]);
  return stdout.length;
}

// /bin/sh is dash on Debian and Ubuntu, and bash on RHEL.
beforeAll(() => Promise.all(["server1", "worker2"].map((name) => useBashAsSh(lab.host(name)))));

const step = scenario("from the outage to pulumi destroy");

step("before: on every node, PING answers and INFO hangs", async () => {
  expect(await eachNode(lab, (node) => oldCacheReply(node, "old", "PING"))).toEqual([5, 5, 5]);
  expect(await eachNode(lab, (node) => oldCacheReply(node, "old", "INFO"))).toEqual([0, 0, 0]);
  found = await eachNode(lab, snapshot);
});

step("after one pulumi up, INFO arrives whole, for old pods and new", async () => {
  lab.configure({ rollout: { settleSeconds: 1 } });
  printed += succeeded(await lab.pulumi("up", "--yes", "--diff", "--show-full-output"));
  expect(printed).toMatch(/server1 +changed +1450 -> 1170\n *worker1 +changed +1450 -> 1170/);
  for (const pod of ["old", "new"]) {
    for (const bytes of await eachNode(lab, (node) => oldCacheReply(node, pod, "INFO")))
      expect(bytes).toBeGreaterThan(4096);
  }
});

step("a pod reads over 4 KB from the stack's cache, over TLS, with only what the Secret holds", async () => {
  expect(secret().REDIS_URL).toMatch(/^rediss:/);
  for (const bytes of await eachNode(lab, (node) => stackCacheReply(node, "new")))
    expect(bytes).toBeGreaterThan(4096);
  const probes = lab.read("kubernetes/jobs.log").trim().split("\n").sort();
  expect(probes).toEqual(
    lab.nodes.map(({ name }) => expect.stringContaining(`uid 65534: On node ${name}, a pod read 8192 bytes`)),
  );
});

step("flannel.json says 1220, and flannel.1 and pods have 1170", async () => {
  for (const node of lab.nodes) {
    expect(JSON.parse(await node.sh("cat /etc/rancher/k3s/flannel.json"))).toEqual({
      Network: "10.42.0.0/16",
      EnableIPv4: true,
      EnableIPv6: false,
      Backend: { Type: "vxlan", VNI: 1, Port: 8472, MTU: 1220 },
    });
    expect([await flannelMtu(node), await podMtu(node, "new"), await podMtu(node, "old")]).toEqual([
      1170, 1170, 1170,
    ]);
  }
  expect(JSON.parse(await lab.must(["pulumi", "stack", "output", "--json"]))).toMatchObject({
    flannelMtu: 1220,
    podMtu: 1170,
    mss: 1130,
  });
});

step("a second pulumi up changes nothing, restarts nothing and logs in nowhere", async () => {
  const logins = (node) => node.sh("journalctl --unit ssh --output cat | grep -c Accepted");
  const before = [await eachNode(lab, k3sPid), await eachNode(lab, logins)];
  expect(succeeded(await lab.pulumi("up", "--yes", "--expect-no-changes"))).toMatch(
    /worker2 +untouched( +not read)?\n.*not verified/,
  );
  expect([await eachNode(lab, k3sPid), await eachNode(lab, logins)]).toEqual(before);
});

step("a rebooted node and a rebooted router work with no pulumi up", async () => {
  const [node, router] = [lab.host("worker1"), lab.host("router")];
  await Promise.all([node.reboot(), router.reboot()]);
  expect([(await ourRules(node)).length, (await ourRules(router)).length, await flannelMtu(node)]).toEqual([
    5, 5, 1170,
  ]);
  await reachesOldCache(node);
  expect(await oldCacheReply(node, "old", "INFO")).toBeGreaterThan(4096);
  await until("a large reply through the router", async () => (await stackCacheReply(node, "new", 3)) > 4096);
  expect(lab.read("aws/activity.log")).not.toContain("terminated");
});

step("a change of margin shows in a preview as the numbers that change, and little else", async () => {
  lab.configure({ mtu: { margin: 20 }, rollout: { settleSeconds: 1 } });
  const preview = succeeded(await lab.pulumi("preview", "--diff"));
  printed += preview;
  const steps = preview
    .split(/^(?= +[~+-]+ ?\S+: \()/m)
    .filter((step) => /::link-nodes(-worker1-\w+)?\]/.test(step));
  const changed = steps
    .join("")
    .split("\n")
    .filter((line) => /^\s+[~+-] /.test(line) && !/\(update\)|[{[]$/.test(line));
  expect(changed.map((line) => line.replace(/\s+/g, " ").trim()).sort()).toEqual(
    [
      "~ flannel: 1220 => 1210",
      "~ margin : 10 => 20",
      "~ mss : 1130 => 1120",
      "~ pod : 1170 => 1160",
      "~ create:",
      "- MSS=1130 \\",
      "+ MSS=1120 \\",
      "~ create:",
      "- POD_MTU=1170 \\",
      "+ POD_MTU=1160 \\",
      '- "MTU": 1220\\',
      '+ "MTU": 1210\\',
    ].sort(),
  );
  expect(preview.length).toBeLessThan(12_000);
});

step("no secret is in state, logs, previews, user data or a command line", async () => {
  printed += await update(lab);
  printed += succeeded(await lab.pulumi("preview", "--json", "--show-sames"));
  const account = new Account(lab);
  const secrets = {
    sshKey: lab.read("home/.ssh/id_ed25519").split("\n")[2],
    cachePassword: secret().SPRING_DATA_REDIS_PASSWORD,
    oauthSecret: account.all("Parameter").find(({ type }) => type === "SecureString").value,
    TAILSCALE_API_KEY,
    KUBE_CLIENT_KEY,
    K3S_TOKEN,
  };
  const stateFiles = fs
    .readdirSync(lab.file("state"), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile());
  // The new margin has replaced the router.
  const routers = lab
    .hostNames()
    .filter((name) => /^router\d*$/.test(name))
    .map(lab.host);
  expect(routers).not.toEqual([]);
  const places = {
    printed,
    state: stateFiles.map((entry) => fs.readFileSync(`${entry.parentPath}/${entry.name}`, "utf8")).join(),
    userData: Buffer.from(account.all("LaunchTemplate")[0].userData, "base64").toString(),
    // sudo writes each command line to the journal.
    journals: (
      await Promise.all([...lab.nodes, ...routers].map((host) => host.sh("journalctl --output cat")))
    ).join(),
    probes: lab.read("kubernetes/jobs.log"),
  };
  expect(places.state).toContain("link-cache-main-owner");
  expect(places.journals).toContain("systemd-run --scope");
  const leaks = Object.entries(places).flatMap(([place, text]) =>
    Object.entries(secrets)
      .filter(([, value]) => text.includes(value) || text.includes(btoa(value)))
      .map(([name]) => `${name} in ${place}`),
  );
  expect(leaks).toEqual([]);
  expect(fs.readdirSync(lab.file("tmp")).filter((name) => name.startsWith("k3s-tailnet"))).toEqual([]);
});

step("the probe ran again when the path changed", () => {
  expect(lab.read("kubernetes/jobs.log").match(/a pod read 8192 bytes/g)).toHaveLength(6);
});

step("pulumi destroy leaves each node, and the policy, as they were found", async () => {
  lab.configure({ rollout: QUICK });
  await eachNode(lab, (node) => node.removePod("new"));
  await destroy(lab);
  const anyVeth = (text) =>
    text
      .replace(/veth\w+/g, "veth")
      .split("\n")
      .sort();
  expect((await eachNode(lab, snapshot)).map(anyVeth)).toEqual(found.map(anyVeth));
  expect(await eachNode(lab, (node) => podMtu(node, "old"))).toEqual([1450, 1450, 1450]);
  expect(lab.read("tailnet/policy.hujson")).toBe(FIRST_POLICY);
  expect(lab.hostNames().filter((name) => /^(router|cache)/.test(name))).toEqual([]);
});
