import { type DropRule, POLICY_COUNTER } from "../doctor/trace";
import type { Cause } from "./cause";

const firstRule = (drops: DropRule[] = []): string | undefined =>
  drops.find(({ rule }) => rule !== POLICY_COUNTER)?.rule;

/** K3s enforces a NetworkPolicy with kube-router's chains, and Calico with its own. */
const NETWORK_POLICY = /KUBE-POD-FW|KUBE-NWPLCY|cali-/;

function adviceFor(rule: string): string {
  if (rule.includes("has no endpoints"))
    return "The Service has no endpoint that is Ready. Check its selector and its pods.";
  if (NETWORK_POLICY.test(rule))
    return "That rule enforces a NetworkPolicy. Add an egress rule for the target to that policy.";
  return "Allow this traffic in the firewall that owns that rule.";
}

export const nodeFirewall: Cause = {
  hop: "node",
  explains({ drops, probe, onlyPods }) {
    const rule = firstRule(drops);
    if (!rule) return undefined;
    const whose = onlyPods ? `the connections of the pod ${probe.pod}` : "the connection";
    return {
      code: "node-firewall",
      found: `the node's firewall drops ${whose}, in the rule "${rule}"`,
      fix: adviceFor(rule),
    };
  },
};

export const routerFirewall: Cause = {
  hop: "router",
  explains({ router, address, port }) {
    const rule = firstRule(router?.drops);
    if (!rule) return undefined;
    return {
      code: "router-firewall",
      found: `the firewall of ${router?.name} drops the connection, in the rule "${rule}"`,
      fix: `Allow traffic from the tunnel to ${address}, port ${port}, and its replies, in the firewall that owns that rule.`,
    };
  },
};
