import { InputError } from "./problems";

/** What a decoder puts in place of bytes that are not valid in its encoding. */
export const GARBLED = "\ufffd";

/**
 * A file's text, whatever editor saved it: UTF-8 or UTF-16, with or without a byte-order mark, any line ending.
 * A legacy code page cannot be told from the bytes, so it is refused, unless only comments are touched.
 * With `lenient`, the caller looks for `GARBLED` in what it uses.
 */
export function decodeText(bytes: Uint8Array, file: string, lenient = false): string {
  const refuse = (line: number, found: string): never => {
    throw new InputError(file, { field: `line ${line}`, found, fix: "Save the file as UTF-8." });
  };
  const [first, second, third, fourth] = bytes;
  if ((first === 0xff && second === 0xfe && third === 0 && fourth === 0) || (first === 0 && second === 0))
    refuse(1, "is UTF-32, or not text");
  const encoding =
    first === 0xff || second === 0 ? "utf-16le" : first === 0xfe || first === 0 ? "utf-16be" : "utf-8";
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r+\n?/g, lineEnds);
  if (lenient || !text.includes(GARBLED) || isValid(bytes, encoding)) return text;

  const garbled = text.split("\n").findIndex((line) => line.split(/(?:^|\s)#/, 1)[0]?.includes(GARBLED));
  return garbled < 0 ? text : refuse(garbled + 1, "is not UTF-8, and may be in a legacy code page");
}

const lineEnds = (run: string): string => "\n".repeat(run.endsWith("\n") ? 1 : run.length);

function isValid(bytes: Uint8Array, encoding: string): boolean {
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
}

/** The first few, and how many more there are. */
export function someOf(names: string[], most = 5): string {
  const rest = names.length > most ? ` and ${names.length - most} more` : "";
  return names.slice(0, most).join(", ") + rest;
}
