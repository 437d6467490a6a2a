// Where to look for a cluster's other nodes, given how the first was reached.
import { isIP } from "node:net";
import type { ClusterMember } from "../../core/facts/model";
import type { Arrival, TailnetDevice } from "../ssh/arrival";

const label = (name: string): string => name.toLowerCase().split(".")[0] ?? "";

/** The first node: as the user named it, as the SSH config resolves that, and as Kubernetes names it. */
export interface First extends Arrival {
  given: string;
  resolved: string;
  name: string;
}

/** The hosts to try for a node, best first. */
export function hostsFor(member: ClusterMember, first: First): string[] {
  const byName = isIP(first.given) ? [] : [likeFirst(member, first)].filter((each) => each !== undefined);
  const byAddress = member.addresses[0] || member.name;
  if (!cameByTailnet(first)) return [...byName, byAddress];

  const device = deviceOf(member, first.peers);
  // A policy may hide the nodes from each other, and not from the operator.
  if (!device) return [...byName, label(member.name), byAddress];
  const address = device.addresses.find((each) => isIP(each) === (isIP(first.resolved) || 4));
  const name = first.resolved.includes(".") ? device.name : label(device.name);
  const alias = first.given === first.resolved ? [] : byName;
  return [...alias, ...(isIP(first.resolved) || !name ? [] : [name]), address ?? byAddress];
}

/** A short name may be the LAN's or the tailnet's. sshd tells which. Tailscale SSH may not, and then it is the tailnet's. */
function cameByTailnet({ self, address, resolved }: First): boolean {
  if (!self) return false;
  const own = [...self.addresses, ...(self.name.includes(".") ? [self.name] : [])];
  return own.includes(resolved) || (address ? own.includes(address) : resolved === label(self.name));
}

/** From `server1.example.com` for server1 follows `worker1.example.com` for worker1. */
function likeFirst(member: ClusterMember, { given, name }: First): string | undefined {
  if (given.toLowerCase() === name) return member.name;
  const [before, after] = given.toLowerCase().split(label(name));
  return after === undefined ? undefined : before + label(member.name) + after;
}

/** A machine that was reinstalled leaves an offline device of its name behind. */
function deviceOf({ name, addresses }: ClusterMember, peers: TailnetDevice[]): TailnetDevice | undefined {
  const onlineFirst = peers.toSorted((a, b) => Number(b.online) - Number(a.online));
  return (
    onlineFirst.find((peer) =>
      [...peer.addresses, peer.endpoint].some((each) => each && addresses.includes(each)),
    ) ?? onlineFirst.find((peer) => label(peer.hostname) === label(name))
  );
}
