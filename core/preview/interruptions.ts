// The machines that AWS replaces or ends during what Pulumi shows as an update.
import { changedInputs, makesNewVersion } from "../router/template";
import { identify, type Step } from "./read";

export interface RouterChange {
  /** The name of the SubnetRouter. */
  name: string;
  /**
   * `replaced`: each old router goes once a new one works. `recreated`: the whole group is made anew, so there is a
   * time without a router. `reduced`: some of the routers end.
   */
  change: "replaced" | "recreated" | "reduced";
}

const GROUP = /:SubnetRouter\$aws:autoscaling\/group:Group::/;
const TEMPLATE = /:SubnetRouter\$aws:ec2\/launchTemplate:LaunchTemplate::/;
const CACHE = /:RedisCache\$aws:elasticache\/replicationGroup:ReplicationGroup::/;

const changes = ({ oldState, newState }: Step, ...inputs: string[]): boolean =>
  changedInputs(oldState?.inputs, newState?.inputs).some((key) => inputs.includes(key));

function changeToRouters(step: Step): RouterChange["change"] | undefined {
  const { op, urn, oldState, newState } = step;
  if (op === "replace" && GROUP.test(urn)) return "recreated";
  if (op === "replace" && TEMPLATE.test(urn)) return "replaced";
  if (op !== "update") return undefined;
  if (TEMPLATE.test(urn)) return makesNewVersion(oldState?.inputs, newState?.inputs) ? "replaced" : undefined;
  if (!GROUP.test(urn)) return undefined;
  if (changes(step, "launchTemplate", "vpcZoneIdentifiers")) return "replaced";
  const hasFewer = Number(newState?.inputs?.desiredCapacity) < Number(oldState?.inputs?.desiredCapacity);
  return hasFewer ? "reduced" : undefined;
}

export function routerChanges(steps: Step[]): RouterChange[] {
  const found = new Map<string, RouterChange["change"]>();
  for (const step of steps) {
    const [{ name }, change] = [identify(step), changeToRouters(step)];
    if (change && (change === "recreated" || !found.has(name))) found.set(name, change);
  }
  return [...found].map(([name, change]) => ({ name, change }));
}

/** The caches whose nodes ElastiCache exchanges for new ones. */
export function cacheRestarts(steps: Step[]): string[] {
  return steps
    .filter((step) => step.op === "update" && CACHE.test(step.urn))
    .filter((step) => changes(step, "nodeType", "engine", "engineVersion"))
    .map((step) => identify(step).name);
}
