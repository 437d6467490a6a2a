// Pieces of Markdown in which a name stays text.

// With every list and name capped, the text stays far below GitHub's limit of 65,536 characters for a comment.
export const MOST_ITEMS = 20;
export const MOST_NAMES = 6;
const LONGEST_NAME = 100;

export const fenceFor = (text: string, least: number): string =>
  "`".repeat(Math.max(least, ...(text.match(/`+/g) ?? []).map((run) => run.length + 1)));

/** A code span, in which no Markdown, HTML or @mention takes effect. */
export function code(value: string): string {
  const text = (value.length > LONGEST_NAME ? `${value.slice(0, LONGEST_NAME - 3)}...` : value).replace(
    /[\p{Cc}\p{Zl}\p{Zp}]/gu,
    " ",
  );
  const fence = fenceFor(text, 1);
  const pad = text.includes("`") ? " " : "";
  return fence + pad + text + pad + fence;
}

export function names(all: string[]): string {
  return all.length <= MOST_NAMES
    ? all.map(code).join(", ")
    : `${all.slice(0, 3).map(code).join(", ")} ... ${code(all.at(-1) ?? "")} (${all.length} in all)`;
}

export function section(title: string, items: string[], bullet = "-"): string[] {
  const rest = items.length > MOST_ITEMS ? [`... and ${items.length - MOST_ITEMS} more`] : [];
  return items.length > 0
    ? [
        `#### ${title}`,
        [...items.slice(0, MOST_ITEMS), ...rest].map((item) => `${bullet} ${item}`).join("\n"),
      ]
    : [];
}
