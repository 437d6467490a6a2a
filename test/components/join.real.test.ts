// Joining, with real apt against the lab's signed repository, the real tailscaled and the lab's control server.
import * as fs from "node:fs";
import { FIRST_POLICY } from "../lab/folder";
import { LAN } from "../lab/lab";
import { addLaptop, AUTH_KEY } from "../lab/machines";
import { MIRROR, startMirror } from "../lab/mirror";
import { run, until } from "../lab/process";
import { CLOUD_CONFIG, reachesOldCache } from "../lab/up";
import {
  destroy,
  eachNode,
  failedUpdate,
  ourRules,
  planned,
  succeeded,
  update,
  useLab,
  writeOn,
} from "../support/lab";
import { scenario } from "../support/scenario";

const lab = useLab("join", { nodesOnly: true, unjoined: true, agents: 1 });
const [server, worker] = ["server1", "worker1"].map(lab.host);
const ROLLOUT = { mode: "clamp-only", settleSeconds: 0 };
let mirror;

function configure(install, more = {}) {
  const join = { tags: ["tag:k3s"], authKey: AUTH_KEY, loginServer: `http://${LAN.gateway}`, ...more };
  lab.configure({ join: { ...join, install: { mirror: MIRROR, ...install } }, rollout: ROLLOUT });
}

const status = async (node) => JSON.parse(await node.sh("tailscale status --json || :"));
const states = () => eachNode(lab, async (node) => (await status(node)).BackendState);
const programs = () => eachNode(lab, (node) => node.sh("command -v tailscale || echo none"));
const daemonOf = (node) => node.sh("systemctl show --value --property MainPID tailscaled");

const step = scenario("join");

step("a node that cannot be joined stops the update before any other is touched", async () => {
  mirror = await startMirror(lab, ["1.2.3", "1.2.4"]);
  configure({ signingKey: mirror.signingKey });
  await worker.sh("ip address add 100.70.0.1/24 dev eth0");
  expect(await failedUpdate(lab)).toMatch(/worker1.*100\.70\.0\.\d\/24 is in 100\.64\.0\.0\/10/);
  expect(await server.sh("ls /var/lib /etc/apt/sources.list.d")).not.toContain("k3s-tailnet");
  await worker.sh("ip address del 100.70.0.1/24 dev eth0");
});

step("a repository that another key signed installs nothing", async () => {
  configure({});
  expect(await failedUpdate(lab)).toMatch(/which the key 2596A99E\w+ must have signed/);
  expect(await programs()).toEqual(["none", "none"]);
});

step("the next run finishes, with the pinned version, and the key is nowhere", async () => {
  configure({ signingKey: mirror.signingKey, version: "1.2.3" });
  const resolver = await worker.sh("cat /etc/resolv.conf");
  expect(await update(lab)).not.toContain(AUTH_KEY);
  await reachesOldCache(worker);
  expect(await worker.sh("dpkg-query --show tailscale")).toMatch(/1\.2\.3$/);
  expect((await status(worker)).Self.Tags).toEqual(["tag:k3s"]);
  expect(await worker.sh("tailscale debug prefs")).toContain('"CorpDNS": false');
  expect(await worker.sh("cat /etc/resolv.conf")).toBe(resolver);

  const state = succeeded(await lab.pulumi("stack", "export", "--show-secrets"));
  expect(state).not.toContain(AUTH_KEY);
  const search = `grep -rlsFa -D skip -f /dev/stdin /etc /run /tmp /home /root /var/lib /var/log || :`;
  expect(await worker.sh(search, AUTH_KEY)).toBe("");
  expect(await planned(lab)).toEqual([]);
});

step("a new version and a new tag change nothing on a node that is logged in", async () => {
  const daemon = await daemonOf(worker);
  configure({ signingKey: mirror.signingKey, version: "1.2.4" }, { tags: ["tag:web"] });
  expect(await update(lab)).toMatch(/logged in with tag:k3s, and lacks tag:web/);
  expect(await worker.sh("dpkg-query --show tailscale")).toMatch(/1\.2\.3$/);
  expect(await daemonOf(worker)).toBe(daemon);
});

