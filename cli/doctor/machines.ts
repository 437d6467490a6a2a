// The machines that doctor tests from, and the routers that it may read.
import { runsNoAgent } from "../../core/doctor/cluster";
import type { Listed, Look, Seen } from "../../core/facts/model";
import { clampOnly } from "../../core/nodes/goal";
import { asInstalled } from "../../core/nodes/installed-goal";
import { type Login, ROUTER } from "../../core/nodes/node";
import type { OpenMachine } from "../../operator/doctor/observe";
import { Reader } from "../../operator/doctor/reader";
import type { RootShell } from "../../operator/ssh/root-shell";
import { surveyAndStay } from "../../operator/survey";
import { type Surveyed, surveyGiven, withCluster } from "../machines";
import type { Selection } from "../selection";

export interface Machines {
  nodes: Surveyed[];
  routers: Surveyed[];
  /** Every node that is known, whatever the limit. */
  listed: Listed[];
}

/** Keeps each survey's login open, for the reads that follow. */
export class Logins {
  private readonly shells = new Map<Login, RootShell>();

  constructor(private readonly selection: Pick<Selection, "goal">) {}

  survey = async (login: Login): Promise<Look> => {
    const { goal } = this.selection;
    const { look, shell } = await surveyAndStay(login, (sections) => clampOnly(asInstalled(goal, sections)));
    if (shell) this.shells.set(login, shell);
    return look;
  };

  /** Those of the machines that could be read. */
  open(machines: Surveyed[]): OpenMachine[] {
    return machines.flatMap(({ node: { name }, login, facts }) => {
      const shell = this.shells.get(login);
      return facts && shell ? { name, login, facts, reader: new Reader(shell, facts) } : [];
    });
  }

  close(): void {
    for (const shell of this.shells.values()) shell.close();
  }
}

export const withPods = (nodes: Surveyed[]): Surveyed[] =>
  nodes.every(runsNoAgent) ? nodes : nodes.filter((node) => !runsNoAgent(node));

/** Hosts are told apart by what they run. If one of them alone is a node, it stands for its cluster. */
export async function findMachines(selection: Selection, limit: string[], logins: Logins): Promise<Machines> {
  const given = await surveyGiven(selection, logins.survey);
  const isRouter = ({ node, facts }: Seen): boolean =>
    selection.rolesGiven
      ? node.role === ROUTER
      : facts !== undefined && !facts.k3s && facts.pods.length === 0;
  const routers = given.every(isRouter) ? [] : given.filter(isRouter);
  const nodes = given.filter((machine) => !routers.includes(machine));
  const [first] = nodes;
  if (selection.rolesGiven || !first || nodes.length > 1) {
    const listed = selection.listed.filter(({ name }) => !routers.some(({ node }) => node.name === name));
    return { nodes, routers, listed };
  }
  const { all, chosen } = await withCluster(first, limit, selection, logins.survey, { keepsName: true });
  return { nodes: chosen, routers, listed: all };
}
