// A host of the lab: a network namespace, and for a machine a booted systemd in it.
// All that a host owns hangs on processes in its cgroup, so ending those leaves nothing behind.
import { spawn } from "node:child_process";
import * as fs from "node:fs";
import * as path from "node:path";
import type { Lab } from "./lab";
import { must, run, type RunOptions, start, until } from "./process";

export const machineFile = (name: string) => path.join(__dirname, "machine", name);
const PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

/**
 * It follows from the IP address, so neighbours know a host again after a reboot. A bridge needs one too: without it,
 * it takes the lowest among its ports, and is cut off from its neighbours when a host joins or leaves.
 */
function hardwareAddress(address: string) {
  const octets = address.split(/[./]/, 4).map((octet) => Number(octet).toString(16).padStart(2, "0"));
  return `02:00:${octets.join(":")}`;
}

/** A cable to a bridge on another host. */
export interface Link {
  device: string;
  address: string;
  to: { host: string; bridge: string };
  mtu?: number;
  gateway?: string;
}

export interface HostSpec {
  links: Link[];
  /** Bridges that this host offers, with its own address on each. */
  bridges?: { name: string; address: string; mtu?: number }[];
  /** Lines for `ip -batch`, run whenever the namespace is made. */
  network?: string[];
  machine?: boolean;
  /** More options for systemd-nspawn. */
  nspawn?: string[];
}

