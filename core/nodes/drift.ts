// How a node differs from the goal. `k3s-tailnet check` reports it, and `rollout.detectDrift` repairs it.
import { routesRequest } from "./accept-routes";
import type { Facts, Finding, Pod } from "./facts";
import { DROP_IN, FLANNEL_FILE, flannelJson, type Goal } from "./goal";
import { type Role, ROUTER } from "./node";
import { PodPolicy, resetsHung, RestartPolicy, RolloutMode } from "./rollout";

export type Phase = "clamp" | "flannel";

export interface Difference extends Finding {
  /** The phase that repairs it. None does when the rollout's settings leave it to the user. */
  phase?: Phase;
}

const REPAIR = "Run `pulumi up` with rollout.detectDrift: true.";

export function stalePods({ pods }: Facts, { mtu, rollout }: Goal): Pod[] {
  if (rollout.mode !== RolloutMode.Full) return [];
  return pods.filter((pod) => !pod.kept && (pod.mtu !== mtu.pod || pod.vethMtu !== mtu.pod));
}

/** Whether the outage cannot occur on this node, with no change of ours: as with `flannel-iface: tailscale0`. */
export function podsFitUnaided({ subnet, tunnelMtu, dropIn, pods }: Facts): boolean {
  if (!subnet || tunnelMtu === undefined || dropIn !== undefined) return false;
  return [subnet, ...pods].every(({ mtu }) => mtu <= tunnelMtu);
}

/** flannel.1 goes with its parent, as when tailscaled restarts, and only a restart of K3s brings it back. */
export function mustRestart({ subnet, device, dropIn }: Facts, { mtu, rollout }: Goal): boolean {
  if (rollout.mode === RolloutMode.RestoreFlannel) return dropIn !== undefined;
  return subnet?.mtu !== mtu.pod || !device;
}

/** Each hung connection, as "POD to ADDRESS". */
export function hungConnections({ pods }: Facts): string[] {
  return [...new Set(pods.flatMap(({ name, hung }) => hung.map((peer) => `${name} to ${peer}`)))];
}

/** What could not be read, so that no difference in it would show. */
export function unreadParts({ pods, clamp }: Facts, role?: Role): string[] {
  const names = pods.filter(({ unread }) => unread).map(({ name }) => name);
  const chain =
    "iptables cannot list POSTROUTING in the mangle table, so whether hostNetwork pods are clamped is unknown";
  return [
    ...(names.length > 0 ? [`the connections of these pods are unknown: ${names.join(", ")}`] : []),
    ...(role !== ROUTER && clamp.postroutingUnreadable ? [chain] : []),
  ];
}

export function someOf(names: string[]): string {
  return `${names.slice(0, 5).join(", ")}${names.length > 5 ? `, and ${names.length - 5} more` : ""}`;
}

/** The MTU that flannel.json on the node asks for. */
export function configuredMtu({ flannelJson: text }: Facts): number | undefined {
  const found = /"MTU"\s*:\s*(\d+)/i.exec(text ?? "");
  return found ? Number(found[1]) : undefined;
}

/** Whether the files are in place but the running Flannel has not read them. */
export function restartPending(facts: Facts, goal: Goal): boolean {
  return (
    facts.dropIn !== undefined &&
    configuredMtu(facts) === goal.mtu.flannel &&
    facts.subnet?.mtu !== goal.mtu.pod
  );
}

export function differences(facts: Facts, goal: Goal, role?: Role): Difference[] {
  if (role === ROUTER) return clampDifferences(facts, goal);
  return [
    ...clampDifferences(facts, goal),
    ...routeDifferences(facts),
    ...(goal.rollout.mode === RolloutMode.Full ? flannelDifferences(facts, goal) : lostDevice(facts)),
    ...(goal.rollout.mode === RolloutMode.RestoreFlannel ? leftoverDropIn(facts) : []),
    ...connectionDifferences(facts, goal),
  ];
}

function clampDifferences({ clamp, owner }: Facts, { mtu }: Goal): Difference[] {
  const all: Difference[] = [];
  const add = (code: string, found: string, fix = REPAIR): number =>
    all.push({ code, found, fix, phase: "clamp" });
  if (owner === undefined && clamp.rules === "absent") {
    add("not-set-up", "the node has no MSS clamp: it was never set up, or was reinstalled");
  } else if (clamp.oldUnits) {
    add(
      "clamp-unit",
      "the clamp runs as k3s-tailnet-clamp.service, which would stop K3s's uninstaller",
      "Run `pulumi up`.",
    );
  } else {
    if (clamp.rules === "different")
      add("clamp-different", `the clamp's rules are not those that this release sets for MSS ${mtu.mss}`);
    else if (clamp.rules === "shadowed")
      add("clamp-shadowed", "another rule in the mangle table can accept packets before the clamp sees them");
    else if (clamp.rules !== "present" && clamp.rules !== "unreadable")
      add("clamp-missing", "the MSS clamp is missing from iptables");
    for (const file of clamp.badFiles) add("clamp-file", `${file} is missing or differs`);
    for (const unit of clamp.badUnits) add("clamp-unit", `${unit} is disabled or stopped`);
  }
  return all;
}

