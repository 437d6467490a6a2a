// From what host/read/ printed on a node to its facts.
import { DROP_IN, FLANNEL_FILE, type Goal, STATE } from "../nodes/goal";
import { RolloutMode } from "../nodes/rollout";
import { clampIn, marksIn, programIn, type Release } from "./installed";
import { generatedBackendIn, k3sIn, membersIn, ownFlannelIn, pathIn, subnetIn } from "./k3s";
import type { Finding, Look } from "./model";
import { network } from "./network";
import { joinFactsIn } from "./packages";
import { type PodLink, podsIn } from "./pods";
import { fileIn, lines, type Sections } from "./sections";
import { tailscaleIn } from "./tailscale";

/** Why the node cannot be used at all, which the survey's first read already shows. */
export function obstacleIn(sections: Sections): Finding | undefined {
  if (sections.init !== undefined) {
    const found = `its init system is ${sections.init}, not systemd`;
    return { code: "no-systemd", found, fix: "Only systemd is supported: leave this node out." };
  }
  if (sections.user !== "0")
    return {
      code: "no-sudo",
      found: "the login is not root, and become is false",
      fix: "Set become to true.",
    };
  if (sections.missing) {
    const found = `it lacks ${lines(sections.missing).join(", ")}`;
    return { code: "no-tools", found, fix: "Install iproute2, util-linux, coreutils and awk." };
  }
  if (sections.unreadable !== undefined) {
    const found = "one of K3s's files, or ours, could not be read";
    return { code: "unreadable", found, fix: "Check its disk, and run again." };
  }
  return undefined;
}

/** Whether the survey reads a pod's sockets: its MTU would be lowered, or does not fit the tunnel. */
export function isSearched({ mtu }: PodLink, goal: Goal): boolean {
  return mtu > (goal.rollout.mode === RolloutMode.Full ? goal.mtu.pod : goal.mtu.tunnel);
}

export function factsIn(sections: Sections, goal: Goal, release: Release): Look {
  const obstacle = obstacleIn(sections);
  if (obstacle) return { obstacle };
  const layout = network(sections, goal);
  if (!layout) {
    const found = "its `ip` has no JSON output";
    return { obstacle: { code: "no-tools", found, fix: "Install iproute2 4.17 or later." } };
  }

  const k3s = k3sIn(sections);
  const marks = {
    join: marksIn(sections, "join"),
    clamp: marksIn(sections, "clamp"),
    flannel: marksIn(sections, "flannel"),
  };
  return {
    facts: {
      hostname: sections.hostname ?? "",
      forwards: sections.forwards === "1",
      forwardsIpv6: sections["forwards-ipv6"] === "1",
      readOnly: lines(sections["read-only"]),
      ...layout,
      tailscale: tailscaleIn(sections),
      turnedRoutesOn: fileIn(sections, `${STATE}/accepted-routes`) !== undefined,
      declinedRoutes: fileIn(sections, `${STATE}/declined-routes`)?.split(" "),
      k3s,
      join: joinFactsIn(sections),
      members: membersIn(sections),
      subnet: subnetIn(sections),
      generatedBackend: generatedBackendIn(sections, k3s?.dataDir),
      ownFlannel: k3s && ownFlannelIn(sections, k3s.settings),
      cniConfig: k3s && fileIn(sections, pathIn(k3s.settings, "flannel-cni-conf")),
      flannelJson: fileIn(sections, FLANNEL_FILE),
      dropIn: fileIn(sections, DROP_IN),
      hasSavedFlannel: sections.found !== undefined,
      pods: podsIn(sections, (pod) => isSearched(pod, goal)),
      clamp: clampIn(sections, goal, release),
      program: programIn(sections, release),
      owner: marks.clamp.owner,
      marks,
    },
  };
}
