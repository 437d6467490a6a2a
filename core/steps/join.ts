// Step: installs Tailscale where it is missing, and logs the node in where it is not. It is a phase of its own.
import { podRangeOf } from "../causes/cause";
import { tailscaleDown } from "../causes/tailscale-down";
import type { Facts, Finding } from "../facts/model";
import { overlaps, TAILSCALE_RANGE } from "../helpers/cidr";
import { someOf } from "../helpers/text";
import { installCall } from "../nodes/install";
import type { JoinGoal } from "../nodes/join";
import { type Call, REPAIR, type Step, type Subject } from "./step";

const EXPIRY_WARNING_DAYS = 30;

/** Our own install is run again until tailscaled answers, so that one which stopped half way is finished. */
function needsInstall({ tailscale, join }: Facts): boolean {
  return !tailscale || (join?.installedByUs === true && tailscale.acceptsRoutes === undefined);
}

const needsLogin = (facts: Facts): boolean => needsInstall(facts) || facts.tailscale?.state === "NeedsLogin";

/** Once it is logged in, Tailscale drops whatever comes from its own range by another interface. */
function clashes({ facts, goal }: Subject): Finding[] {
  const ranges = {
    "operator's address": facts.loginAddress ? [facts.loginAddress] : [],
    "local network": facts.localNetworks,
    "pod range": facts.k3s ? [podRangeOf(facts, goal)] : [],
  };
  return Object.entries(ranges).flatMap(([kind, all]) =>
    all
      .filter((range) => overlaps(TAILSCALE_RANGE, range))
      .map((range) => ({
        code: "range-clash",
        found: `the ${kind} ${range} is in ${TAILSCALE_RANGE}, which Tailscale would cut off`,
        fix: "Log this node in yourself, once the policy gives it the attribute disable-linux-cgnat-drop-rule.",
      })),
  );
}

/** A first login leaves routes and DNS alone. A later one repeats the settings that the node has. */
function loginFlags({ tailscale, join }: Facts, { tags, loginServer, acceptDns }: JoinGoal): string[] {
  const settings = join?.settings?.ControlURL ? join.settings : undefined;
  const earlier = settings && tailscale;
  const flags = {
    "advertise-tags": tags.join(","),
    "login-server": loginServer ?? settings?.ControlURL,
    "accept-dns": acceptDns ?? settings?.CorpDNS ?? false,
    "accept-routes": earlier?.acceptsRoutes,
    "advertise-routes": earlier?.advertises.join(","),
    "shields-up": earlier?.shieldsUp,
    "snat-subnet-routes": earlier?.snat,
    "stateful-filtering": earlier?.statefulFilter,
    ssh: settings?.RunSSH,
    hostname: settings?.Hostname,
    operator: settings?.OperatorUser,
  };
  return Object.entries(flags).flatMap(([name, value]) =>
    value === undefined || value === "" ? [] : `--${name}=${value}`,
  );
}

export const join: Step = {
  name: "join",
  phase: "join",

  wanted: ({ goal }) => (goal.join ? "present" : "left-alone"),

  refusals(subject) {
    const { facts, goal } = subject;
    if (!needsLogin(facts)) return [tailscaleDown.standsOn(facts, goal) || []].flat();
    const install = needsInstall(facts) && facts.join ? installCall(facts.join, goal.join?.install) : [];
    const readOnly = facts.readOnly.filter((folder) => !folder.includes("rancher"));
    const unwritable = {
      code: "read-only",
      found: `these are read-only: ${readOnly.join(", ")}`,
      fix: "Leave the node out, and install Tailscale through its own configuration.",
    };
    return [
      ...("fix" in install ? [install] : []),
      ...(readOnly.length > 0 ? [unwritable] : []),
      ...clashes(subject),
    ];
  },

  warnings({ facts, goal }) {
    const { tags = [], keyDaysLeft } = facts.tailscale ?? {};
    if (needsLogin(facts)) return [];
    const missing = goal.join?.tags.filter((tag) => !tags.includes(tag)) ?? [];
    const wrongTag = `it is logged in with ${someOf(tags) || "no tag"}, and lacks ${someOf(missing)}. Its login is kept, so change its tags in the admin console`;
    const expiring = `its Tailscale key expires in ${keyDaysLeft} days. Disable key expiry for it in the admin console`;
    return [
      ...(missing.length > 0 ? [wrongTag] : []),
      ...((keyDaysLeft ?? Infinity) < EXPIRY_WARNING_DAYS ? [expiring] : []),
    ];
  },

  differences({ facts, goal }, wanted) {
    const down = wanted === "present" && needsLogin(facts) && tailscaleDown.standsOn(facts, goal);
    return down ? [{ code: "not-joined", found: down.found, fix: REPAIR, phase: "join" }] : [];
  },

  apply({ facts, goal }, { mustRun }) {
    if (!goal.join || !facts.join) return undefined;
    if (!needsLogin(facts)) return mustRun ? { calls: [] } : undefined;
    const install = needsInstall(facts) ? installCall(facts.join, goal.join.install) : undefined;
    if (install && "fix" in install) return undefined;
    const calls: Call[] = install ? [install, ["start_tailscaled"]] : [];
    calls.push(["apply_join", ...loginFlags(facts, goal.join)]);
    return {
      summary: install ? "install Tailscale, and log in" : "log in to the tailnet",
      calls,
      disturbs: "login",
    };
  },
};
