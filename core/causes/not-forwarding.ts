import type { Facts, Finding } from "../facts/model";
import { isIpv6 } from "../helpers/cidr";
import type { Cause } from "./cause";

/** `who` begins the sentence. */
export function doesNotForward(facts: Facts, who: string, address = "0.0.0.0"): Finding | false {
  const [forwards, setting] = isIpv6(address)
    ? [facts.forwardsIpv6, "net.ipv6.conf.all.forwarding"]
    : [facts.forwards, "net.ipv4.ip_forward"];
  return (
    !forwards && {
      code: "not-forwarding",
      found: `${who} does not forward packets`,
      fix: `Set ${setting} to 1 there, in /etc/sysctl.d too.`,
    }
  );
}

export const nodeNotForwarding: Cause = {
  hop: "node",
  explains: ({ facts, onlyPods, address }) => onlyPods && doesNotForward(facts, "the node's kernel", address),
};

export const routerNotForwarding: Cause = {
  hop: "router",
  explains: ({ router, address }) =>
    router &&
    !router.facts.addresses.includes(address) &&
    doesNotForward(router.facts, `the kernel of the router ${router.name}`, address),
};
