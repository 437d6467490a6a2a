// What doctor asks a machine beyond the survey, in the login that the survey has made. See host/doctor/.
import limit from "p-limit";
import { type Counters, countersIn, KNOCKS } from "../../core/doctor/counters";
import type { Answers, Path } from "../../core/doctor/model";
import { answersIn, type PeerView, peerViewIn, type Trace, traceIn } from "../../core/doctor/trace";
import { K3S } from "../../core/facts/distributions";
import type { Facts } from "../../core/facts/model";
import type { Sections } from "../../core/facts/sections";
import { isIpv6 } from "../../core/helpers/cidr";
import type { Variables } from "../../core/helpers/shell";
import { readParts, type Shell } from "../survey";

/** Where a pod's packets enter the node. */
export interface PodSource {
  address: string;
  device: string;
}

export class Reader {
  /** Several nodes may ask of one router, and a shell runs one script at a time. */
  private readonly inTurn = limit(1);

  constructor(
    private readonly shell: Shell,
    private readonly facts: Facts,
  ) {}

  /** A read that fails has no sections, so that all of it counts as unknown. */
  private async read(name: string, variables: Variables): Promise<Sections> {
    const files = ["doctor/resolve.sh", `doctor/${name}.sh`];
    const all = { DATA_DIR: this.facts.k3s?.dataDir ?? K3S.dataDir, ...variables };
    return (await this.inTurn(() => readParts(this.shell, files, all))).sections;
  }

  async resolve(name: string, namespace = ""): Promise<Answers> {
    return answersIn(await this.read("names", { TARGET: name, NAMESPACE: namespace }));
  }

  /** What became of the connections that took these paths. */
  async trace(address: string, paths: Path[], pod?: PodSource): Promise<Trace> {
    const SOURCE_PORTS = paths.flatMap(({ sourcePort }) => sourcePort ?? []).join("|");
    const from = { POD_ADDRESS: pod?.address ?? "", POD_DEVICE: pod?.device ?? "" };
    return traceIn(await this.read("trace", { ADDRESS: address, SOURCE_PORTS, ...from }));
  }

  /** `failedSince` is when a test began that did not connect, by `performance.now()`. */
  async peer(address: string, port: number, tunnel: string, failedSince?: number): Promise<PeerView> {
    const seconds = (performance.now() - (failedSince ?? 0)) / 1000;
    const variables = { ADDRESS: address, INTERFACE: tunnel, FAILED: failedSince === undefined ? "" : "yes" };
    return peerViewIn(await this.read("peer", variables), address, port, seconds);
  }

  async counters(address: string): Promise<Counters> {
    return countersIn(await this.read("counters", { FAMILY: isIpv6(address) ? 6 : 4 }));
  }

  async knock(address: string, port: number, namespace = "", count = KNOCKS): Promise<void> {
    await this.read("knock", { ADDRESS: address, PORT: port, NAMESPACE: namespace, COUNT: count });
  }
}
