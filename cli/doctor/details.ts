// What `--verbose` adds: each step of each probe, the MTU of each layer, the timings, and every node's advice.
import type { Diagnosis, Examination, Probe } from "../../core/doctor/model";
import { isHealthy } from "../../core/doctor/verdict";
import { clip, print, printTable, wrap } from "../terminal";

const NAME_WIDTH = 15;
const BAR_WIDTH = 20;

export function printDetails({ protocol = "redis", verdict, nodes }: Diagnosis): void {
  print("");
  printSteps(nodes, protocol === "redis" ? ["PING", "INFO"] : ["SMALL", "LARGE"]);
  const shown = nodes.find(({ name }) => name === verdict.nodes[0]);
  if (shown) printLayers(shown);
  printLatency(nodes);
  for (const { name, verdict: own } of nodes.filter((node) => !isHealthy(node)))
    print("", wrap(`${name}: ${own.command ? own.fix.slice(0, -own.command.length - 2) : own.fix}`));
}

function steps(probe: Probe & { pathMtu?: number }): string[] {
  const word = (state?: string): string =>
    state === undefined ? "-" : state === "ok" || state === "off" ? state : state.toUpperCase();
  const { address, device, tcp, pathMtu, mss, tls, small, large, largeBytes } = probe;
  const connection = tcp === "connected" ? "ok" : address && (tcp === "timeout" ? "hang" : "no");
  return [
    address ? "ok" : "NO",
    clip(device ?? "-", 10),
    word(connection),
    `${pathMtu ?? "-"}`,
    `${mss ?? "-"}`,
    tls === "untrusted" ? "ok*" : word(tls),
    word(small),
    large === "ok" ? `${largeBytes} B` : word(large),
  ];
}

function printSteps(nodes: Examination[], requests: string[]): void {
  const rows = nodes.flatMap(({ name, probes }) =>
    probes.length > 0
      ? probes.map((probe) => [clip(name, NAME_WIDTH), probe.from, ...steps(probe)])
      : [[clip(name, NAME_WIDTH), "-"]],
  );
  printTable([["NODE", "FROM", "DNS", "ROUTE", "TCP", "MTU", "MSS", "TLS", ...requests], ...rows]);
}

function printLayers({ name, layers }: Examination): void {
  if (layers.length === 0) return;
  const widest = Math.max(...layers.map(({ mtu }) => mtu));
  print("", wrap(`MTU at each layer of ${name}. The clamp changes none of these: it limits the MSS above.`));
  printTable(
    layers.map((layer) => [
      `  ${layer.name}`,
      `${layer.mtu}`,
      "#".repeat(Math.round((layer.mtu / widest) * BAR_WIDTH)),
      layer.dies ? "<- the large reply dies here" : "",
    ]),
  );
}

/** One vantage for each node, a pod's if there is one. `--json` has them all. */
const milliseconds = (ms: number): string => ms.toFixed(ms < 10 ? 2 : ms < 100 ? 1 : 0);

/** p99 needs 100 samples. With fewer it would only repeat the slowest. */
const hasEnoughFor = (percentile: string, count: number): boolean =>
  count >= Math.round(100 / (100 - Number(percentile.slice(1))));

function printLatency(nodes: Examination[]): void {
  const rows = nodes.flatMap(({ name, probes }) => {
    const { from, latency = {} } = probes.findLast((probe) => probe.latency) ?? {};
    return Object.entries(latency).flatMap(([command, both]) =>
      Object.entries({ first: both.firstResponse, done: both.completion }).map(
        ([until, { count, min, max, ...percentiles }]) => [
          `${clip(name, 10)} ${from}`,
          `${command} ${until}`,
          `${count}`,
          milliseconds(min),
          ...Object.entries(percentiles).map(([name, ms]) =>
            hasEnoughFor(name, count) ? milliseconds(ms) : "-",
          ),
          milliseconds(max),
        ],
      ),
    );
  });
  if (rows.length === 0) return;
  print("", "Milliseconds to first response and to completion, timed here through SSH");
  printTable([["FROM", "COMMAND", "N", "MIN", "P50", "P90", "P95", "P99", "P99.9", "MAX"], ...rows]);
  if (rows.some((row) => row.includes("-")))
    print("A percentile marked - needs more samples: raise --count.");
}
