// Why TCP did not connect.
import { contains } from "../helpers/cidr";
import { someOf } from "../helpers/text";
import type { Finding } from "../facts/model";
import { harmOfAcceptingRoutes } from "../nodes/preflight/routes";
import type { Evidence, Probe, TailnetLock } from "./model";

const LOCKED = "tailnet-lock";

export function whyNoConnection(
  { address = "", device, tcp }: Probe,
  who: string,
  evidence: Evidence,
): Finding {
  const { facts, tunnel, node, routerAnswers, lock } = evidence;
  if (tcp === "no-ssh")
    return { code: "unreachable", found: "SSH failed during the test", fix: "Check sshd, and ask again." };
  if (tcp === "no-relay")
    return {
      code: "no-relay",
      found: "the node has no bash, nc or busybox to connect with",
      fix: "Install one of them.",
    };
  if (tcp === "no-address") {
    return {
      code: "name-not-resolved",
      found: `the name does not resolve for ${who}`,
      fix: "Check its spelling. For a private zone, set tailnet.splitDns.",
    };
  }
  if (node.tcp === "connected") {
    return {
      code: "pod-blocked",
      found: "the node connects, but its pod does not",
      fix: "Check network policies, and that pod traffic is masqueraded.",
    };
  }
  if (facts.tailscale?.state !== "Running")
    return {
      code: "no-tailscale",
      found: "Tailscale is not connected",
      fix: "Start tailscaled and run `tailscale up`.",
    };
  const isLocal = device !== tunnel && facts.localNetworks.some((range) => contains(range, address));
  if (lock?.enabled && !lock.signed && !isLocal) {
    const fix = `To let it in, ${signing(lock.nodeKey)}.`;
    return { code: LOCKED, found: "Tailnet Lock is on, and the node is not signed", fix };
  }
  const router = facts.tailscale.peers.find(({ routes }) => routes.some((route) => contains(route, address)));
  if (device !== tunnel && router && facts.tailscale.acceptsRoutes === false) {
    const [harm] = harmOfAcceptingRoutes(facts);
    return {
      code: "route-not-accepted",
      found: `${router.name} offers a route to ${address}, but the node does not accept routes`,
      fix: harm
        ? `Do not accept them yet: ${harm.found}. ${harm.fix}`
        : "Run `tailscale set --accept-routes` on it.",
    };
  }
  if (device !== tunnel && !router && !isLocal) {
    const fix =
      "Approve the router's route in Tailscale's admin console. If none is waiting, the router is gone, or no grant lets this node see it.";
    const found = `no router has an approved route to ${address}`;
    return unlessLocked(
      { code: "route-not-approved", found, fix },
      `the node has no route to ${address}`,
      lock,
    );
  }
  if (device === tunnel && !routerAnswers) {
    const found = `the router${router ? ` ${router.name}` : ""} does not answer`;
    const fix = "Start it or replace it, and read its console log.";
    return unlessLocked({ code: "router-down", found, fix }, found, lock);
  }
  return tcp === "refused"
    ? {
        code: "port-closed",
        found: `${address} refuses the connection`,
        fix: "Check the port, and that the server is running.",
      }
    : {
        code: "port-filtered",
        found: "the path is up, but the port does not answer",
        fix: "Allow the port in the tailnet's grants, and from the router in the target's security group.",
      };
}

const signing = (key = "NODE_KEY"): string => `run \`tailscale lock sign ${key}\` on a signing device`;

/** Under Tailnet Lock an unsigned device is Running, but its peers drop it from their maps, routes and all. */
function unlessLocked(otherwise: Finding, symptom: string, lock?: TailnetLock): Finding {
  if (!lock) {
    const unread = "Tailnet Lock could not be read: see `tailscale lock status`.";
    return { ...otherwise, fix: `${otherwise.fix} ${unread}` };
  }
  const [first, ...others] = lock.lockedOut;
  if (!first) return otherwise;
  // Tailscale does not say which routes a device that is locked out offers.
  const how =
    others.length > 0 ? `${signing()}, with its key from \`tailscale lock status\`` : signing(first.nodeKey);
  return {
    code: LOCKED,
    found: `${symptom}, and Tailnet Lock shuts out ${someOf(lock.lockedOut.map(({ name }) => name))}`,
    fix: `If the router is named here, ${how}. If not: ${otherwise.fix}`,
  };
}
