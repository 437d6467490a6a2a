// Why a connection was not made. The list follows the path, and the first cause that the evidence shows is the verdict.
import type { Evidence, Probe, Verdict } from "../doctor/model";
import { type Cause, failureOf, type StandingCause } from "./cause";
import { exitNode } from "./exit-node";
import { nodeFirewall, routerFirewall } from "./firewall";
import { nameNotResolved } from "./name-not-resolved";
import { noPodRoute } from "./no-pod-route";
import { noTunnelDevice } from "./no-tunnel-device";
import { nodeNotForwarding, routerNotForwarding } from "./not-forwarding";
import { podDns } from "./pod-dns";
import { podRangeClash } from "./pod-range-clash";
import { notMasqueraded, podSourceNotGranted } from "./pod-source";
import { podsRoutedElsewhere } from "./pods-routed-elsewhere";
import { policyRejects } from "./policy";
import { routeNotAccepted } from "./route-not-accepted";
import { routeNotAdvertised, routeNotApproved } from "./route-not-approved";
import { routeNotUsed } from "./route-not-used";
import { routeTakesPods } from "./route-takes-pods";
import { routeTakesTarget } from "./route-takes-target";
import { routerDown } from "./router-down";
import { routerLoops } from "./router-loops";
import { routerSnatOff } from "./router-snat";
import { shieldsUp } from "./shields-up";
import { statefulFilter } from "./stateful-filter";
import { nodeLockedOut, routerLockedOut } from "./tailnet-lock";
import { routerLoggedOut, tailscaleDown } from "./tailscale-down";
import { targetRangeClash } from "./target-range-clash";
import { portClosed, silentForRouter } from "./target-silent";
import { unknownCause } from "./unknown";
import { wrongTag } from "./wrong-tag";

const CAUSES: Cause[] = [
  podDns,
  nameNotResolved,
  noPodRoute,

  nodeNotForwarding,
  podRangeClash,
  targetRangeClash,
  exitNode,
  routeTakesPods,
  routeTakesTarget,
  podsRoutedElsewhere,
  statefulFilter,
  nodeFirewall,
  notMasqueraded,

  tailscaleDown,
  noTunnelDevice,
  nodeLockedOut,
  routerLockedOut,
  routeNotAccepted,
  routeNotUsed,

  // A router that is logged out or has its shields up looks to the node as if the policy hid or rejected it.
  routerLoggedOut,
  shieldsUp,
  routeNotAdvertised,
  wrongTag,
  routeNotApproved,
  podSourceNotGranted,
  policyRejects,

  routerDown,
  routerNotForwarding,
  routerLoops,
  routerFirewall,
  routerSnatOff,

  portClosed,
  silentForRouter,
];

/** What keeps pods off the tailnet, clamp or no clamp. Pre-flight warns of these. */
export const POD_CAUSES: StandingCause[] = [podRangeClash, exitNode, statefulFilter];

export function whyNoConnection(probe: Probe, evidence: Evidence): Verdict {
  if (probe.tcp === "no-ssh")
    return {
      code: "unreachable",
      found: "SSH failed during the test",
      fix: "Check sshd, and run doctor again.",
    };
  if (probe.tcp === "no-relay") {
    const found = "the node has no bash, nc or busybox to connect with";
    return { code: "no-relay", found, fix: "Install one of them." };
  }
  const failure = failureOf(probe, evidence);
  for (const cause of CAUSES) {
    const finding = cause.explains(failure);
    if (finding) return { ...finding, hop: cause.hop };
  }
  return unknownCause(failure);
}
