// Flannel's and its CNI plugin's files, read as Go reads JSON: a key may be in any letter case, and the last one wins.
import { type Node, parseTree } from "jsonc-parser";
import { parseJson } from "../helpers/json";

export function field(object: unknown, name: string): unknown {
  return Object.entries(object ?? {}).findLast(([key]) => key.toLowerCase() === name)?.[1];
}

export const backendIn = (text: string): unknown => field(field(parseJson(text), "backend"), "type");

export function mtuIn(text?: string): number | undefined {
  const mtu = field(field(parseJson(text), "backend"), "mtu");
  return typeof mtu === "number" ? mtu : undefined;
}

function valueNode(object: Node | undefined, name: string): Node | undefined {
  const isNamed = (property: Node): boolean => String(property.children?.[0]?.value).toLowerCase() === name;
  return object?.children?.findLast(isNamed)?.children?.[1];
}

/** The text with `Backend.MTU` set, and no other byte changed. Undefined unless it is JSON whose backend is vxlan. */
export function withMtu(text: string, mtu: number): string | undefined {
  const backend = valueNode(parseTree(text), "backend");
  if (!backend || String(backendIn(text)).toLowerCase() !== "vxlan") return undefined;
  const present = valueNode(backend, "mtu");
  if (present) return `${text.slice(0, present.offset)}${mtu}${text.slice(present.offset + present.length)}`;
  const inside = backend.offset + 1;
  return `${text.slice(0, inside)}"MTU": ${mtu}, ${text.slice(inside)}`;
}
