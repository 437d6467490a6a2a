import { LAUNCH_HOOK, METRIC, STATUS_TAG } from "../core/router/names";
import { hostFile, script } from "./script";

/** What a router needs to know. None of it is secret. */
export interface RouterSettings {
  name: string;
  /** Its Auto Scaling group. */
  group: string;
  region: string;
  tag: string;
  routes: string[];
  mss: number;
  attempts: number;
  instanceType?: string;
  /** Whether it publishes its health, for an alarm. */
  hasAlarm?: boolean;
  /** The SSM parameter that holds the OAuth secret. */
  parameter?: string;
  federation?: { clientId: string; audience: string };
}

const routerFiles = (...names: string[]): string[] => names.map((name) => `router/${name}.sh`);

/** What the router's service runs. */
export function routerProgram(settings: RouterSettings): string {
  return script(routerFiles("retry", "report", "join", "health", "watch"), {
    NAME: settings.name,
    GROUP: settings.group,
    REGION: settings.region,
    ATTEMPTS: settings.attempts,
    TAG: settings.tag,
    ROUTES: settings.routes.join(","),
    PARAMETER: settings.parameter,
    CLIENT_ID: settings.federation?.clientId,
    AUDIENCE: settings.federation?.audience,
    HOOK: LAUNCH_HOOK,
    STATUS_TAG,
    METRIC_NAMESPACE: METRIC.namespace,
    METRIC: settings.hasAlarm ? METRIC.name : undefined,
  });
}

/** EC2 takes 16 KB of it. So the clamp's rules, which both the set-up and the installed clamp need, are in it once. */
export function userData(settings: RouterSettings): string {
  return `#!/bin/sh\n${script(["lib/files.sh", "clamp/install.sh", ...routerFiles("retry", "boot")], {
    MSS: settings.mss,
    INTERFACE: "tailscale0",
    DATA_DIR: "",
    ATTEMPTS: settings.attempts,
    // dnf needs more than a nano's 512 MB.
    SWAP: settings.instanceType?.endsWith(".nano") ? "512M" : undefined,
    CLAMP_SERVICE: hostFile("clamp/tailnet-mss-clamp.service").trimEnd(),
    CLAMP_TIMER: hostFile("clamp/tailnet-mss-clamp.timer").trimEnd(),
    CLAMP_RULES: hostFile("clamp/rules.sh"),
    CLAMP_TICK: hostFile("clamp/tick.sh").trimEnd(),
    ROUTER_PROGRAM: routerProgram(settings).trimEnd(),
    ROUTER_SERVICE: hostFile("router/tailnet-subnet-router.service").trimEnd(),
  })}`;
}
