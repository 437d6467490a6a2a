// A user's own script, on machines that run no K3s.
import { onLan } from "../lab/lab";
import { addMachine } from "../lab/machines";
import { destroy, failedUpdate, planned, succeeded, update, useLab } from "../support/lab";
import { scenario } from "../support/scenario";

const lab = useLab("node-task", { noTailnet: true, servers: 0, agents: 0 });
const machines = ["one", "two", "three"].map(lab.host);
const SECRET = "s3cret-'value-91";
const AWKWARD = 'it\'s $(touch /ran) `touch /ran` "$HOME" \\n\nsecond line';

function declare(name, more = {}) {
  const args = {
    nodes: machines.map(({ name, address }) => ({ name, host: address, role: "agent" })),
    ssh: { user: "ops", privateKeyFile: "~/.ssh/id_ed25519", knownHostsFile: "~/.ssh/known_hosts" },
    check: "test -f /srv/greeting",
    apply:
      'if [ -e /srv/broken ]; then echo "no luck with $TOKEN"; exit 7; fi\nprintf "%s|" "$NODE_NAME" "$TEXT" "$TOKEN" >/srv/greeting',
    remove: "rm /srv/greeting",
    variables: { TEXT: AWKWARD },
    secrets: { TOKEN: SECRET },
    ...more,
  };
  lab.write(
    "stack/index.js",
    `new (require("./dist/components").NodeTask)(...${JSON.stringify([name, args])});`,
  );
}

const done = () =>
  Promise.all(machines.map((each) => each.sh("test -f /srv/greeting && echo yes || echo no")));

const step = scenario("NodeTask");

step("a node that cannot be reached stops it before any runs", async () => {
  await Promise.all(machines.map((each, index) => addMachine(each, { links: [onLan(30 + index)] })));
  lab.write("stack/Pulumi.yaml", "name: k3s-tailnet\nruntime: nodejs\n");
  lab.write("stack/package.json", "{}");
  declare("greet");
  await machines[2].sh("mv /etc/ssh/authorized_keys /etc/ssh/away");
  expect(await failedUpdate(lab)).toMatch(/three: /);
  expect(await done()).toEqual(["no", "no", "no"]);
  await machines[2].sh("mv /etc/ssh/away /etc/ssh/authorized_keys");
});

step("it stops at the first failed batch, and the error hides the secret", async () => {
  await machines[1].sh("touch /srv/broken");
  const printed = await failedUpdate(lab);
  expect(printed).toMatch(/apply ended with status 7[^]*no luck with \[secret\]/);
  expect(printed).toMatch(/one +changed\n +two +failed\n +three +pending/);
  expect(printed).not.toContain("value-91");
  expect(await done()).toEqual(["yes", "no", "no"]);
});

step("the next run finishes, variables stay text, and the state hides the secret", async () => {
  await machines[1].sh("rm /srv/broken");
  await machines[2].sh("touch /srv/greeting");
  expect(await update(lab)).toMatch(/two +changed\n +three +ok/);
  expect(await machines[1].sh("test ! -e /ran; cat /srv/greeting")).toBe(`two|${AWKWARD}|${SECRET}|`);
  expect(succeeded(await lab.pulumi("stack", "export"))).not.toContain("value-91");
  expect(await planned(lab)).toEqual([]);
});

step("a rename does not undo the work", async () => {
  declare("renamed", { maxUnavailable: "100%" });
  await update(lab);
  expect(await done()).toEqual(["yes", "yes", "yes"]);
});

step("limit leaves the other nodes alone", async () => {
  declare("renamed", { check: undefined, apply: "touch /srv/again", limit: ["two"] });
  await update(lab);
  const again = await Promise.all(machines.map((each) => each.sh("ls /srv")));
  expect(again).toEqual(["greeting", "again\ngreeting", "greeting"]);
});

step("destroy runs remove, and leaves nothing of ours", async () => {
  await destroy(lab);
  expect(await done()).toEqual(["no", "no", "no"]);
  for (const each of machines) expect(await each.sh("ls /var/lib /run")).not.toContain("k3s-tailnet");
});
