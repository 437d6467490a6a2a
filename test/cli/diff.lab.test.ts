// Holds what `diff` says of a preview to what the update then does.
// For a longer walk: WALK_SEED=2 WALK_STEPS=30 npm test -- diff.lab
import fc from "fast-check";
import { nodeConfig } from "../lab/up";
import {
  eachNode,
  k3sPid,
  ourRules,
  podMtu,
  QUICK,
  succeeded,
  update,
  useLab,
  writeOn,
} from "../support/lab";
import { scenario } from "../support/scenario";

const lab = useLab("diff", { nodesOnly: true, agents: 1 });
const FOUND_MTU = 1450;

async function diff(...flags) {
  const input = (await lab.pulumi("preview", "--json")).stdout;
  const { code, stdout } = await lab.run(["k3s-tailnet", "diff", "--json", ...flags], { input });
  return { code, ...JSON.parse(stdout) };
}

async function measure(node) {
  const mtu = await podMtu(node, "app");
  const mss = /--set-mss (\d+)/.exec((await ourRules(node)).join("\n"))?.[1];
  return {
    podMtu: mtu === FOUND_MTU ? null : mtu,
    clampMss: mss ? Number(mss) : null,
    pid: await k3sPid(node),
  };
}

beforeAll(() =>
  eachNode(lab, async (node) => {
    await writeOn(node, "/etc/systemd/system/service.d/often.conf", "[Unit]\nStartLimitIntervalSec=0\n");
    succeeded(await node.pod("app", ["true"]));
    await node.sh("systemctl daemon-reload");
  }),
);

/** The nodes whose K3s has not started since a live change. Their way back needs no restart. */
const changedLive = new Set();

async function walk({ mode, restart, pod, withWorker }) {
  const nodes = lab.nodes.slice(0, withWorker ? 2 : 1).map(nodeConfig);
  lab.configure({ nodes, mtu: { pod }, rollout: { ...QUICK, mode, restart } });
  const said = await diff("--fail-on", "unprotected");
  const before = await eachNode(lab, measure);
  await update(lab);
  const after = await eachNode(lab, measure);

  const losing = lab.nodes.filter((_, i) => before[i].clampMss && !after[i].clampMss).map(({ name }) => name);
  expect(said.nodes.filter((node) => node.losesProtection).map(({ name }) => name)).toEqual(losing);
  expect([said.code, said.possibleRestarts]).toEqual([losing.length > 0 ? 2 : 0, []]);

  for (const [i, { name }] of lab.nodes.entries()) {
    const effect = said.nodes.find((node) => node.name === name);
    for (const size of ["podMtu", "clampMss"]) {
      const measured =
        before[i][size] === after[i][size] ? null : { before: before[i][size], after: after[i][size] };
      expect([name, size, effect?.[size] ?? null]).toEqual([name, size, measured]);
    }
    const restarted = before[i].pid !== after[i].pid;
    const announced = said.restarts.flat().includes(name);
    const maySkip = changedLive.has(name) && after[i].podMtu === null;
    if (restarted || !maySkip) expect([name, announced]).toEqual([name, restarted]);
    if (restarted) changedLive.delete(name);
    else if (said.live.includes(name)) changedLive.add(name);
  }
}

const config = fc.record({
  mode: fc.constantFrom("full", "full", "clamp-only", "restore-flannel"),
  restart: fc.constantFrom("rolling", "canary", "live"),
  pod: fc.constantFrom(1170, 1200, 1280),
  withWorker: fc.boolean(),
});
const [seed, numRuns] = [Number(process.env.WALK_SEED ?? 8), Number(process.env.WALK_STEPS ?? 5)];

const step = scenario("diff foretells each node's MTU, clamp and restart");

step.each(fc.sample(config, { seed, numRuns, unbiased: true }))("%j", walk);

step("and does so while the hosts are unknown", async () => {
  const declare = (rollout) =>
    lab.write(
      "stack/index.js",
      `const { local } = require("@pulumi/command");
      const { K3sNodeNetwork } = require("./dist/components");
      const node = (name, role) => ({ name, role, host: new local.Command(name, { create: "printf x" }).stdout });
      const nodes = [node("s", "server"), node("a", "agent"), node("b", "agent")];
      new K3sNodeNetwork("later", { nodes, rollout: ${JSON.stringify(rollout)} });`,
    );
  succeeded(await lab.pulumi("destroy", "--yes", "--skip-preview"));
  lab.write("stack/Pulumi.yaml", "name: k3s-tailnet\nruntime: nodejs\nmain: index.js\n");
  declare({ restart: "live" });
  expect(await diff("--fail-on", "restart")).toMatchObject({ code: 0, errors: [], live: ["a", "b", "s"] });
  declare({ maxUnavailable: 2 });
  expect((await diff()).restarts).toEqual([["s"], ["a", "b"]]);
});