function subgroups(cgroup: string): string[] {
  if (!fs.existsSync(cgroup)) return [];
  const inner = fs.readdirSync(cgroup, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  return [...inner.flatMap((entry) => subgroups(path.join(cgroup, entry.name))), cgroup];
}

function processesIn(cgroup: string) {
  try {
    return fs.readFileSync(path.join(cgroup, "cgroup.procs"), "utf8").split("\n").filter(Boolean).map(Number);
  } catch {
    return [];
  }
}

/** Ends every process in a cgroup and below it, by id, and removes the groups. Gives the ids. */
export async function endCgroup(cgroup: string) {
  const ended = subgroups(cgroup).flatMap(processesIn);
  await until(`${cgroup} to empty`, () => {
    try {
      const groups = subgroups(cgroup);
      for (const pid of groups.flatMap(processesIn)) process.kill(pid, "SIGKILL");
      for (const group of groups) fs.rmdirSync(group);
      return true;
    } catch {
      return false; // Something is still on its way out.
    }
  });
  return ended;
}

export class Host {
  readonly folder: string;
  private readonly cgroup: string;

  constructor(
    readonly lab: Lab,
    readonly name: string,
  ) {
    this.folder = path.join(lab.folder, "hosts", name);
    this.cgroup = path.join(lab.cgroup, name);
  }

  get exists() {
    return fs.existsSync(path.join(this.folder, "spec.json"));
  }

  get spec(): HostSpec {
    if (!this.exists)
      throw new Error(`The lab has no host "${this.name}". It has: ${this.lab.hostNames().join(", ")}.`);
    return JSON.parse(fs.readFileSync(path.join(this.folder, "spec.json"), "utf8"));
  }

  get address() {
    return this.spec.links[0].address.split("/")[0];
  }

  /** The process that keeps the network namespace alive. */
  private get holder(): number | undefined {
    return processesIn(path.join(this.cgroup, "holder"))[0];
  }

  /** A machine's PID 1, as this machine sees it. */
  get init(): number | undefined {
    return processesIn(path.join(this.cgroup, "machine/payload/init.scope"))[0];
  }

  private get namespace() {
    if (!this.holder) throw new Error(`${this.name} is not running.`);
    return `/proc/${this.holder}/ns/net`;
  }

  private inCgroup(group: string, argv: string[]) {
    fs.mkdirSync(path.join(this.cgroup, group), { recursive: true });
    return ["sh", machineFile("enter.sh"), path.join(this.cgroup, group), ...argv];
  }

  /** The command line that runs one of this machine's programs in a network of this host. */
  inNetwork(argv: string[], namespace = this.namespace, group = "run") {
    const view = ["unshare", "--mount", "sh", machineFile("view.sh"), this.lab.folder];
    return this.inCgroup(group, ["nsenter", `--net=${namespace}`, ...view, ...argv]);
  }

  /** The command line that runs a command as root on this host. */
  command(argv: string[]) {
    if (!this.spec.machine) return this.inNetwork(argv);
    const enter = [
      "nsenter",
      `--target=${this.init}`,
      "--mount",
      "--uts",
      "--ipc",
      "--net",
      "--pid",
      "--cgroup",
    ];
    return this.inCgroup("run", [...enter, "env", "-i", `PATH=${PATH}`, "HOME=/root", ...argv]);
  }

  start = (argv: string[], options?: RunOptions) => start(this.command(argv), options);
  run = (argv: string[], options?: RunOptions) => run(this.command(argv), options);
  /** The output of a shell command that has to succeed. */
  sh = (line: string, input?: string) => must(this.command(["sh", "-ec", line]), { input });

  private detach(log: string, argv: string[]) {
    const output = fs.openSync(path.join(this.folder, `${log}.log`), "a");
    spawn(argv[0], argv.slice(1), { detached: true, stdio: ["ignore", output, output], cwd: "/" }).unref();
    fs.closeSync(output);
  }

  /** Starts one of this machine's programs, to run until it is stopped by name or the host stops. */
  daemon(name: string, argv: string[]) {
    this.detach(name, this.inNetwork(argv, this.namespace, name));
  }

  stopDaemon = (name: string) => endCgroup(path.join(this.cgroup, name));

  /** Puts a file on a machine that has not booted yet. */
  seed(file: string, content: string | { link: string }, mode = 0o644) {
    const target = path.join(this.folder, "files", file);
    fs.mkdirSync(path.dirname(target), { recursive: true });
    if (typeof content === "string") fs.writeFileSync(target, content, { mode });
    else fs.symlinkSync(content.link, target);
  }

  seedUnit(name: string, content: string) {
    this.seed(`/etc/systemd/system/${name}`, content);
    this.seed(`/etc/systemd/system/multi-user.target.wants/${name}`, { link: `/etc/systemd/system/${name}` });
  }

  async create(spec: HostSpec) {
    for (const part of ["files", "work", "root"])
      fs.mkdirSync(path.join(this.folder, part), { recursive: true });
    fs.writeFileSync(path.join(this.folder, "spec.json"), JSON.stringify(spec));
    if (spec.machine) this.seed("/etc/hostname", `${this.name}\n`);
    await this.powerOn();
  }

  private ip(lines: string[]) {
    return must(["nsenter", `--net=${this.namespace}`, "ip", "-batch", "-"], { input: lines.join("\n") });
  }

  private async makeNetwork({ links, bridges = [], network = [] }: HostSpec) {
    this.detach("holder", ["unshare", "--net", ...this.inCgroup("holder", ["sleep", "infinity"])]);
    await until(`${this.name}'s namespace`, () => this.holder);
    const up = (device: string, address: string) => [
      `address add ${address} dev ${device}`,
      `link set ${device} up`,
    ];
    await this.ip([
      "link set lo up",
      ...bridges.flatMap(({ name, address, mtu = 1500 }) => [
        `link add ${name} address ${hardwareAddress(address)} mtu ${mtu} type bridge`,
        ...up(name, address),
      ]),
    ]);
    for (const { device, address, to, mtu = 1500, gateway } of links) {
      const far = `v${this.holder}${device}`.slice(0, 15);
      const near = `name ${device} address ${hardwareAddress(address)} mtu ${mtu} netns ${this.holder}`;
      await this.lab
        .host(to.host)
        .ip([`link add ${far} mtu ${mtu} type veth peer ${near}`, `link set ${far} master ${to.bridge} up`]);
      await this.ip([...up(device, address), ...(gateway ? [`route add default via ${gateway}`] : [])]);
    }
    if (network.length > 0) await this.ip(network);
  }

  async powerOn() {
    const { spec, lab } = this;
    await this.makeNetwork(spec);
    if (!spec.machine) return;
    const boot = ["unshare", "--mount", "sh", machineFile("boot.sh"), this.folder, lab.parts.image];
    const binds = ["tailscaled", "tailscale", "k3s"].map(
      (name) => `--bind-ro=${lab.parts.programs[name]}:/opt/lab/bin/${name}`,
    );
    const shared = [
      `--bind-ro=${lab.file("etc/hosts")}:/etc/hosts`,
      `--bind=${lab.file("cluster")}:/opt/lab/cluster`,
    ];
    const identity = [`--machine=${this.name}`, `--network-namespace-path=${this.namespace}`];
    const options = [...identity, ...binds, ...shared, ...(spec.nspawn ?? [])];
    this.detach("boot", this.inCgroup("machine", [...boot, ...options]));
    await until(
      `${this.name} to boot`,
      () => this.init && fs.existsSync(`/proc/${this.init}/root/run/systemd/private`),
      300,
    );
  }

  /** Waits until every unit that starts at boot has started or failed. */
  booted = () => this.run(["systemctl", "is-system-running", "--wait"]);

  /** Pulls the plug. The namespace goes too, and with it every device, route and firewall rule. */
  async powerOff() {
    await this.stopMachine();
    const cables = this.holder ? this.spec.links.map(({ device }) => `link delete ${device}`) : [];
    if (cables.length > 0) await this.ip(cables);
    await endCgroup(this.cgroup);
  }

  /** The machine goes before its cables, so that its peers hear its connections close. */
  private stopMachine = () => endCgroup(path.join(this.cgroup, "machine"));

  async reboot() {
    if (!this.spec.machine)
      throw new Error(`${this.name} is only a network namespace: it cannot be rebooted.`);
    await this.powerOff();
    await this.powerOn();
    await this.booted();
  }

  async remove() {
    await this.powerOff();
    fs.rmSync(this.folder, { recursive: true, force: true });
  }

  /** The command line that runs one of this machine's programs in a pod's network. Starts the pod if it is new. */
  async podCommand(pod: string, argv: string[]) {
    if (!/^[a-z0-9][a-z0-9.-]*$/.test(pod))
      throw new Error(`"${pod}" cannot name a pod: use a-z, 0-9 and hyphens.`);
    const namespace = `/proc/${this.init}/root/run/netns/cni-${pod}`;
    if (!fs.existsSync(namespace)) await must(this.command(["k3s", "pod", "add", pod]));
    return this.inNetwork(argv, namespace);
  }

  pod = async (pod: string, argv = ["true"], options?: RunOptions) =>
    run(await this.podCommand(pod, argv), options);
  removePod = (pod: string) => must(this.command(["k3s", "pod", "remove", pod]));
}
