import { quote } from "../helpers/shell";
import type { ClusterMember, Finding, Listed, Seen } from "../facts/model";
import type { Goal } from "./goal";
import { RolloutMode } from "./rollout";

export const MEMBERS_UNKNOWN =
  "No server listed the cluster's nodes, so it is unknown whether any is missing from the list.";

/** The cluster's nodes, if a server that was read could list them. */
export function membersIn(seen: Seen[]): ClusterMember[] | undefined {
  return seen.find(({ facts }) => facts?.members)?.facts?.members;
}

/** The cluster's nodes that the list lacks. A listed node is known by its name, host name or any address. */
export function unlisted(seen: Seen[], listed: Listed[]): ClusterMember[] {
  const known = new Set([
    ...listed.flatMap(({ name, host }) => [name, host]),
    ...seen.flatMap(({ facts }) => (facts ? [facts.k3s?.nodeName, ...facts.addresses] : [])),
  ]);
  const members = membersIn(seen) ?? [];
  return members.filter(({ name, addresses }) => ![name, ...addresses].some((each) => known.has(each)));
}

/** The unlisted nodes that lack something. The DaemonSet gives them the clamp, but not Flannel's MTU. */
export function unprotected(seen: Seen[], listed: Listed[], { rollout }: Goal): ClusterMember[] {
  return unlisted(seen, listed).filter(
    (member) => !member.hasClusterClamp || rollout.mode === RolloutMode.Full,
  );
}

/** The name under which a server lists itself. */
export function nameInCluster(server: Seen): string {
  const others = unlisted([server], []);
  return server.facts?.members?.find((member) => !others.includes(member))?.name ?? server.node.name;
}

export function unlistedFinding({ name, addresses, role, ready, hasClusterClamp }: ClusterMember): Finding {
  const lacks = hasClusterClamp
    ? "its pods have the DaemonSet's clamp, but not the other nodes' MTU"
    : "its pods are not protected";
  const found = `is in the cluster but not in the list of nodes, so ${lacks}`;
  const entry = `host ${addresses[0]}, role ${role}`;
  if (!ready) {
    return {
      code: "not-listed",
      found: `${found}. It is not Ready`,
      fix: `If it is gone for good, run \`kubectl delete node ${quote(name)}\`. If it will come back, add it: ${entry}.`,
    };
  }
  return {
    code: "not-listed",
    found,
    fix: `Add it: ${entry}.`,
  };
}
