import type { Diagnosis, Timing } from "./model";
import { HEALTHY } from "./verdict";

const HELP = {
  healthy: "1 if small and large replies reach the node and its pods.",
  verdict: "1 for the node's verdict, which is in the label code.",
  relayed: "1 if Tailscale reaches the router through a relay.",
  mtu_bytes: "The MTU of each layer.",
  mss_bytes: "The TCP segment size that was agreed.",
  latency_seconds: "Time to a reply's first byte or its last, including the SSH hop to the node.",
  latency_samples: "How many replies were timed.",
};

const QUANTILES: [keyof Timing, string][] = [
  ["min", "0"],
  ["p50", "0.5"],
  ["p90", "0.9"],
  ["p95", "0.95"],
  ["p99", "0.99"],
  ["p99.9", "0.999"],
  ["max", "1"],
];

/** Gauges in the text format that node_exporter's textfile collector reads. */
export function prometheusText(diagnoses: Diagnosis[]): string {
  const samples: Partial<Record<string, string[]>> = {};
  for (const { target, nodes } of diagnoses) {
    for (const { name: node, verdict, relay, layers, probes } of nodes) {
      const add = (metric: keyof typeof HELP, value: number, labels: Record<string, string> = {}): void => {
        const pairs = Object.entries({ target, node, ...labels }).map(
          ([key, text]) => `${key}="${text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`,
        );
        (samples[metric] ??= []).push(
          `k3s_tailnet_${metric}{${pairs.join(",")}} ${Number(value.toFixed(6))}`,
        );
      };
      add("healthy", Number(verdict.code === HEALTHY.code));
      add("verdict", 1, { code: verdict.code });
      add("relayed", Number(relay !== undefined));
      for (const { name: layer, mtu } of layers) add("mtu_bytes", mtu, { layer });
      for (const { from, mss, latency = {} } of probes) {
        if (mss) add("mss_bytes", mss, { from });
        for (const [command, both] of Object.entries(latency)) {
          if (!both) continue;
          add("latency_samples", both.completion.count, { from, command });
          for (const [until, timing] of [
            ["first_response", both.firstResponse],
            ["completion", both.completion],
          ] as const) {
            for (const [key, quantile] of QUANTILES)
              add("latency_seconds", timing[key] / 1000, { from, command, until, quantile });
          }
        }
      }
    }
  }
  const family = ([metric, help]: [string, string]): string[] =>
    samples[metric]
      ? [`# HELP k3s_tailnet_${metric} ${help}`, `# TYPE k3s_tailnet_${metric} gauge`, ...samples[metric]]
      : [];
  return Object.entries(HELP).flatMap(family).join("\n");
}
