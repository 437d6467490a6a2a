// What the lab suites share.
import * as path from "node:path";
import type { Host } from "../lab/host";
import { Lab } from "../lab/lab";
import { askOldCache } from "../lab/old-cache";
import { type Result, run, start, until } from "../lab/process";
import { type LabOptions, reachesOldCache, up } from "../lab/up";

/** A lab of the suite's own, up for the whole file. */
export function useLab(suite: string, options: LabOptions = {}) {
  const lab = new Lab(`${new Lab().name}-test-${suite}`);
  beforeAll(() => up(lab, options));
  afterAll(() => lab.down());
  return lab;
}

/** The stand-in for K3s starts at once, so most tests need not wait for it to settle. */
export const QUICK = { settleSeconds: 0 };

export function succeeded(result: Result) {
  if (result.code !== 0) throw new Error(`Exit code ${result.code}:\n${result.output.slice(-5000)}`);
  return result.output;
}

export function failed(result: Result) {
  if (result.code === 0) throw new Error(`Expected a failure:\n${result.output.slice(-5000)}`);
  return result.output;
}

export const UP = ["up", "--yes", "--skip-preview"];
export const update = async (lab: Lab, ...args: string[]) => succeeded(await lab.pulumi(...UP, ...args));
export const failedUpdate = async (lab: Lab) => failed(await lab.pulumi(...UP));
export const destroy = async (lab: Lab) => succeeded(await lab.pulumi("destroy", "--yes", "--skip-preview"));

/** A preview's steps that change something, as "op name". */
export async function planned(lab: Lab, env?: NodeJS.ProcessEnv) {
  const result = await lab.run(["pulumi", "preview", "--json"], { env });
  succeeded(result);
  const steps = JSON.parse(result.stdout).steps.filter(({ op }) => op !== "same");
  return steps.map(({ op, urn }) => `${op} ${urn.split("::").at(-1)}`).sort();
}

export const eachNode = <T>(lab: Lab, read: (node: Host) => Promise<T>) => Promise.all(lab.nodes.map(read));
export const unitOf = (node: Host) => (node.name.startsWith("server") ? "k3s" : "k3s-agent");
export const k3sPid = (node: Host) => node.sh(`systemctl show --value --property MainPID ${unitOf(node)}`);
export const flannelMtu = async (node: Host) => Number(await node.sh("cat /sys/class/net/flannel.1/mtu"));
export const podMtu = async (node: Host, pod: string) =>
  Number(/mtu (\d+)/.exec(succeeded(await node.pod(pod, ["ip", "link", "show", "eth0"])))![1]);
export const ourRules = async (node: Host, iptables = "iptables") =>
  (
    await node.sh(
      `${iptables} -t mangle -S FORWARD; ${iptables} -t mangle -S K3S-TAILNET-MSS 2>/dev/null || :`,
    )
  )
    .split("\n")
    .filter((rule) => /^-A.*K3S-TAILNET/.test(rule));

/** Keeps the clamp from being put back. A run that the timer has already started would outlast the timer itself. */
export const stopClampTimer = (node: Host) =>
  node.sh("systemctl stop tailnet-mss-clamp.timer; systemctl stop tailnet-mss-clamp.service");

/** As on RHEL and its kin. */
export const useBashAsSh = (node: Host) => node.sh("ln -sf bash /usr/bin/sh");

export const restartK3s = (node: Host) =>
  node.sh(
    `rm -f /run/flannel/subnet.env; systemctl reset-failed; systemctl restart ${unitOf(node)}; until [ -f /run/flannel/subnet.env ]; do sleep 0.05; done`,
  );

/** A node's files, units, rules, routes and MTUs, less what changes by itself, such as the id of K3s's last start. */
export const snapshot = (node: Host) =>
  node.sh(`
    find /etc /usr/local /var/lib \\( -path /var/lib/dpkg -o -path /var/lib/apt -o -path /etc/ssl -o -path /var/lib/tailscale -o -path /var/lib/cni -o -path /var/lib/systemd -o -path /var/lib/sudo -o -path /etc/hosts -o -name invocation \\) -prune \\
      -o -type f -exec md5sum {} + -o -printf '%p %m %l\\n' | sort
    systemctl list-units --all --plain --no-legend 'k3s*' 'tailnet-*' | cut -d' ' -f1
    iptables-save | grep -e '^-A' -e K3S | sort
    ip route show
    ip -o link | sed 's/^[0-9]*: //; s/@if[0-9]*//; s/ qdisc.*//' | sort
    [ ! -e /run/flannel/subnet.env ] || cat /run/flannel/subnet.env`);

/** How many bytes of the old cache's reply reach a pod: 0 in the black hole, and undefined with no connection. */
export async function oldCacheReply(node: Host, pod: string, command: string) {
  return (await askOldCache(node, pod, command))?.length;
}

/** Starts one of the programs in clients.ts in a pod, and waits until it is under way. */
export const client = async (node: Host, pod: string, ...args: (string | number)[]) =>
  underWay(await clientCommand(node, pod, args));

/** Starts a program that prints "started", and waits for that. */
export async function underWay(argv: string[]) {
  const running = start(argv);
  await until(
    `${argv.at(-2)} to start`,
    () => running.output().includes("started") || running.child.exitCode !== null,
    30,
  );
  return {
    /** Ends it, and gives its last line. */
    async stop() {
      running.child.kill();
      return (await running.done).output.trim().split("\n").at(-1);
    },
  };
}

export const runClient = async (node: Host, pod: string, ...args: (string | number)[]) =>
  (await run(await clientCommand(node, pod, args))).output.trim();

const clientCommand = (node: Host, pod: string, args: (string | number)[]) =>
  node.podCommand(pod, clientProgram(args));

export const clientProgram = (args: (string | number)[]) => [
  process.execPath,
  "--require",
  require.resolve("tsx/cjs"),
  path.join(__dirname, "clients.ts"),
  ...args.map(String),
];

export const podAddress = async (node: Host, pod: string) =>
  /inet ([\d.]+)/.exec(succeeded(await node.pod(pod, ["ip", "-4", "address", "show", "eth0"])))![1];

/** Writes a file on a node, with its folder. */
export const writeOn = (node: Host, file: string, text: string) =>
  node.sh(`mkdir -p ${path.dirname(file)}; cat >${file}`, text);

/** Restarts tailscaled in one of its firewall modes. */
export async function setFirewallMode(node: Host, mode: "iptables" | "nftables") {
  await writeOn(
    node,
    "/etc/systemd/system/tailscaled.service.d/mode.conf",
    `[Service]\nEnvironment=TS_DEBUG_FIREWALL_MODE=${mode}\n`,
  );
  await node.sh("systemctl daemon-reload; systemctl restart tailscaled");
  await reachesOldCache(node);
}

/** The finding codes of `check`, for each node that has any. */
export async function findingsOfCheck(lab: Lab) {
  const { nodes } = JSON.parse((await lab.cli("check", "--stack", "lab", "--json")).stdout);
  return nodes.flatMap(({ name, findings }) => findings.map(({ code }) => `${name} ${code}`));
}
