import type { Facts, Finding, Listed } from "../facts";
import type { Goal } from "../goal";

export interface Case {
  node: Listed;
  facts: Facts;
  k3s: NonNullable<Facts["k3s"]>;
  goal: Goal;
  /** Routes that the stack is about to advertise, or that its grants reveal. */
  routes: string[];
  /** Whether this run turns on the node's --accept-routes. */
  turnsRoutesOn: boolean;
  /** The addresses of the cluster's nodes, as far as they are known. */
  clusterAddresses: string[];
  /** The nodes that restart under `restart: canary`. */
  canaries: string[];
}

/** Gives what is wrong, or nothing if the node passes. */
export type Rule<Subject = Case> = (subject: Subject) => Finding | Finding[] | false | undefined;

/** A rule for any machine, with K3s or without. */
export type MachineRule = Rule<Pick<Case, "facts" | "goal">>;
