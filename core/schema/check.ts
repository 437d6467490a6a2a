import { closest, distance } from "fastest-levenshtein";
import type { z } from "zod";
import { InputError, type Problem, show } from "../helpers/problems";

const SECRET_KEY = /^(.*password|.*secret|.*token|privateKey|authKey|apiKey|kubeconfig)$/i;

/** Whether text has a key in it: a private key, whole, without its first line or in base64, or one of Tailscale's. */
export const holdsKey = (text: string): boolean =>
  /PRIVATE KEY|PuTTY-User-Key|b3BlbnNzaC1rZXk|LS0tLS1CRUdJT|\bMI[GHI][\w+/]{60}|\btskey-/.test(text);

/** A URL with a password in it. */
const LOGIN_URL = /:\/\/[^/@]*:.*@|[?&;]password=/i;

/** Stands in for a value that is not known yet. No problem is reported at or below it. */
export const PENDING = Symbol("pending");

/** Everything that is wrong with a value. */
export function problemsIn(schema: z.ZodType, value: unknown): Problem[] {
  const issues = schema.safeParse(value).error?.issues ?? [];
  const problems = issues.flatMap((issue) => explain(issue, value));
  // Two checks of one field often share a fix.
  return [...new Map(problems.map((problem) => [JSON.stringify(problem), problem])).values()];
}

/** Throws one error that lists every problem, or returns the value. */
export function check<T>(subject: string, schema: z.ZodType<T>, value: unknown): T {
  const problems = problemsIn(schema, value);
  if (problems.length > 0) throw new InputError(subject, problems);
  return value as T;
}

/** The known word that a misspelt one most likely stands for. */
export function suggest(word: string, known: string[]): string | undefined {
  const lower = known.map((each) => each.toLowerCase());
  const best = closest(word.toLowerCase(), lower);
  const near = best !== undefined && distance(word.toLowerCase(), best) <= Math.max(2, word.length / 3);
  return near ? known[lower.indexOf(best)] : undefined;
}

function explain(issue: z.core.$ZodIssue, root: unknown): Problem[] {
  const value = issue.path.reduce<unknown>(
    (at, key) => (at === PENDING ? at : (at as Record<PropertyKey, unknown> | undefined)?.[key]),
    root,
  );
  if (value === PENDING && issue.code !== "invalid_key" && !statedBy(issue)) return [];

  // Of a choice between true or false and a map, a map's own mistakes say more.
  const inMap = issue.code === "invalid_union" && typeof value === "object" ? issue.errors.at(-1) : undefined;
  if (inMap?.every(({ code, path }) => path.length > 0 || code === "unrecognized_keys"))
    return inMap.flatMap((inner) => explain({ ...inner, path: [...issue.path, ...inner.path] }, root));

  if (issue.code === "unrecognized_keys") {
    return issue.keys.map((key) => {
      const meant = suggest(key, issue.message.split(", "));
      const fix = meant ? `Did you mean "${meant}"?` : `Remove it. The keys here are: ${issue.message}.`;
      return { field: fieldName([...issue.path, key]), found: "is not a known key", fix };
    });
  }
  const field = fieldName(issue.path);
  if (issue.code === "invalid_key") {
    return [
      { field, found: `${show(issue.path.at(-1))} cannot be a name`, fix: issue.issues[0]?.message ?? "" },
    ];
  }
  const quoted =
    issue.code === "invalid_type" && typeof value === "string" && /^(\d+|true|false)$/.test(value);
  const fix = quoted ? issue.message.replace(/\.$/, ", without quotes.") : issue.message;
  return [{ field, found: statedBy(issue) ?? describe(value, issue.path), fix }];
}

function statedBy(issue: z.core.$ZodIssue): string | undefined {
  return issue.code === "custom" ? (issue.params?.found as string | undefined) : undefined;
}

function describe(value: unknown, path: PropertyKey[]): string {
  if (value === undefined) return "is missing";
  // A map or list in the wrong place may hold a secret, and so may text in the wrong field.
  if (typeof value === "object" && value !== null) return `is ${Array.isArray(value) ? "a list" : "a map"}`;
  const [key, text] = [String(path.at(-1)), String(value)];
  const secret =
    SECRET_KEY.test(key) ||
    path.at(-2) === "secrets" ||
    holdsKey(text) ||
    LOGIN_URL.test(text) ||
    (key.endsWith("File") && text.includes("\n"));
  return secret ? "is not valid (the value is secret)" : `is ${show(value)}`;
}

function fieldName(path: PropertyKey[]): string {
  const name = path.map((key) => (typeof key === "number" ? `[${key}]` : `.${String(key)}`)).join("");
  return name.replace(/^\./, "") || "(top level)";
}
