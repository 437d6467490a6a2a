import * as pulumi from "@pulumi/pulumi";
import { parseOutcome } from "../../operator/nodes/phases";
import type { K3sNodeNetworkChildren } from "./children";

/** The largest pod MTU that the nodes' commands last reported. Undefined if none has Flannel's vxlan device. */
export function reportedPodMtu(children: K3sNodeNetworkChildren): pulumi.Output<number | undefined> {
  const { flannels, opensshFlannels, clamps, opensshClamps } = children;
  const ofNode = (node: string): pulumi.Output<number | undefined> => {
    // The Flannel phase runs after the clamp's, so its answer is the later one.
    const commands = [opensshFlannels[node], flannels[node], opensshClamps[node], clamps[node]];
    return pulumi
      .all(commands.map((command) => command?.stdout))
      .apply((outputs) => outputs.map((stdout) => parseOutcome(stdout ?? "")?.after).find(Boolean));
  };
  const largest = pulumi.all(Object.keys(clamps).map(ofNode)).apply((mtus) => {
    const known = mtus.filter((mtu) => mtu !== undefined);
    return known.length > 0 ? Math.max(...known) : undefined;
  });
  return pulumi.unsecret(largest);
}
