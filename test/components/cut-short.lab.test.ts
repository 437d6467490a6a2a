// Runs that are cut short at every step, and runs that overlap.
import { readFileSync } from "node:fs";
import * as path from "node:path";
import { goalOf } from "../../core/nodes/goal";
import { planAlone } from "../../core/plan";
import { phaseCommand, phaseInput } from "../../operator/nodes/command";
import { PLAN_OUT_OF_DATE, stageScript } from "../../operator/nodes/program";
import { sender, senderVariables } from "../../operator/ssh/stored";
import { until } from "../lab/process";
import { destroy, eachNode, QUICK, snapshot, succeeded, UP, update, useLab } from "../support/lab";
import { surveyOn } from "../support/surveys";

const lab = useLab("cut-short", { nodesOnly: true, agents: 1 });
const worker1 = lab.host("worker1");

// These tests restart K3s faster than systemd allows by default.
beforeAll(() =>
  eachNode(lab, (node) =>
    node.sh(
      "mkdir /etc/systemd/system/service.d; printf '[Unit]\\nStartLimitIntervalSec=0\\n' >/etc/systemd/system/service.d/often.conf; systemctl daemon-reload",
    ),
  ),
);

const TRAP = readFileSync(path.join(__dirname, "../support/trap.sh"), "utf8");
const TRAPPED = "mv cp rm ln mkdir rmdir ip systemctl";
const DROP_SSH = "pkill -9 -f '^sshd: ops'";
const KILL_SCRIPT = "pkill -9 -f '^(/usr)?(/bin/)?sh (-s|.*/program-)'; exit 1";

describe("a run is cut short", () => {
  const arm = (step, action) =>
    worker1.sh(`rm -f /run/trap/*; echo ${step} >/run/trap/step; cat >/run/trap/action`, action);
  const sprung = async () => (await worker1.run(["test", "-e", "/run/trap/sprung"])).code === 0;
  const settled = () => worker1.sh("flock /run/k3s-tailnet.lock true");
  const target = { name: "worker1", role: "agent", owner: "sweep" } as const;
  // Both clients send this command and this input. The one for OpenSSH can be run without an update for each step.
  const goalWith = (rollout = {}) => goalOf({ rollout: { ...QUICK, ...rollout } });
  const stage = async (name, goal) => {
    const seen = { node: target, owner: target.owner, ...(await surveyOn(worker1, goal)) };
    await worker1.sh("sh -s", stageScript(planAlone(seen, goal), [name]));
  };
  const send = (name, action, goal) =>
    lab.run([...sender(), phaseCommand(name, action, target, goal)], {
      input: phaseInput(),
      env: senderVariables({ host: "worker1", user: "ops" }, lab.file("stack")),
    });
  const phase = async (name, action, rollout = {}) => {
    if (action === "apply") await stage(name, goalWith(rollout));
    return send(name, action, goalWith(rollout));
  };

  beforeAll(() =>
    worker1.sh(
      `mkdir /run/trap; cat >/opt/trap; chmod +x /opt/trap; for name in ${TRAPPED}; do ln -s /opt/trap /usr/local/sbin/$name; done`,
      TRAP,
    ),
  );
  afterAll(() => worker1.sh(`cd /usr/local/sbin; rm ${TRAPPED}`));

  // When SSH drops, the node finishes by itself. When the script dies, K3s could still start, and the next run converges.
  test.each([
    ["SSH drops", "clamp", "rolling"],
    ["SSH drops", "flannel", "rolling"],
    ["the script dies", "clamp", "rolling"],
    ["the script dies", "flannel", "rolling"],
    ["the script dies", "flannel", "live"],
  ])("%s at step after step of the %s phase (%s)", async (fault, name, restart) => {
    const action = fault === "SSH drops" ? DROP_SSH : KILL_SCRIPT;
    const run = (direction) => phase(name, direction, { restart });
    await arm(0, "");
    const states = { remove: await snapshot(worker1), apply: "" };
    succeeded(await run("apply"));
    states.apply = await snapshot(worker1);
    succeeded(await run("remove"));

    // A script that loses its connection goes on in the same way from any step, so a sample of them serves.
    const stride = fault === "SSH drops" ? 4 : 1;
    let cuts = 0;
    for (let step = 1, more = true; more; step += stride) {
      more = false;
      for (const direction of ["apply", "remove"]) {
        await arm(step, action);
        await run(direction);
        await settled();
        const cut = await sprung();
        if (cut) [more, cuts] = [true, cuts + 1];
        await worker1.sh(
          'cd /etc/rancher/k3s; [ ! -e config.yaml.d/50-k3s-tailnet.yaml ] || grep -q "\\"MTU\\": 1220" flannel.json',
        );
        if (cut && action === KILL_SCRIPT) succeeded(await run(direction));
        expect(`${direction} ${step}\n${await snapshot(worker1)}`).toBe(
          `${direction} ${step}\n${states[direction]}`,
        );
      }
    }
    expect(cuts).toBeGreaterThan(10 / stride);
  });

  test.each([
    ["builtin", "SSH drops", 3],
    ["builtin", "SSH drops", 19],
    ["builtin", "Pulumi is killed", 3],
    ["builtin", "Pulumi is killed", 14],
    ["builtin", "Pulumi is killed", 19],
    ["openssh", "SSH drops", 19],
    ["openssh", "Pulumi is killed", 14],
  ])(
    "with the %s client, %s at step %d of a real update, and the next converges",
    async (client, fault, step) => {
      lab.configure({ rollout: QUICK, ssh: { user: "ops", client } });
      await arm(step, fault === "SSH drops" ? DROP_SSH : "sleep 2");
      const running = lab.start(["pulumi", ...UP]);
      await until("the trap", sprung);
      if (fault === "Pulumi is killed") await lab.host("ops").stopDaemon("run");
      expect((await running.done).code).not.toBe(0);
      await lab.pulumi("cancel", "--yes");
      await update(lab);
      succeeded(await lab.cli("check", "--stack", "lab"));
      await destroy(lab);
    },
  );

  test("two runs at once take turns, and K3s restarts once", async () => {
    await arm(4, "sleep 1");
    const starts = async () =>
      Number(await worker1.sh("journalctl --unit k3s-agent --output cat | grep -c 'running the flannel'"));
    const before = await starts();
    await stage("flannel", goalWith());
    const both = await Promise.all([1, 2].map(() => send("flannel", "apply", goalWith())));
    expect(both.map(({ code }) => code).sort()).toEqual([0, PLAN_OUT_OF_DATE]);
    expect(await starts()).toBe(before + 1);
    succeeded(await phase("flannel", "remove"));
  });

  test("a plan is not run once a file that it was made from has changed", async () => {
    await arm(0, "");
    await stage("flannel", goalWith());
    await worker1.sh("echo 'flannel-backend: none' >>/etc/rancher/k3s/config.yaml");
    const before = await snapshot(worker1);
    const { code, stderr } = await send("flannel", "apply", goalWith());
    expect(code).toBe(PLAN_OUT_OF_DATE);
    expect(stderr).toContain("nothing was written");
    expect(await snapshot(worker1)).toBe(before);
  });
});
