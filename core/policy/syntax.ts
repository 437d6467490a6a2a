// Where things are in a policy's text: its lists, their items, and our marker comments.
import {
  createScanner,
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from "jsonc-parser";
import { UserError } from "../helpers/problems";
import type { Entry } from "./entries";

/** The owner in the markers around a list or map that we had to create. */
export const SHARED = "(shared)";

export const marker = (edge: "begin" | "end", owner: string): string => `/* k3s-tailnet ${edge} ${owner} */`;
const MARKER = /^\/\* k3s-tailnet (begin|end) (\S+) \*\/$/;

export interface Span {
  start: number;
  end: number;
}

export interface Token extends Span {
  text: string;
}

export interface Marker extends Span {
  edge: string;
  owner: string;
}

/** An entry that is in the text. */
export interface Slot extends Entry {
  node: Node;
  /** The owner whose pair of markers it lies between. That proves nothing: tools put other entries there too. */
  mark?: string;
}

export const endOf = (node: Node): number => node.offset + node.length;

function tryParse(text: string): { root?: Node; error?: string } {
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true });
  const [first] = errors;
  if (root?.type === "object" && !first) return { root };
  const line = text.slice(0, first?.offset ?? 0).split("\n").length;
  return { error: `line ${line}${first ? `: ${printParseErrorCode(first.error)}` : ""}` };
}

export const syntaxErrorIn = (text: string): string | undefined => tryParse(text).error;

export function parse(text: string): Node {
  const { root, error } = tryParse(text);
  if (root) return root;
  throw new UserError(`The policy is not a HuJSON object (${error}). Fix it first.`);
}

/** All but white space. A string that only looks like a comment is one token. */
export function tokensIn(text: string, { start, end }: Span): Token[] {
  const scanner = createScanner(text, false);
  const tokens: Token[] = [];
  for (scanner.setPosition(start); scanner.getPosition() < end;) {
    scanner.scan();
    const span = { start: scanner.getTokenOffset(), end: scanner.getPosition() };
    const token = text.slice(span.start, span.end);
    if (token.trim()) tokens.push({ ...span, text: token });
  }
  return tokens;
}

export function markersIn(text: string, span: Span = { start: 0, end: text.length }): Marker[] {
  return tokensIn(text, span).flatMap(({ start, end, text: token }) => {
    const [, edge, owner] = MARKER.exec(token) ?? [];
    return edge && owner ? [{ start, end, edge, owner }] : [];
  });
}

/** The stretches before, between and after the children of a list or map. Gap `i` precedes child `i`. */
export function gapsIn(parent: Node): Span[] {
  const children = parent.children ?? [];
  const starts = [parent.offset + 1, ...children.map(endOf)];
  return starts.map((start, index) => ({ start, end: children[index]?.offset ?? endOf(parent) - 1 }));
}

/** What is at a path, if anything. Tailscale reads section names in any letter case. */
export function nodeAt(root: Node, path: string[]): Node | undefined {
  if (path.length === 0) return root;
  const parent = nodeAt(root, path.slice(0, -1));
  if (!parent) return undefined;
  expectType(parent, "object", path.slice(0, -1));
  const name = path.at(-1)?.toLowerCase();
  const members = (parent.children ?? []).filter(
    ({ children }) => children?.[0]?.value.toLowerCase() === name,
  );
  if (members.length > 1)
    throw new UserError(`The policy has ${path.join(".")} twice. Join the two into one.`);
  return members[0]?.children?.[1];
}

export function expectType(node: Node, type: "array" | "object", path: string[]): void {
  if (node.type !== type)
    throw new UserError(
      `In the policy, ${path.join(".")} is ${node.type}. Make it an ${type}, or remove it.`,
    );
}

/** Every item of the kinds of list that we write to. */
export function slotsIn(text: string): Slot[] {
  const root = parse(text);
  const listsUnder = (path: string[]): [string[], Node | undefined][] => {
    const map = nodeAt(root, path);
    const members = map?.type === "object" ? (map.children ?? []) : [];
    return members.map(({ children = [] }) => [[...path, children[0]?.value], children[1]]);
  };
  const lists: [string[], Node | undefined][] = [
    [["tests"], nodeAt(root, ["tests"])],
    [["grants"], nodeAt(root, ["grants"])],
    ...listsUnder(["autoApprovers", "routes"]),
    ...listsUnder(["tagOwners"]),
  ];
  return lists.flatMap(([path, list]) => (list?.type === "array" ? slotsOf(text, path, list) : []));
}

function slotsOf(text: string, path: string[], list: Node): Slot[] {
  const slots = (list.children ?? []).map((node): Slot => ({ path, node, value: getNodeValue(node) }));
  let open: { owner: string; from: number } | undefined;
  gapsIn(list).forEach((gap, index) => {
    for (const { edge, owner } of markersIn(text, gap)) {
      if (edge === "end" && open?.owner === owner) {
        for (const slot of slots.slice(open.from, index)) slot.mark = owner;
      }
      open = edge === "begin" ? { owner, from: index } : undefined;
    }
  });
  return slots;
}
