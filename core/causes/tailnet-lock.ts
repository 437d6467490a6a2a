// Under Tailnet Lock an unsigned device is Running, but its peers drop it from their maps, routes and all.
import { someOf } from "../helpers/text";
import type { Cause } from "./cause";

const code = "tailnet-lock";

const signing = (key = "NODE_KEY"): string => `run \`tailscale lock sign ${key}\` on a signing device`;

export const nodeLockedOut: Cause = {
  hop: "tailscale",
  explains({ peer, needsTailnet, onlyPods }) {
    if (!needsTailnet || onlyPods || !peer?.lock?.enabled || peer.lock.signed) return undefined;
    const fix = `To let it in, ${signing(peer.lock.nodeKey)}.`;
    return { code, found: "Tailnet Lock is on, and the node is not signed", fix };
  },
};

export const routerLockedOut: Cause = {
  hop: "tailscale",
  explains({ peer, via, address, needsTailnet, onlyPods }) {
    const [first, ...others] = peer?.lock?.lockedOut ?? [];
    if (!first || !needsTailnet || onlyPods || via) return undefined;
    // Tailscale does not say which routes a device that is locked out offers.
    const how =
      others.length > 0
        ? `${signing()}, with its key from \`tailscale lock status\``
        : signing(first.nodeKey);
    const names = someOf([first, ...others].map(({ name }) => name));
    return {
      code,
      found: `the node has no route to ${address}, and Tailnet Lock shuts out ${names}`,
      fix: `If the router is named here, ${how}. If not, approve its route in Tailscale's admin console.`,
    };
  },
};
