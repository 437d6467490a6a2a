// The nodes' main path with uutils and sudo-rs, which Ubuntu has from 25.10 on.
import { OLD_CACHE } from "../lab/lab";
import { useSudoRs, useUutils } from "../lab/rust-tools";
import {
  destroy,
  eachNode,
  flannelMtu,
  oldCacheReply,
  podMtu,
  QUICK,
  snapshot,
  succeeded,
  update,
  useLab,
} from "../support/lab";
import { scenario } from "../support/scenario";

const lab = useLab("rust-tools", { agents: 1, nodesOnly: true });
const [server, worker] = ["server1", "worker1"].map(lab.host);
const PASSWORD = `hush 'x" \\ !é`;
const TARGET = ["--target", `${OLD_CACHE}:6379`];
const NODES = ["ops@server1", "ops@worker1"];

const withPassword = (password, ...args) =>
  lab.cli(...args, "--become-password-file", lab.write("tmp/password", `${password}\n`));
const replies = () => eachNode(lab, (node) => oldCacheReply(node, "app", "INFO"));
const failures = async (node) => (await node.sh("faillock --user ops")).match(/ V$/gm)?.length ?? 0;
let found;

const COMMON_AUTH = `auth [success=2 default=ignore] pam_unix.so nodelay
auth optional pam_faillock.so authfail nodelay
auth requisite pam_deny.so
auth required pam_permit.so
`;

beforeAll(async () => {
  // These two versions of sudo-rs miscount a wrong password in different ways.
  await Promise.all([useSudoRs(server, "forky"), useSudoRs(worker, "trixie"), useUutils(server, "forky")]);
  await useUutils(worker, "forky");
  await eachNode(lab, async (node) => {
    await node.sh("chpasswd", `ops:${PASSWORD}\n`);
    await node.sh("cat >/etc/pam.d/common-auth", COMMON_AUTH);
    await node.sh("echo 'ops ALL=(ALL) ALL' >/etc/sudoers.d/ops");
    expect(await node.sh("sudo --version 2>&1; cat --version")).toMatch(/^sudo-rs [^]*uutils/);
    await node.pod("app");
  });
  found = await eachNode(lab, snapshot);
});

const step = scenario("with uutils and sudo-rs, from the outage to pulumi destroy");

step("a wrong password counts as one failure, and leaves no sudo waiting", async () => {
  const { nodes } = JSON.parse((await withPassword("wrong", "check", "--json", ...NODES)).stdout);
  expect(nodes.map(({ findings }) => findings[0].found)).toEqual(Array(2).fill("sudo refused the password"));
  expect(await eachNode(lab, failures)).toEqual([1, 1]);
  expect(await eachNode(lab, (node) => node.sh("ps -e -o comm"))).not.toContainEqual(
    expect.stringContaining("sudo"),
  );
});

step("doctor names the black hole, and the right password counts as no failure", async () => {
  await eachNode(lab, (node) => node.sh("faillock --user ops --reset"));
  expect(await replies()).toEqual([0, 0]);
  const { stdout } = await withPassword(PASSWORD, "doctor", "--json", "--count", "1", ...NODES, ...TARGET);
  const verdicts = JSON.parse(stdout).targets[0].nodes.map(({ verdict }) => verdict.code);
  expect(verdicts).toEqual(["mtu-black-hole", "mtu-black-hole"]);
  expect(await eachNode(lab, failures)).toEqual([0, 0]);
});

step("fix cures the pods and proves it, also where sudo needs no password", async () => {
  await worker.sh("echo 'ops ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/ops");
  const result = await withPassword(PASSWORD, "fix", "ops@server1", "--yes", ...TARGET);
  await worker.sh("echo 'ops ALL=(ALL) ALL' >/etc/sudoers.d/ops");
  expect(succeeded(result)).toMatch(/Verdict: Healthy/i);
  expect(Math.min(...(await replies()))).toBeGreaterThan(4096);
});

step("pulumi up restarts one node and changes the other live, and check finds nothing", async () => {
  lab.configure({
    ssh: { user: "ops", becomePassword: PASSWORD },
    rollout: { ...QUICK, restart: "canary" },
  });
  await update(lab);
  expect(await eachNode(lab, flannelMtu)).toEqual([1170, 1170]);
  expect(await eachNode(lab, (node) => podMtu(node, "app"))).toEqual([1170, 1170]);
  succeeded(await withPassword(PASSWORD, "check", "--stack", "lab"));
});

step("pulumi destroy leaves each node as it was found", async () => {
  await destroy(lab);
  expect(await eachNode(lab, snapshot)).toEqual(found);
});
