// Gauges in the text format that node_exporter's textfile collector reads. monitoring/alerts.yml has rules for them.
import { Gauge, Registry } from "prom-client";
import type { Coverage } from "../core/doctor/model";
import type { NodeOptions } from "./selection";

const HELP = {
  healthy: "1 if small and large replies reach the node and its pods.",
  cluster_healthy: "1 if the target works from a pod on every node of the cluster.",
  verdict: "1 for the node's verdict, which is in the label code.",
  relayed: "1 if Tailscale reaches the router through a relay.",
  mtu_bytes: "The MTU of each layer.",
  mss_bytes: "The TCP segment size that was agreed.",
  largest_packet_bytes: "The largest packet that was seen to pass, in each direction.",
  latency_seconds: "Time to a reply's first byte or its last, including the SSH hop to the node.",
  latency_samples: "How many replies were timed.",
  node_ok: "1 if check found the node as it should be.",
  finding: "1 for each of check's findings, which is in the label code.",
  clamp_in_force: "1 if the node has the clamp's rules, or its pods need none.",
  unlisted: "1 for each node of the cluster that the list of nodes lacks.",
  untested: "1 for each listed node that was not tested, with the reason.",
  cluster_known: "1 if a server listed the cluster's nodes.",
  last_run_timestamp_seconds: "When the command ran.",
};

export type Labels = Record<string, string>;
export type Sample = [metric: keyof typeof HELP, value: number, labels: Labels];

/** Labels that keep apart the files of the two commands, and of several clusters. */
export function runLabels(source: "doctor" | "check", hosts: string[], options: NodeOptions): Labels {
  return { source, list: options.stack ?? options.inventory ?? hosts[0]?.replace(/^.*@/, "") ?? "" };
}

export function* coverageSamples({ clusterKnown, untested }: Coverage, run: Labels): Generator<Sample> {
  for (const { name: node, reason } of untested)
    yield reason === "unlisted"
      ? ["unlisted", 1, { ...run, node }]
      : ["untested", 1, { ...run, node, reason }];
  yield ["cluster_known", Number(clusterKnown), run];
  yield ["last_run_timestamp_seconds", Math.floor(Date.now() / 1000), run];
}

export async function prometheusText(samples: Iterable<Sample>): Promise<string> {
  const registry = new Registry();
  for (const [metric, value, labels] of samples) {
    const name = `k3s_tailnet_${metric}`;
    const gauge =
      (registry.getSingleMetric(name) as Gauge | undefined) ??
      new Gauge({ name, help: HELP[metric], labelNames: Object.keys(labels), registers: [registry] });
    gauge.set(labels, Number(value.toFixed(6)));
  }
  return (await registry.metrics()).replaceAll("\n\n", "\n").trimEnd();
}
