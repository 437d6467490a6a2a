// The cures with no stack, and with no node.
import { OLD_CACHE } from "../lab/lab";
import { until } from "../lab/process";
import { nodeConfig, reachesOldCache } from "../lab/up";
import {
  client,
  destroy,
  eachNode,
  failedUpdate,
  findingsOfCheck,
  k3sPid,
  oldCacheReply,
  ourRules,
  snapshot,
  stopClampTimer,
  succeeded,
  update,
  useBashAsSh,
  useLab,
  writeOn,
} from "../support/lab";
import { scenario } from "../support/scenario";

const lab = useLab("fix", { nodesOnly: true });
const [server, worker1, worker2, router] = ["server1", "worker1", "worker2", "old-router"].map(lab.host);
const TARGET = ["--target", `${OLD_CACHE}:6379`];
const rules = () => eachNode(lab, async (node) => (await ourRules(node)).length);
const cured = () =>
  eachNode(lab, async (node) => {
    const bytes = await oldCacheReply(node, "app", "INFO");
    expect(bytes).toBeDefined();
    return bytes > 4096;
  });
let found;

beforeAll(async () => {
  await useBashAsSh(worker1);
  await eachNode(lab, (node) => node.pod("app"));
  found = await eachNode(lab, snapshot);
});

describe("fix", () => {
  test("changes nothing without a yes, with a bad target, or while a node is refused", async () => {
    const unasked = await lab.cli("fix", "ops@server1");
    expect([unasked.code, unasked.output]).toEqual([
      1,
      expect.stringMatching(/worker2 +agent +set the clamp, MSS 1130[^]*--yes/),
    ]);
    const declined = await lab.run(["script", "-qec", "k3s-tailnet fix ops@server1", "/dev/null"], {
      input: "n\n",
    });
    expect([declined.code, declined.output]).toEqual([1, expect.stringContaining("Go ahead?")]);
    expect((await lab.cli("fix", "ops@server1", "--yes", "--target", "ftp://x")).code).toBe(1);

    await worker2.sh("systemctl stop ssh");
    const refused = await lab.cli("fix", "ops@server1", "--yes");
    await worker2.sh("systemctl start ssh");
    expect([refused.code, refused.output]).toEqual([
      4,
      expect.stringMatching(/worker2: cannot be reached[^]*--limit/),
    ]);
    expect(await eachNode(lab, snapshot)).toEqual(found);
  });

  const step = scenario("cures, undoes, and hands over to a stack");

  step("doctor's command, pasted, cures every node and proves it, with none of Pulumi loaded", async () => {
    const [stuck, pids] = [await client(worker1, "app", "stuck", OLD_CACHE), await eachNode(lab, k3sPid)];
    const [pasted] = /k3s-tailnet fix .*/.exec((await lab.cli("doctor", "ops@server1", ...TARGET)).stdout)!;
    const spy = lab.write(
      "tmp/spy.js",
      'process.on("exit", () => console.log(Object.keys(require.cache).join()))',
    );
    const output = succeeded(
      await lab.run(["sh", "-c", `${pasted} --yes`], { env: { NODE_OPTIONS: `--require ${spy}` } }),
    );
    expect(output).toMatch(
      /worker1 +agent +set the clamp, MSS 1130, reset 1 hung connection\n[^]*worker2 +changed[^]*Verdict: Healthy/i,
    );
    expect([output.includes("/cli/fix/"), output.includes("@pulumi")]).toEqual([true, false]);
    expect([await stuck.stop(), await cured(), await eachNode(lab, k3sPid)]).toEqual([
      "reset",
      [true, true, true],
      pids,
    ]);
    expect(succeeded(await lab.cli("fix", "--stack", "lab"))).toMatch(
      /worker2 +agent +nothing[^]*worker2 +ok/,
    );
  });

  step("on a narrow path, doctor's command has the MTU that it measured", async () => {
    await router.sh("ip link set tailscale0 mtu 1100");
    await lab.cli("fix", "ops@worker2", "--yes", "--tunnel", "1250");
    const { stdout } = await lab.cli("doctor", "ops@worker2", ...TARGET, "--count", "1");
    await router.sh("ip link set tailscale0 mtu 1280");
    expect(stdout).toMatch(/^k3s-tailnet fix ops@worker2 --tunnel 1100 /m);
  });

  step("a node with nothing to do is sent nothing, so it keeps another release's program", async () => {
    const programs = () => worker1.sh("ls /etc/k3s-tailnet/program-* /var/lib/k3s-tailnet/program-*");
    await worker1.sh(`for file in /etc/k3s-tailnet/program-* /var/lib/k3s-tailnet/program-*; do
      echo '# Of a later release.' >>$file
      mv $file \${file%/*}/program-$(sha256sum <$file | cut -c1-64).sh
    done`);
    const later = await programs();
    expect(succeeded(await lab.cli("fix", "ops@worker1"))).toMatch(/nothing[^]*worker1 +ok +1450\b/);
    expect(await programs()).toBe(later);
  });

  step("--undo leaves each node as it was found", async () => {
    succeeded(await lab.cli("fix", "ops@server1", "--undo", "--yes", "--limit", "!worker1"));
    expect(await rules()).toEqual([0, 5, 0]);
    succeeded(
      await lab.cli(
        "fix",
        "--inventory",
        lab.write("tmp/hosts", "[server]\nserver1\n[agent]\nworker1\n"),
        "-u",
        "ops",
        "--undo",
        "--yes",
      ),
    );
    expect(await eachNode(lab, snapshot)).toEqual(found);
  });

  step("a stack takes over with no gap, keeps its nodes from then on, and cleans up", async () => {
    succeeded(await lab.cli("fix", "ops@server1", "ops@worker1", "ops@worker2", "--yes"));
    const WATCH = `until [ -e /run/done ]; do
      iptables -t mangle -S FORWARD | grep -q MSS && iptables -t mangle -S K3S-TAILNET-MSS | grep -q set-mss && echo clamped || echo open
      sleep 0.1
    done | sort -u`;
    const watched = worker1.sh(WATCH);
    lab.configure({ mtu: { margin: 20 }, rollout: { restart: "live" } });
    const output = await update(lab).finally(() => worker1.sh("touch /run/done"));
    expect([await watched, output.includes("Another stack")]).toEqual(["clamped", false]);

    await stopClampTimer(worker2);
    await worker2.sh("iptables -t mangle -F FORWARD");
    expect(succeeded(await lab.cli("fix", "ops@server1", "--yes"))).toMatch(
      /worker1 +agent +nothing: it stays with k3s-tailnet\/lab\nworker2 +agent +restore the clamp of k3s-tailnet\/lab/,
    );
    expect(succeeded(await lab.cli("fix", "ops@server1", "--undo", "--yes"))).toMatch(/worker1 +skipped/);
    expect(await findingsOfCheck(lab)).toEqual([]);
    await destroy(lab);
    expect(await eachNode(lab, snapshot)).toEqual(found);
  });
});

