import type { Coverage } from "../../core/doctor/model";
import { coverageSamples, type Labels, type Sample } from "../prometheus";
import type { NodeReport } from "./report";

export function* checkSamples(nodes: NodeReport[], coverage: Coverage, run: Labels): Generator<Sample> {
  for (const { name: node, status, findings, clamp, podsFit } of nodes) {
    yield ["node_ok", Number(status === "ok"), { ...run, node }];
    if (clamp) yield ["clamp_in_force", Number(clamp.present || podsFit === true), { ...run, node }];
    for (const { code } of findings) yield ["finding", 1, { ...run, node, code }];
  }
  yield* coverageSamples(coverage, run);
}