function routeDifferences(facts: Facts): Difference[] {
  if (!routesRequest(facts)?.accept) return [];
  return [
    { code: "routes-not-accepted", found: "Tailscale's --accept-routes is off", fix: REPAIR, phase: "clamp" },
  ];
}

const DEVICE_GONE = "flannel.1 is gone, as happens when its parent interface is made anew: K3s must restart";

function lostDevice({ device, subnet, generatedBackend }: Facts): Difference[] {
  const lost = subnet && !device && generatedBackend === "vxlan";
  return lost ? [{ code: "device-missing", found: DEVICE_GONE, fix: "Restart K3s on this node." }] : [];
}

function leftoverDropIn({ dropIn }: Facts): Difference[] {
  if (dropIn === undefined) return [];
  const found = `Flannel has not been put back: ${DROP_IN} is still there`;
  return [{ code: "not-restored", found, fix: REPAIR, phase: "flannel" }];
}

/** Until there is a clamp, its own finding says all. */
function connectionDifferences(facts: Facts, { rollout }: Goal): Difference[] {
  if (facts.clamp.rules !== "present") return [];
  const hung = hungConnections(facts);
  if (hung.length === 0) return [];
  const code = "hung-connections";
  const found = `connections that are older than the clamp hang at a large reply: ${someOf(hung)}`;
  if (resetsHung(rollout)) return [{ code, found, fix: `${REPAIR} Or restart those pods.`, phase: "clamp" }];
  const setting = rollout.resetConnections ? "restart to canary or rolling" : "resetConnections to true";
  return [{ code, found, fix: `Restart those pods, or set rollout.${setting}.` }];
}

function flannelDifferences(facts: Facts, goal: Goal): Difference[] {
  const { mtu, rollout } = goal;
  const all: Difference[] = [];
  const add = (code: string, found: string): number =>
    all.push({ code, found, fix: REPAIR, phase: "flannel" });

  if (facts.flannelJson === undefined) add("flannel-file", `${FLANNEL_FILE} is missing`);
  else if (facts.flannelJson !== (facts.ownFlannel?.wanted ?? flannelJson(goal))) {
    const has = configuredMtu(facts);
    const edited = facts.ownFlannel ? "differs from your own Flannel file" : "was edited";
    add(
      "flannel-file",
      `${FLANNEL_FILE} ${has === mtu.flannel ? edited : `has MTU ${has ?? "unset"}, not ${mtu.flannel}`}`,
    );
  }
  if (facts.dropIn !== `flannel-conf: ${FLANNEL_FILE}`)
    add("drop-in", `${DROP_IN} ${facts.dropIn === undefined ? "is missing" : "was edited"}`);

  if (mustRestart(facts, goal)) {
    const goesLive =
      rollout.restart !== RestartPolicy.Rolling &&
      rollout.restart !== RestartPolicy.Never &&
      facts.subnet &&
      facts.device;
    const [code, found] =
      facts.subnet?.mtu === mtu.pod
        ? ["device-missing", DEVICE_GONE]
        : [
            "restart-pending",
            `the running Flannel gives pods MTU ${facts.subnet?.mtu ?? "unknown"}, not ${mtu.pod}${goesLive ? "" : ": K3s must restart"}`,
          ];
    if (goesLive || rollout.restart === RestartPolicy.Rolling) add(code, found);
    else all.push({ code, found, fix: "Run `pulumi up` with rollout.restart: rolling." });
    return all;
  }
  if (facts.device?.mtu !== mtu.pod) {
    add("device-mtu", `subnet.env says ${mtu.pod}, but flannel.1 has MTU ${facts.device?.mtu ?? "unknown"}`);
  }
  const stale = stalePods(facts, goal);
  if (stale.length > 0) {
    const names = stale.map((pod) => `${pod.name} (${pod.mtu === mtu.pod ? pod.vethMtu : pod.mtu})`);
    const found = `pods not at MTU ${mtu.pod}: ${someOf(names)}`;
    if (rollout.pods === PodPolicy.Resize && stale.some((pod) => pod.namespace)) add("stale-pods", found);
    else all.push({ code: "stale-pods", found, fix: "Restart those pods." });
  }
  return all;
}
