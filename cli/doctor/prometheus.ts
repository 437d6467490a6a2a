import type { Examination, Timing } from "../../core/doctor/model";
import { isHealthy } from "../../core/doctor/verdict";
import { coverageSamples, type Labels, type Sample } from "../prometheus";
import type { Report } from "./examine";

const QUANTILES: [keyof Timing, string][] = [
  ["min", "0"],
  ["p50", "0.5"],
  ["p90", "0.9"],
  ["p95", "0.95"],
  ["p99", "0.99"],
  ["p99.9", "0.999"],
  ["max", "1"],
];

export function* doctorSamples({ diagnoses, coverage }: Report, run: Labels): Generator<Sample> {
  for (const diagnosis of diagnoses) {
    const { target, nodes } = diagnosis;
    for (const node of nodes) yield* nodeSamples(node, { target, node: node.name });
    yield ["cluster_healthy", Number(isHealthy(diagnosis)), { ...run, target }];
  }
  yield* coverageSamples(coverage, run);
}

function* nodeSamples(node: Examination, own: Labels): Generator<Sample> {
  const { verdict, relay, layers, probes, largestPacket: { toPod, fromPod } = {} } = node;
  yield ["healthy", Number(isHealthy(node)), own];
  yield ["verdict", 1, { ...own, code: verdict.code }];
  yield ["relayed", Number(relay !== undefined), own];
  for (const { name: layer, mtu } of layers) yield ["mtu_bytes", mtu, { ...own, layer }];
  if (toPod) yield ["largest_packet_bytes", toPod, { ...own, direction: "to_pod" }];
  if (fromPod) yield ["largest_packet_bytes", fromPod, { ...own, direction: "from_pod" }];
  // The probes of a second address family have the same labels.
  for (const { from, mss, latency = {} } of probes.filter(({ address }) => address === probes[0]?.address)) {
    if (mss) yield ["mss_bytes", mss, { ...own, from }];
    for (const [command, both] of Object.entries(latency)) {
      const timings = { first_response: both.firstResponse, completion: both.completion };
      for (const [until, timing] of Object.entries(timings)) {
        for (const [key, quantile] of QUANTILES)
          yield ["latency_seconds", timing[key] / 1000, { ...own, from, command, until, quantile }];
      }
      yield ["latency_samples", both.completion.count, { ...own, from, command }];
    }
  }
}
