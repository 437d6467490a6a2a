// Step: flannel.json, the drop-in that names it, and the MTU of the running Flannel.
import { mtuIn, withMtu } from "../facts/flannel-file";
import { podRanges } from "../facts/k3s";
import type { Facts } from "../facts/model";
import { DROP_IN, FLANNEL_FILE, flannelJson, type Goal } from "../nodes/goal";
import { ROUTER } from "../nodes/node";
import { FLANNEL_RULES, notOurFlannel, writable } from "../nodes/preflight/flannel";
import { restartRules } from "../nodes/preflight/restart";
import { nodeFindings } from "../nodes/preflight/rule";
import { RestartPolicy, RolloutMode } from "../nodes/rollout";
import { type Call, type Difference, REPAIR, type Step, type Subject, type Wanted } from "./step";

/** How the running Flannel gets the goal's MTU. */
type Method = "already" | "live" | "restart" | "later";

const DEVICE_GONE = "flannel.1 is gone, as happens when its parent interface is recreated: K3s must restart";

const WANTED: Record<RolloutMode, Wanted> = {
  [RolloutMode.Full]: "present",
  [RolloutMode.ClampOnly]: "left-alone",
  [RolloutMode.RestoreFlannel]: "absent",
};

/** The codes of the differences that are repaired by changing the running Flannel. `diff` reads them. */
export const RUNNING_FLANNEL_DIFFERS = ["restart-pending", "device-missing"];

/** Whether the running Flannel is not yet as the goal wants it. */
export function mustChangeFlannel(facts: Pick<Facts, "subnet" | "device" | "dropIn">, goal: Goal): boolean {
  if (goal.rollout.mode === RolloutMode.RestoreFlannel) return facts.dropIn !== undefined;
  return facts.subnet?.mtu !== goal.mtu.pod || !facts.device;
}

/** Whether the files are in place but the running Flannel has not read them. */
export function restartPending(facts: Facts, { mtu }: Goal): boolean {
  return (
    facts.dropIn !== undefined && mtuIn(facts.flannelJson) === mtu.flannel && facts.subnet?.mtu !== mtu.pod
  );
}

/** Whether the outage cannot occur on this node, with no change of ours: as with `flannel-iface: tailscale0`. */
export function podsFitUnaided({ subnet, podNetwork, tunnelMtu, dropIn, pods }: Facts): boolean {
  if (tunnelMtu === undefined || dropIn !== undefined) return false;
  // On another network, only the pods that run show what a new one would get.
  const sizes = podNetwork ? pods : subnet && [subnet, ...pods];
  return sizes !== undefined && sizes.length > 0 && sizes.every(({ mtu }) => mtu <= tunnelMtu);
}

const mayRestart = ({ goal, isCanary }: Subject): boolean =>
  goal.rollout.restart === RestartPolicy.Rolling || isCanary;

/** flannel.1 goes with its parent, as when tailscaled restarts, and only a restart of K3s brings it back. */
export function methodFor(subject: Subject): Method {
  const { facts, goal } = subject;
  const flannelRuns = facts.k3s?.state === "active" && facts.subnet && facts.device;
  if (flannelRuns && facts.subnet?.mtu === goal.mtu.pod) return "already";
  if (mayRestart(subject)) return "restart";
  return flannelRuns && goal.rollout.restart !== RestartPolicy.Never ? "live" : "later";
}

/** Our own text, or the user's own Flannel file with nothing changed but its MTU. */
function wantedJson({ facts, goal }: Subject): string | undefined {
  const { ownFlannel } = facts;
  return ownFlannel ? withMtu(ownFlannel.text, goal.mtu.flannel) : flannelJson(goal, podRanges(facts).ipv6);
}

