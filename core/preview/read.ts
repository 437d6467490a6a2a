// The output of `pulumi preview --json`.
import { parseJson } from "../helpers/json";

export interface State {
  inputs?: Record<string, unknown>;
  parent?: string;
  dependencies?: string[];
  retainOnDelete?: boolean;
  replacementTrigger?: unknown;
}

export interface Step {
  op: string;
  urn: string;
  oldState?: State;
  newState?: State;
  replaceReasons?: string[];
}

interface Preview {
  steps?: Step[];
  diagnostics?: { severity?: string; message?: string; urn?: string }[];
  changeSummary?: Record<string, number>;
}

export const UNKNOWN = "unknown until the update";

/** Pulumi lists steps in the order in which they finish, so names are sorted to give the same text on each run. */
export const byName = new Intl.Collator("en", { numeric: true }).compare;

const NOT_A_PREVIEW =
  "The input is not the whole output of `pulumi preview --json`. Pulumi may have stopped before it began: read its own log.";

export function identify({ urn }: Step): { type: string; name: string } {
  const [, , types = "", ...name] = urn.split("::");
  return { type: types.split("$").at(-1) ?? "", name: name.join("::") };
}

export function readPreview(text: string): { steps: Step[]; errors: string[] } {
  const preview = parseJson<Preview>(text.slice(Math.max(0, text.search(/^\{/m))));
  if (preview && isSound(preview)) return { steps: preview.steps ?? [], errors: errorsIn(preview) };
  return { steps: [], errors: [NOT_A_PREVIEW] };
}

function isSound({ steps, diagnostics }: Preview): boolean {
  const isStep = (step?: Step): boolean => typeof step?.op === "string" && typeof step.urn === "string";
  return Array.isArray(steps ?? []) && (steps ?? []).every(isStep) && Array.isArray(diagnostics ?? []);
}

/** The engine masks the secrets in a stack's config. An error may quote others. */
function scrub(message: string): string {
  return message
    .replace(/<\{%.*?%\}>|\p{Cc}\[[\d;]*m/gu, "")
    .replace(/-----BEGIN[\s\S]*?(-----END[^\n]*|$)|tskey-\S+|K10[\da-f]+::\S+/g, "[secret]")
    .replace(/(:\/\/[^\s:/@]*:)[^\s@]+@/g, "$1[secret]@")
    .trim();
}

function errorsIn(preview: Preview): string[] {
  const errors = (preview.diagnostics ?? [])
    .filter((each) => each?.severity === "error")
    .map(({ message }) => scrub(String(message)));
  return errors.length === 0 && !preview.changeSummary
    ? ["The preview did not finish."]
    : [...new Set(errors)];
}
