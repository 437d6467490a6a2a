/** The parts of what host/read/ prints, by title. One that was not printed is absent. */
export type Sections = Record<string, string | undefined>;

export function sectionsOf(answer: string, mark: string): Sections {
  const sections: Sections = {};
  for (const part of answer.split(`\n${mark} `).slice(1)) {
    const [title = "", ...body] = part.split("\n");
    sections[title] = body.join("\n").trimEnd();
  }
  return sections;
}

export const lines = (text = ""): string[] => text.split("\n").filter(Boolean);

/** A file's text. Undefined if it is not there, or was not asked for. */
export const fileIn = (sections: Sections, path?: string): string | undefined => sections[`file ${path}`];

export function pathsIn(sections: Sections): string[] {
  return Object.keys(sections).flatMap((title) => (title.startsWith("file ") ? title.slice(5) : []));
}

/** The values of every line that reads NAME=VALUE. */
export function valuesOf(text: string | undefined, name: string): string[] {
  return lines(text).flatMap((line) => (line.startsWith(`${name}=`) ? line.slice(name.length + 1) : []));
}

export const valueOf = (text: string | undefined, name: string): string | undefined =>
  valuesOf(text, name).at(-1);
