// Release 0.1.0 itself, from this repository's history, sets up the lab. Today's code then takes over.
import {
  destroy,
  eachNode,
  findingsOfCheck,
  k3sPid,
  ourRules,
  planned,
  QUICK,
  setFirewallMode,
  update,
  useLab,
} from "../support/lab";
import { runRelease, runTodaysCode } from "../support/releases";

const lab = useLab("migration", { agents: 1 });
const [worker, router] = ["worker1", "router"].map(lab.host);
const units = (host) => host.sh("cd /etc/systemd/system; find . -name '*clamp*' -o -name '*-router*' | sort");
const CLAMP_UNITS =
  "./multi-user.target.wants/tailnet-mss-clamp.service ./tailnet-mss-clamp.service ./tailnet-mss-clamp.timer ./timers.target.wants/tailnet-mss-clamp.timer".split(
    " ",
  );

beforeAll(async () => {
  lab.configure({ rollout: QUICK });
  await runRelease(lab, "0.1.0");
  await update(lab);
  runTodaysCode(lab);
});

test("nodes and the router migrate with the clamp in place throughout, and K3s does not restart", async () => {
  expect(await units(worker)).toContain("k3s-tailnet-clamp.timer");
  expect(await units(router)).toContain("k3s-tailnet-clamp.timer");
  // The release adds a jump at each run beside tailscaled's nftables rules. These are two days' worth.
  await setFirewallMode(worker, "nftables");
  await worker.sh("systemctl start k3s-tailnet-clamp");
  expect((await ourRules(worker)).length).toBeGreaterThan(5);
  await worker.sh(
    "iptables-restore --noflush",
    `*mangle\n${"-I FORWARD -j K3S-TAILNET-MSS\n".repeat(11_520)}COMMIT\n`,
  );
  expect(await findingsOfCheck(lab)).toEqual(["server1 clamp-unit", "worker1 clamp-unit"]);

  const pids = await eachNode(lab, k3sPid);
  const WATCH = `until [ -e /run/done ]; do
    iptables -t mangle -S FORWARD 1 | grep -q MSS && iptables -t mangle -S K3S-TAILNET-MSS | grep -q set-mss && echo clamped || echo open
    sleep 0.1
  done | sort -u`;
  const watched = eachNode(lab, (node) => node.sh(WATCH));
  await update(lab).finally(() => eachNode(lab, (node) => node.sh("touch /run/done")));
  expect([await watched, await eachNode(lab, k3sPid)]).toEqual([["clamped", "clamped"], pids]);
  expect([(await units(worker)).split("\n"), (await ourRules(worker)).length]).toEqual([CLAMP_UNITS, 5]);
  expect([await findingsOfCheck(lab), await planned(lab)]).toEqual([[], []]);

  // The old group had no launch hook. The new router was held by one all the same.
  expect(lab.read("aws/activity.log")).toMatch(/in service: router2\nterminated router: out of date\n$/);
  const successor = lab.host("router2");
  expect([(await units(successor)).split("\n"), (await ourRules(successor)).length]).toEqual([
    [
      ...CLAMP_UNITS,
      "./multi-user.target.wants/tailnet-subnet-router.service",
      "./tailnet-subnet-router.service",
    ].sort(),
    5,
  ]);
});

test("destroy then leaves nothing of either release", async () => {
  await destroy(lab);
  expect([await units(worker), await ourRules(worker), lab.read("tailnet/policy.hujson")]).toEqual([
    "",
    [],
    expect.not.stringContaining("10.129."),
  ]);
});
