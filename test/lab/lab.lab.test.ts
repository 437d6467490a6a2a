// The lab's own command line.
import * as fs from "node:fs";
import { Lab } from "./lab";
import { REPO } from "./parts";
import { must, run, start, until } from "./process";

const name = `${new Lab().name}-test-lab`;
const options = { cwd: REPO, env: { ...process.env, LAB_NAME: name } };
const lab = (args, input?) => run(["npm", "run", "-s", "lab", "--", ...args], { ...options, input });

/** All that a lab could leave on this machine. */
async function traces(of) {
  const processes = fs.readdirSync("/proc").filter((entry) => /^\d+$/.test(entry));
  const groups = await run([
    "grep",
    "-ls",
    `k3s-tailnet-lab-${of.name}/`,
    ...processes.map((pid) => `/proc/${pid}/cgroup`),
  ]);
  return [
    groups.stdout,
    fs.existsSync(of.cgroup),
    fs.existsSync(of.folder),
    fs.readFileSync("/proc/mounts", "utf8").includes(of.name),
  ];
}
const NONE = ["", false, false, false];
const hostNetwork = () => must(["sh", "-c", "ip -br link; ip route; ip netns"]);

afterAll(() => new Lab(name).down());

test("commands pass input, output and the exit code through; down leaves nothing, after a crash too", async () => {
  const before = await hostNetwork();
  expect((await lab(["up", "--agents", "1"])).stdout).toMatch(/^Real: [^]*\nStand-ins: k3s/);
  expect(await lab(["exec", "worker1", "sh", "-c", "hostname; cat; exit 7"], "in")).toMatchObject({
    code: 7,
    output: "worker1\nin",
  });
  expect((await lab(["pod", "worker1", "p", "ip", "-o", "link", "show", "eth0"])).stdout).toContain(
    "mtu 1450",
  );
  expect(await lab(["exec", "nowhere", "true"])).toMatchObject({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining('no host "nowhere"'),
  });

  await lab(["exec", "worker1", "sh", "-c", "iptables -N VOLATILE; touch /lasting"]);
  expect(await lab(["reboot", "worker1"])).toMatchObject({ code: 0, stdout: "" });
  expect(
    (await lab(["exec", "worker1", "sh", "-c", "ls /lasting; iptables -S | grep -c VOLATILE"])).stdout,
  ).toBe("/lasting\n0\n");
  expect(await hostNetwork()).toBe(before);

  process.kill(new Lab(name).host("server1").init, "SIGKILL");
  fs.rmSync(new Lab(name).file("parts.json"));
  expect(await traces(new Lab(name))).not.toEqual(NONE);
  expect((await lab(["down"])).code).toBe(0);
  expect(await traces(new Lab(name))).toEqual(NONE);
});

test("the demo cleans up on Ctrl-C, and does not report success", async () => {
  const demo = start(["sh", "test/lab/start.sh", "test/lab/demo.ts"], options);
  await until("the first machine", () => new Lab(`${name}-demo`).host("server1").init);
  demo.child.kill("SIGINT");
  expect((await demo.done).code).toBe(130);
  expect(await traces(new Lab(`${name}-demo`))).toEqual(NONE);
});
