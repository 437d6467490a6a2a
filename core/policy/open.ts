import { parse } from "jsonc-parser";

/** Whether a rule already lets everyone, or one of the sources, reach everything, as in a new tailnet. */
export function allowsEverything(policy: string, sources: string[]): boolean {
  const lists = (object: unknown, ...keys: string[]): unknown[] =>
    Object.entries(object ?? {}).flatMap(([key, value]) =>
      keys.includes(key.toLowerCase()) ? (value as unknown[]) : [],
    );
  return lists(parse(policy), "acls", "grants").some(
    (rule) =>
      lists(rule, "src", "users").some((source) => source === "*" || sources.includes(source as string)) &&
      (lists(rule, "dst", "ports").includes("*:*") ||
        (lists(rule, "dst").includes("*") && lists(rule, "ip").includes("*"))),
  );
}
