// Translates between Pulumi's properties and Terraform's values, by the provider's own schema.
import { isDeepStrictEqual } from "node:util";
import { type Props, UNKNOWN } from "../providers/serve";
import { mapValues } from "./terraform";

export interface Shape {
  /** `object`, `list`, `set`, `map`, `string`, `number` or `bool`. */
  kind: string;
  fields?: Record<string, Shape>;
  element?: Shape;
  computed?: boolean;
  isBlock?: boolean;
  /** A list of at most one block, which Pulumi shows as an object. */
  isSingle?: boolean;
}

const NESTING = { 1: "object", 2: "list", 3: "set" };
/** Terraform has these as strings, and @pulumi/aws as booleans. */
const BOOLEANS = ["at_rest_encryption_enabled", "auto_minor_version_upgrade"];

function shapeOfType(type: any): Shape {
  if (typeof type === "string") return { kind: type };
  const [kind, inner] = type;
  if (kind === "object") return { kind, fields: mapValues(inner, shapeOfType) };
  return { kind, element: shapeOfType(inner) };
}

export function shapeOfBlock({ attributes, blocks }: Props): Shape {
  const fields: Record<string, Shape> = {};
  for (const { name, type, computed } of attributes)
    fields[name] = { ...shapeOfType(JSON.parse(type)), computed };
  for (const { name, block, nesting, maxItems } of blocks) {
    const [kind, element] = [NESTING[nesting], shapeOfBlock(block)];
    fields[name] = kind === "object" ? element : { kind, element, isBlock: true, isSingle: maxItems === 1 };
  }
  return { kind: "object", fields };
}

/** Pulumi writes a field's name in camel case, and a list's in the plural. */
export function pulumiName(key: string, { kind, isSingle }: Shape) {
  if (key === "alarm_name") return "name";
  const name = key.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
  const isList = (kind === "list" || kind === "set") && !isSingle;
  return isList && !name.endsWith("s") ? `${name.replace(/y$/, "ie")}s` : name;
}

export function toTerraform(value: any, shape: Shape): any {
  const { kind, fields, element } = shape;
  if (value === UNKNOWN) return value;
  if (value === undefined || value === null) return shape.isBlock ? [] : null;
  if (fields) {
    const names = Object.entries(fields).map(([key, field]) => pulumiName(key, field));
    const stray = Object.keys(value).find((name) => !names.includes(name) && !name.startsWith("__"));
    if (stray) throw new Error(`The forwarder finds no Terraform argument for "${stray}".`);
    return mapValues(fields, (field, key) => toTerraform(value[pulumiName(key, field)], field));
  }
  if (kind === "map") return mapValues(value, (each) => toTerraform(each, element!));
  if (element) return (shape.isSingle ? [value] : value).map((each) => toTerraform(each, element));
  return kind === "string" ? String(value) : value;
}

export function toPulumi(value: any, shape: Shape): any {
  const { kind, fields, element } = shape;
  if (value === UNKNOWN || value === null) return value;
  if (fields) {
    const properties = Object.entries(fields).map(([key, field]) => {
      const isBoolean = BOOLEANS.includes(key) && ["true", "false"].includes(value[key]);
      return [pulumiName(key, field), isBoolean ? value[key] === "true" : toPulumi(value[key], field)];
    });
    return Object.fromEntries(properties);
  }
  if (kind === "map") return mapValues(value, (each) => toPulumi(each, element!));
  if (shape.isSingle) return toPulumi(value[0] ?? null, element!);
  return element ? value.map((each) => toPulumi(each, element)) : value;
}

/** Whether two of Terraform's values are the same. The order of a set does not count. */
export function isSame(a: any, b: any, { kind, fields, element }: Shape): boolean {
  if (!a || !b || a === UNKNOWN || b === UNKNOWN) return a === b;
  if (fields) return Object.entries(fields).every(([key, field]) => isSame(a[key], b[key], field));
  if (kind !== "list" && kind !== "set") return isDeepStrictEqual(a, b);
  const hasMatch = (each, index) =>
    (kind === "set" ? b : [b[index]]).some((other) => isSame(each, other, element!));
  return a.length === b.length && a.every(hasMatch);
}

/** What Terraform proposes to a provider: the config, and the prior value of each computed field that it leaves out. */
export function proposedState(prior: any, config: any, shape: Shape): any {
  const { kind, fields, element } = shape;
  if (config === null) return shape.computed ? (prior ?? null) : null;
  if (config === UNKNOWN || !prior) return config;
  if (fields) return mapValues(fields, (field, key) => proposedState(prior[key], config[key], field));
  if (!shape.isBlock) return config;
  if (kind === "list") return config.map((each, index) => proposedState(prior[index], each, element!));
  return config.map(
    (each) => prior.find((old) => isSame(proposedState(old, each, element!), old, element!)) ?? each,
  );
}

/** On a refresh, Pulumi's bridge gives each stored input the value of the output of the same name. */
export function refreshedInputs(input: any, output: any, shape: Shape): any {
  const { kind, fields, element } = shape;
  if (!input || !output) return output;
  if (shape.isSingle) return refreshedInputs(input, output, element!);
  if (kind === "map") return mapValues(input, (_, key) => output[key]);
  if (kind === "set") return output.slice(0, input.length);
  if (kind === "list")
    return output.slice(0, input.length).map((each, index) => refreshedInputs(input[index], each, element!));
  if (!fields) return output;
  const shapes = new Map(Object.entries(fields).map(([key, field]) => [pulumiName(key, field), field]));
  return mapValues(input, (each, name) =>
    shapes.has(name) ? refreshedInputs(each, output[name], shapes.get(name)!) : each,
  );
}
