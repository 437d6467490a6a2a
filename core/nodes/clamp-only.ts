// Whether a new project should leave Flannel alone.
import type { Seen } from "../facts/model";
import { planAlone } from "../plan";
import { podsFitUnaided } from "../steps/flannel";
import type { Goal } from "./goal";
import type { Refusal } from "./refusals";
import { Risk } from "./rollout";

/** The refusals that do not pass with time, as a stopped server would. */
const LASTING = [
  "vpn-auth",
  "other-backend",
  "dual-stack",
  "k3s-too-old",
  "other-vni",
  "own-cni-file",
  "read-only-config",
  Risk.Quic,
  Risk.PodTunnel,
];

const PODS_FIT = {
  code: "pods-fit",
  found: "its pods already fit the tunnel",
  fix: "Leave Flannel as it is.",
};

/** Empty if Flannel can and should be changed. */
export function reasonsForClampOnly(seen: Seen[], goal: Goal): Refusal[] {
  if (seen.every(({ facts }) => facts && podsFitUnaided(facts)))
    return seen.map(({ node }) => ({ node: node.name, ...PODS_FIT }));
  return seen.flatMap((each) => planAlone(each, goal).refusals).filter(({ code }) => LASTING.includes(code));
}
