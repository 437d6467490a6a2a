import { someOf } from "../helpers/text";
import type { Cause } from "./cause";
import { describeTags, isRejectedByPolicy } from "./policy";

/** A node that no grant covers is either rejected, or does not see the router at all. */
export const wrongTag: Cause = {
  hop: "policy",
  explains(failure) {
    const { facts, expectedTags, via, needsTailnet, onlyPods } = failure;
    if (onlyPods || !needsTailnet || !expectedTags || (via && !isRejectedByPolicy(failure))) return undefined;
    if (expectedTags.tags.some((tag) => facts.tailscale?.tags.includes(tag))) return undefined;
    const wanted = someOf(expectedTags.tags);
    return {
      code: "wrong-tag",
      found: `the node has ${describeTags(facts)}, but ${expectedTags.of} ${wanted}`,
      fix: `Give the node ${wanted} in Tailscale's admin console. The policy needs no change.`,
    };
  },
};
