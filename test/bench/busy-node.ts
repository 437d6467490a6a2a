// What it costs a node to be read, with few pods and with many.
import * as fs from "node:fs";
import * as path from "node:path";
import type { Host } from "../lab/host";
import { type Lab, LAN, OLD_CACHE } from "../lab/lab";
import { underWay } from "../support/lab";
import { median } from "./measure";

const LOADS = { idle: { pods: 2, flows: 0 }, busy: { pods: 110, flows: 50_000 } };

/** Of everything on the machine: sshd and sudo too. */
function cpuSeconds(lab: Lab, node: Host) {
  const stat = fs.readFileSync(path.join(lab.cgroup, node.name, "machine/cpu.stat"), "utf8");
  return Number(/usage_usec (\d+)/.exec(stat)![1]) / 1e6;
}

async function costOfCheck(lab: Lab, node: Host, pods: number) {
  const before = cpuSeconds(lab, node);
  const { stdout } = await lab.cli("check", "--stack", "lab", "--limit", node.name, "--json");
  const seconds = cpuSeconds(lab, node) - before;
  const { stalePods, hungConnections } = JSON.parse(stdout).nodes[0];
  if (stalePods.length !== pods || hungConnections.length !== pods)
    throw new Error(`check did not find ${pods} pods, each with a hung connection.`);
  return seconds;
}

/** The node is left uncured, which is the dearest case: every pod's sockets are read, and the flows twice. */
export async function busyNode(lab: Lab, node: Host, rounds: number) {
  const program = fs.readFileSync(path.join(__dirname, "busy.py"), "utf8");
  await node.sh("sysctl -qw net.netfilter.nf_conntrack_udp_timeout=600");
  const results: Record<string, number> = {};
  for (const [name, { pods, flows }] of Object.entries(LOADS)) {
    // The node has one pod from the start.
    for (let pod = 2; pod <= pods; pod++) await node.pod(`busy-${pod}`);
    await underWay(node.command(["python3", "-c", program, OLD_CACHE, LAN.gateway, `${flows}`]));
    const tracked = Number(await node.sh("cat /proc/sys/net/netfilter/nf_conntrack_count"));
    if (tracked < flows) throw new Error(`The node tracks ${tracked} flows, and should track ${flows}.`);
    const samples: number[] = [];
    while (samples.length < rounds) samples.push(await costOfCheck(lab, node, pods));
    results[name] = Math.round(median(samples) * 1000) / 1000;
    await node.stopDaemon("run");
  }
  return results;
}
