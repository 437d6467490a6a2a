// Doctor as the last step of `fix`.
import { isHealthy } from "../../core/doctor/verdict";
import type { Listed } from "../../core/facts/model";
import { loginOf, type Machine, type Reachable, ROUTER } from "../../core/nodes/node";
import { withFilesFrom } from "../../operator/paths";
import { surveyAll } from "../machines";
import type { Selection } from "../selection";
import { print, wrap } from "../terminal";
import { diagnose } from "./examine";
import { Logins } from "./machines";
import { type ReadNode, targetsNeedRoutes } from "./needs-routes";
import { printReport } from "./report";
import { findTargets, type TargetOptions } from "./targets";

export interface Proof {
  /** Whether a target needs a subnet route, from a node that accepts none. */
  needsRoutes(node: ReadNode): Promise<boolean>;
  /** Examines the targets from the machines that were changed, and gives whether all of those are healthy. */
  prove(changed: Reachable<Machine>[], listed: Listed[]): Promise<boolean>;
}

/** No one waits for timings here. */
const PACE = { count: 0, timeout: 3 };

const NO_NODE = "Not proven: a router has no pod to test from. Run `k3s-tailnet doctor` on a node.";

/** Reads the targets and their files now, so that bad input stops the command before anything changes. */
export async function prepareProof(selection: Selection, options: TargetOptions): Promise<Proof> {
  const { targets } = await findTargets(options, selection);
  const prove: Proof["prove"] = async (changed, listed) => {
    const changedNodes = changed.filter(({ node }) => node.role !== ROUTER);
    const nodes = changedNodes.length > 0 ? changedNodes : nodesOfStack(selection);
    print("");
    if (nodes.length === 0) {
      print(wrap(NO_NODE));
      return false;
    }
    const logins = new Logins(selection);
    try {
      const routers = changed.filter(({ node }) => node.role === ROUTER);
      const [read, readRouters] = await Promise.all([
        surveyAll(nodes, logins.survey),
        surveyAll(routers, logins.survey),
      ]);
      const onlyNodes = listed.filter(({ name }) => !routers.some(({ node }) => node.name === name));
      const machines = { nodes: read, routers: readRouters, listed: onlyNodes };
      const report = await diagnose(machines, logins, targets, { ...PACE, goal: selection.goal });
      printReport(report);
      return report.diagnoses.every((diagnosis) => diagnosis.nodes.every(isHealthy));
    } finally {
      logins.close();
    }
  };
  return { prove, needsRoutes: (node) => targetsNeedRoutes(node, targets, PACE) };
}

/** A router's clamp covers every node, whatever the limit. */
function nodesOfStack({ listed, routers, config, folder }: Selection): Reachable[] {
  if (routers.length === 0) return [];
  return listed.map((node) => ({ node, login: withFilesFrom(folder, loginOf(node, config.ssh)) }));
}