describe("an existing router", () => {
  const existingRouters = [{ name: "bastion", host: router.name }];
  beforeEach(() => lab.configure({ nodes: undefined, rollout: undefined, mtu: undefined, existingRouters }));

  test("pre-flight refuses a machine that routes nothing, before any node changes", async () => {
    lab.configure({ nodes: [nodeConfig(server)], existingRouters: [{ name: "bastion", host: "worker2" }] });
    expect(await failedUpdate(lab)).toContain("bastion: it advertises no subnet route");
    lab.configure({ nodes: undefined, existingRouters });
    await router.sh("echo 0 >/proc/sys/net/ipv4/ip_forward");
    expect(await findingsOfCheck(lab)).toEqual(["bastion not-forwarding", "bastion not-set-up"]);
    await router.sh("echo 1 >/proc/sys/net/ipv4/ip_forward");
    expect([await eachNode(lab, snapshot), await worker2.sh("ls /run")]).toEqual([
      found,
      expect.not.stringMatching(/k3s-tailnet$/m),
    ]);
  });

  test("alone in a stack, it cures every node, through a flush, until destroy", async () => {
    const before = await snapshot(router);
    expect(await cured()).toEqual([false, false, false]);
    expect(await update(lab)).toMatch(/bastion +changed/);
    expect([await cured(), await eachNode(lab, snapshot)]).toEqual([[true, true, true], found]);
    expect(await router.sh("tailscale debug prefs")).toContain('"RouteAll": false');
    expect(succeeded(await lab.cli("check", "--stack", "lab"))).not.toContain("unknown");

    await router.sh("iptables -t mangle -F K3S-TAILNET-MSS");
    await until("the timer", async () => (await ourRules(router)).length === 5, 40);
    await destroy(lab);
    expect(await snapshot(router)).toBe(before);
  });

  test("fix takes it by its address, behind a sudo password, and the clamp outlasts a reboot", async () => {
    await writeOn(router, "/etc/sudoers.d/zz", "ops ALL=(ALL) PASSWD: ALL\n");
    await router.sh("chpasswd", "ops:it's secret");
    expect((await lab.cli("fix", "ops@old-router", "--yes")).output).toContain("no passwordless sudo");
    const password = ["--become-password-file", lab.write("tmp/password", "it's secret")];
    expect(succeeded(await lab.cli("fix", "ops@old-router", "--yes", ...password))).toMatch(
      /old-router +router +set the clamp/,
    );
    await router.reboot();
    await eachNode(lab, (node) => reachesOldCache(node));
    expect([await cured(), await rules()]).toEqual([
      [true, true, true],
      [0, 0, 0],
    ]);
  });
});