step("a node that admits no new SSH connection once it is on the tailnet logs out again", async () => {
  const closed = "/etc/ssh/sshd_config.d/closed.conf";
  const onlyOffTheTailnet =
    'if tailscale ip -4 >/dev/null 2>&1; then exit 255; fi; eval "$SSH_ORIGINAL_COMMAND"';
  await writeOn(worker, closed, `ForceCommand ${onlyOffTheTailnet}\n`);
  await worker.sh("tailscale logout; systemctl restart ssh");
  configure({ signingKey: mirror.signingKey });
  lab.configure({ rollout: { ...ROLLOUT, detectDrift: true } });
  expect(await failedUpdate(lab)).toContain("so it was logged out again");
  expect(await states()).toEqual(["Running", "NeedsLogin"]);
  succeeded(await lab.run(["ssh", "ops@worker1", "true"]));
  await worker.sh(`rm ${closed}; systemctl restart ssh`);
});

step("under detectDrift a node that was logged out joins again", async () => {
  await update(lab);
  await worker.sh("tailscale logout");
  await update(lab);
  expect(await states()).toEqual(["Running", "Running"]);
  await reachesOldCache(worker);
});

step("so does one whose key has expired, and it keeps its settings", async () => {
  await worker.sh("tailscale set --hostname=renamed");
  lab.write("tailnet/faults.json", JSON.stringify({ expired: ["renamed"] }));
  await until("the key to expire", async () => (await status(worker)).BackendState === "NeedsLogin");
  lab.write("tailnet/faults.json", "{}");
  await update(lab);
  expect(await status(worker)).toMatchObject({ BackendState: "Running", Self: { HostName: "renamed" } });
});

step("destroy removes Tailscale, but not from a node that someone else has since logged in", async () => {
  await server.sh(
    `tailscale logout; tailscale up --login-server=http://${LAN.gateway} --auth-key=${AUTH_KEY} --accept-dns=false`,
  );
  await destroy(lab);
  expect(await programs()).toEqual(["/usr/bin/tailscale", "none"]);
  expect((await status(server)).BackendState).toBe("Running");
  expect(await worker.sh("ls /var/lib /etc/apt/sources.list.d /usr/share/keyrings")).not.toMatch(
    /tailnet|tailscale/,
  );
});

step("a tarball with another checksum installs nothing", async () => {
  configure({ method: "tarball", version: "1.2.3", checksums: ["0".repeat(64)] });
  expect(await failedUpdate(lab)).toContain(`has the checksum ${mirror.checksum}`);
  expect((await programs())[1]).toBe("none");
});

step(
  "with a tailnet section the stack makes a key for the node that needs one, and for no other",
  async () => {
    configure({ method: "tarball", version: "1.2.3", checksums: [mirror.checksum] }, { authKey: undefined });
    const { vpc, router, tailnet, caches } = CLOUD_CONFIG;
    lab.configure({ vpc, router, tailnet, caches });
    expect(fs.existsSync(lab.file("tailnet/keys.log"))).toBe(false);
    await update(lab);
    expect(await programs()).toEqual(["/usr/bin/tailscale", "/usr/local/bin/tailscale"]);
    expect(JSON.parse(lab.read("tailnet/keys.log"))).toMatchObject({
      capabilities: { devices: { create: { reusable: false, preauthorized: true, tags: ["tag:k3s"] } } },
    });
    expect(await planned(lab)).toEqual([]);
  },
);

step("the node is on the tailnet after a reboot, and destroy removes the tarball's files", async () => {
  await worker.reboot();
  await reachesOldCache(worker);
  await destroy(lab);
  expect(await worker.sh("find /etc /usr/local /var/lib -iname '*tailscale*' ! -path '/var/lib/apt/*'")).toBe(
    "",
  );
  expect((await status(server)).BackendState).toBe("Running");
});

step("a destroy that comes through the tailnet leaves the node logged in", async () => {
  const nodes = [{ name: "worker1", host: "worker1", role: "agent" }];
  lab.configure({ nodes, vpc: undefined, router: undefined, tailnet: undefined, caches: undefined });
  configure({ method: "tarball", version: "1.2.3", checksums: [mirror.checksum] });
  await update(lab);

  const grant = '{"src": ["tag:laptop"], "dst": ["tag:k3s"], "ip": ["tcp:22"]},';
  lab.write("tailnet/policy.hujson", FIRST_POLICY.replace('"grants": [', `$&${grant}`));
  const laptop = await addLaptop(lab);
  lab.setName("worker1", await worker.sh("tailscale ip -4"));
  const onLaptop = (...argv) => run(laptop.inNetwork(argv), { cwd: lab.file("stack"), env: lab.environment });
  await until("the grant", async () => (await onLaptop("ssh-keyscan", "-T", "2", "worker1")).code === 0);

  succeeded(await onLaptop("pulumi", "destroy", "--yes", "--skip-preview"));
  expect((await status(worker)).BackendState).toBe("Running");
  expect(await ourRules(worker)).toEqual([]);
});
