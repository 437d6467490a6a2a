// Step: the MSS clamp, with the units that keep it in force.
import type { Facts } from "../facts/model";
import { ROUTER } from "../nodes/node";
import { CLAMP_RULES } from "../nodes/preflight/clamp";
import { ROUTER_RULES } from "../nodes/preflight/router";
import { nodeFindings } from "../nodes/preflight/rule";
import { type Change, type Difference, REPAIR, type Step, type Subject } from "./step";

const NO_K3S = {
  code: "no-k3s",
  found: "there is no K3s unit, and none of RKE2",
  fix: "Install K3s, or remove the node from the list.",
};

/** "project/stack", from an owner mark, which begins with a URN. */
export function stackOf({ owner }: Facts): string | undefined {
  const [, stack, project] = /^urn:pulumi:(.+?)::(.+?)::/.exec(owner ?? "") ?? [];
  return stack ? `${project}/${stack}` : owner;
}

/** The DaemonSet covers the node, and the node has no unit of its own. */
export const hasOnlyClusterClamp = ({ clamp, owner }: Facts): boolean =>
  clamp.byCluster !== undefined && !clamp.installed && owner === undefined;

export const clamp: Step = {
  name: "clamp",
  phase: "clamp",

  wanted({ kind, facts }) {
    const takesNoUnit = facts.readOnly.length > 0 || facts.clamp.rules === "unavailable";
    if (hasOnlyClusterClamp(facts) && (kind === "undo" || (kind === "fix" && takesNoUnit)))
      return "left-alone";
    if (kind !== "undo") return "present";
    return facts.owner ? "left-alone" : "absent";
  },

  refusals(subject, wanted) {
    if (wanted === "absent") return [];
    if (subject.node.role === ROUTER) return ROUTER_RULES.flatMap((rule) => rule(subject) || []);
    return subject.facts.k3s ? nodeFindings(CLAMP_RULES, subject) : [NO_K3S];
  },

  differences: (subject, wanted) => (wanted === "present" ? clampDifferences(subject) : []),

  apply(subject, { differences, mustRun }) {
    const { facts, goal, kind } = subject;
    if (kind === "fix" && facts.owner) return restoreForStack(subject);
    if (differences.length === 0 && !mustRun) return restoreProgram(facts);
    const summary = `set the clamp, MSS ${goal.mtu.mss}`;
    return { summary, calls: [["apply_clamp", goal.cluster.tailscaleInterface, goal.mtu.mss]] };
  },

  remove({ facts }) {
    const hasRules = ["present", "different", "shadowed"].includes(facts.clamp.rules);
    if (!facts.clamp.installed && !hasRules && !facts.program.isUsable) return undefined;
    return { summary: "remove the clamp", calls: [["remove_clamp"]] };
  },
};

/** `fix` puts a stack's own clamp back in force as that stack set it. */
function restoreForStack({ facts, goal }: Subject): Change | undefined {
  const { lasts, oldUnits, settings } = facts.clamp;
  if (lasts) return restoreProgram(facts);
  const summary = `restore the clamp of ${stackOf(facts)}`;
  if (oldUnits) return { summary, calls: [["start_old_clamp"]] };
  const { device, mss } = settings ?? { device: goal.cluster.tailscaleInterface, mss: goal.mtu.mss };
  return { summary, calls: [["apply_clamp", device, mss]] };
}

/** Any run leaves the program on the node, so this needs no call. Release 0.1.0 had no program. */
function restoreProgram({ program, clamp }: Facts): Change | undefined {
  if (program.isUsable || clamp.oldUnits) return undefined;
  return { summary: "restore the scripts that a later removal needs", calls: [] };
}

function clampDifferences({ facts: { clamp, owner }, goal }: Subject): Difference[] {
  const difference = (code: string, found: string, fix = REPAIR): Difference => ({
    code,
    found,
    fix,
    phase: "clamp",
  });
  if (owner === undefined && !clamp.installed && clamp.rules === "absent")
    return [difference("not-set-up", "the node has no MSS clamp: it was never set up, or was reinstalled")];
  if (clamp.oldUnits) {
    const found = "the clamp runs as k3s-tailnet-clamp.service, which would stop K3s's uninstaller";
    return [difference("clamp-unit", found, "Run `pulumi up`.")];
  }

  const missing = difference("clamp-missing", "the MSS clamp is missing from iptables");
  const inRules: Partial<Record<Facts["clamp"]["rules"], Difference>> = {
    absent: missing,
    unavailable: missing,
    different: difference(
      "clamp-different",
      `the clamp's rules are not those that this release sets for MSS ${goal.mtu.mss}`,
    ),
    shadowed: difference(
      "clamp-shadowed",
      "another rule in the mangle table can accept packets before the clamp sees them",
    ),
  };
  return [
    inRules[clamp.rules] ?? [],
    clamp.badFiles.map((file) => difference("clamp-file", `${file} is missing or differs`)),
    clamp.badUnits.map((unit) => difference("clamp-unit", `${unit} is disabled or stopped`)),
  ].flat();
}
