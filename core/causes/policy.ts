import { POLICY_COUNTER } from "../doctor/trace";
import type { Facts } from "../facts/model";
import { someOf } from "../helpers/text";
import type { Cause, Failure } from "./cause";

export const describeTags = ({ tailscale }: Facts): string => someOf(tailscale?.tags ?? []) || "no tag";

/** The other end has said so, or has counted it. */
export function isRejectedByPolicy({ peer, router }: Failure): boolean {
  const isCounted = router?.drops?.some(({ rule }) => rule === POLICY_COUNTER) === true;
  return isCounted || peer?.rejections.some(({ reason }) => reason === "acl") === true;
}

export const policyRejects: Cause = {
  hop: "policy",
  explains(failure) {
    const { facts, address, port, onlyPods } = failure;
    if (onlyPods || !isRejectedByPolicy(failure)) return undefined;
    return {
      code: "policy-rejects",
      found: `the tailnet's policy does not let this node, which has ${describeTags(facts)}, reach ${address} on port ${port}`,
      fix: "If the node should have another tag, give it that in Tailscale's admin console. If its tag is right, add a grant for that address and port.",
    };
  },
};