export const flannel: Step = {
  name: "flannel",
  phase: "flannel",

  wanted: ({ node, goal }) => (node.role === ROUTER ? "left-alone" : WANTED[goal.rollout.mode]),

  refusals(subject, wanted) {
    const foreign = wanted === "present" ? nodeFindings([notOurFlannel], subject) : [];
    if (foreign.length > 0) return foreign;
    const restart = restartRules(mayRestart(subject), mustChangeFlannel(subject.facts, subject.goal));
    return nodeFindings([...restart, ...(wanted === "present" ? FLANNEL_RULES : [writable])], subject);
  },

  differences(subject, wanted) {
    const { node, facts } = subject;
    if (node.role === ROUTER) return [];
    if (wanted === "present") return [...fileDifferences(subject), ...runningDifferences(subject)];
    return [...lostDevice(facts), ...(wanted === "absent" ? leftoverDropIn(facts) : [])];
  },

  apply(subject, { differences, mustRun }) {
    const { facts, goal, isCanary } = subject;
    const [json, method] = [wantedJson(subject), methodFor(subject)];
    // A file that cannot be kept has a refusal.
    if (json === undefined || (method === "already" && differences.length === 0 && !mustRun))
      return undefined;

    const own = facts.ownFlannel;
    const whose = own?.path === FLANNEL_FILE ? "user" : "ours";
    const calls: Call[] = [["apply_flannel", json, goal.mtu.pod, method, whose]];
    if (own && whose === "ours" && facts.flannelJson !== json)
      calls.push(["note", `${FLANNEL_FILE} has the settings of ${own.path}, with the new MTU`]);
    if (isCanary && method === "restart")
      calls.push(["note", `restarted ${facts.k3s?.unit} as a canary, and it runs with the new files`]);
    const summary = `give new pods MTU ${goal.mtu.pod}`;
    return { summary, calls, disturbs: method === "restart" ? "k3s" : undefined };
  },

  // The node decides whether K3s restarts, as it does for a stack's delete.
  remove({ facts }) {
    if (facts.dropIn === undefined && !facts.hasSavedFlannel) return undefined;
    return { summary: "put Flannel back as it was found", calls: [["remove_flannel"]] };
  },
};

const repairable = (code: string, found: string): Difference => ({
  code,
  found,
  fix: REPAIR,
  phase: "flannel",
});

function fileDifferences(subject: Subject): Difference[] {
  const { facts, goal } = subject;
  const all: Difference[] = [];
  if (facts.flannelJson === undefined) all.push(repairable("flannel-file", `${FLANNEL_FILE} is missing`));
  else if (facts.flannelJson !== wantedJson(subject)) {
    const mtu = mtuIn(facts.flannelJson);
    const edited = facts.ownFlannel ? "differs from your own Flannel file" : "was edited";
    const how = mtu === goal.mtu.flannel ? edited : `has MTU ${mtu ?? "unset"}, not ${goal.mtu.flannel}`;
    all.push(repairable("flannel-file", `${FLANNEL_FILE} ${how}`));
  }
  if (facts.dropIn !== `flannel-conf: ${FLANNEL_FILE}`)
    all.push(repairable("drop-in", `${DROP_IN} ${facts.dropIn === undefined ? "is missing" : "was edited"}`));
  return all;
}

function runningDifferences(subject: Subject): Difference[] {
  const { subnet, device } = subject.facts;
  const { pod } = subject.goal.mtu;
  if (!mustChangeFlannel(subject.facts, subject.goal)) {
    const found = `subnet.env says ${pod}, but flannel.1 has MTU ${device?.mtu}`;
    return device?.mtu === pod ? [] : [repairable("device-mtu", found)];
  }
  const method = methodFor(subject);
  const gives = `the running Flannel gives pods MTU ${subnet?.mtu ?? "unknown"}, not ${pod}`;
  const { code, found } =
    subnet?.mtu === pod
      ? { code: "device-missing", found: DEVICE_GONE }
      : { code: "restart-pending", found: method === "live" ? gives : `${gives}: K3s must restart` };
  if (method !== "later") return [repairable(code, found)];
  return [{ code, found, fix: "Run `pulumi up` with rollout.restart: rolling." }];
}

function lostDevice({ device, subnet, generatedBackend }: Facts): Difference[] {
  const isLost = subnet && !device && generatedBackend === "vxlan";
  return isLost ? [{ code: "device-missing", found: DEVICE_GONE, fix: "Restart K3s on this node." }] : [];
}

function leftoverDropIn({ dropIn }: Facts): Difference[] {
  if (dropIn === undefined) return [];
  return [repairable("not-restored", `Flannel has not been put back: ${DROP_IN} is still there`)];
}
