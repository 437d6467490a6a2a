type Inputs = Record<string, unknown>;

/** What belongs to a launch template as a whole, and Pulumi's own list of the defaults that it filled in. */
const OUTSIDE_VERSIONS = [
  "tags",
  "tagsAll",
  "defaultVersion",
  "updateDefaultVersion",
  "region",
  "__defaults",
];

/** The engine sorts a map's keys. A value that a preview does not know yet counts as changed. */
export function changedInputs(before: Inputs = {}, after: Inputs = {}): string[] {
  const keys = Object.keys({ ...before, ...after });
  return keys.filter((key) => JSON.stringify(before[key]) !== JSON.stringify(after[key]));
}

/** Whether an update of a launch template from one set of inputs to another makes a new version of it. */
export const makesNewVersion = (before?: Inputs, after?: Inputs): boolean =>
  changedInputs(before, after).some((key) => !OUTSIDE_VERSIONS.includes(key));
