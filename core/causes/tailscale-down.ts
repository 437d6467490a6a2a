import type { Facts, Finding } from "../facts/model";
import type { Cause, StandingCause } from "./cause";

const FIXES: Record<string, string> = {
  Stopped: "Run `tailscale up` there, with no flags.",
  NeedsLogin: "Run `tailscale up` there, with no flags, and log in.",
  NeedsMachineAuth: "Approve the machine in Tailscale's admin console.",
};

const EXPIRED_FIX =
  "Extend its key in Tailscale's admin console, and disable key expiry there for a server. The policy needs no change.";

function standsOn({ tailscale }: Facts): Finding | undefined {
  const code = "no-tailscale";
  if (!tailscale)
    return { code, found: "Tailscale is not installed", fix: "Install it and run `tailscale up`." };
  if ((tailscale.keyDaysLeft ?? 0) < 0)
    return { code: "key-expired", found: "its Tailscale key has expired", fix: EXPIRED_FIX };
  if (tailscale.state === "Running") return undefined;
  return {
    code,
    found: `Tailscale is not connected (${tailscale.state})`,
    fix: FIXES[tailscale.state] ?? "Start tailscaled, and read its journal if it does not connect.",
  };
}

export const tailscaleDown: StandingCause = {
  hop: "tailscale",
  standsOn,
  explains: ({ facts, needsTailnet }) => needsTailnet && standsOn(facts),
};

export const routerLoggedOut: Cause = {
  hop: "router",
  explains({ router, via, needsTailnet, peer }) {
    if (!needsTailnet || peer?.answers) return undefined;
    if (via?.keyExpired)
      return { code: "key-expired", found: `the Tailscale key of ${via.name} has expired`, fix: EXPIRED_FIX };
    const own = router && standsOn(router.facts);
    return own && { ...own, found: `on the router ${router.name}, ${own.found}` };
  },
};
