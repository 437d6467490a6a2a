import { identify, type Step } from "./read";

export interface Rename {
  from: string;
  to: string;
}

const LINK = "k3s-tailnet:index:K3sAwsLink";

/** A K3sAwsLink that goes with its AWS resources while another comes: to Pulumi, that is what a rename without an alias is. */
export function renamesIn(steps: Step[]): Rename[] {
  const links = (op: string): string[] =>
    steps.filter((step) => step.op === op && identify(step).type === LINK).map((step) => identify(step).name);
  const [to] = links("create");
  const losesCloud = (link: string): boolean =>
    steps.some((step) => {
      const { type, name } = identify(step);
      return step.op === "delete" && type.startsWith("aws:") && name.startsWith(`${link}-`);
    });
  if (to === undefined) return [];
  return links("delete")
    .filter(losesCloud)
    .map((from) => ({ from, to }));
}
