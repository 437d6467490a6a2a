import type { Facts, Finding } from "../../facts/model";
import type { Subject } from "../../steps/step";

/** A machine that has K3s. */
export interface Case extends Subject {
  k3s: NonNullable<Facts["k3s"]>;
}

/** Gives what is wrong, or nothing if the node passes. */
export type Rule<Given = Case> = (subject: Given) => Finding | Finding[] | false | undefined;

/** A rule for any machine, with K3s or without. */
export type MachineRule = Rule<Pick<Case, "facts" | "goal">>;

/** A node with no K3s has one refusal, from the clamp step, and no other. */
export function nodeFindings(rules: Rule[], subject: Subject): Finding[] {
  const { k3s } = subject.facts;
  return k3s ? rules.flatMap((rule) => rule({ ...subject, k3s }) || []) : [];
}
