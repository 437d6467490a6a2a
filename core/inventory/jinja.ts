// Plain Jinja. A library parses it, and only the forms named here are worked out, on plain data. Nothing is compiled
// and no function can be reached, so a template cannot run code. The library's own interpreter is not used: it needs
// every variable beforehand, and reads one that is not defined as empty text, where Ansible stops.
import {
  callFilter,
  contains,
  type Data,
  isTruthy,
  member,
  Missing,
  textOf,
  unsupported,
  use,
} from "./jinja-values";
import { Unreadable } from "./model";

type Expression =
  | { type: "Identifier"; value: string }
  | { type: "StringLiteral" | "IntegerLiteral"; value: string | number }
  | { type: "ArrayLiteral" | "TupleLiteral"; value: Expression[] }
  | { type: "MemberExpression"; object: Expression; property: Expression; computed: boolean }
  | { type: "CallExpression"; callee: Expression; args: Expression[] }
  | { type: "FilterExpression"; operand: Expression; filter: Expression }
  | { type: "TestExpression"; operand: Expression; negate: boolean; test: { value: string } }
  | { type: "UnaryExpression"; operator: { value: string }; argument: Expression }
  | { type: "BinaryExpression"; operator: { value: string }; left: Expression; right: Expression }
  | { type: "Ternary"; condition: Expression; trueExpr: Expression; falseExpr: Expression }
  | { type: "If"; test: Expression; body: Expression[]; alternate: Expression[] }
  | { type: "Comment" };

interface Parser {
  tokenize(text: string, options: { trim_blocks: boolean }): unknown;
  parse(tokens: unknown): { body: Expression[] };
}

/** Gives the value of a name in a template. */
export type Names = (name: string) => Data;

const MAX_TEMPLATE_LENGTH = 4096;
const MAX_STEPS = 5_000_000;
const CONSTANTS = new Map<string, Data>([
  ...["true", "True"].map((name) => [name, true] as const),
  ...["false", "False"].map((name) => [name, false] as const),
  ...["none", "None"].map((name) => [name, null] as const),
]);

export const isTemplate = (text: string): boolean => /\{[{%#]/.test(text);

/** Works out the templates of one inventory. */
export class Jinja {
  private readonly parsed = new Map<string, Expression[]>();
  private steps = 0;

  /** `environment` gives the value of an environment variable, for `lookup('env', ...)`. */
  constructor(private readonly environment: (name: string) => string) {}

  render(template: string, names: Names): Data {
    const body = this.parsed.get(template) ?? parse(template);
    this.parsed.set(template, body);
    return this.block(body, names);
  }

  /** As in Ansible, a template that is one expression keeps that expression's type. */
  private block(body: Expression[], names: Names): Data {
    const parts = body.map((part) => this.evaluate(part, names));
    return parts.length === 1 ? (parts[0] as Data) : textOf(...parts);
  }

  private evaluate(node: Expression, names: Names): Data {
    if (++this.steps > MAX_STEPS) throw new Unreadable("is one of too many Jinja templates");
    const of = (inner: Expression): Data => this.evaluate(inner, names);
    switch (node.type) {
      case "Comment":
        return "";
      case "StringLiteral":
      case "IntegerLiteral":
        return node.value;
      case "ArrayLiteral":
      case "TupleLiteral":
        return node.value.map(of);
      case "Identifier":
        return CONSTANTS.has(node.value) ? (CONSTANTS.get(node.value) as Data) : names(node.value);
      case "MemberExpression":
        return member(of(node.object), node.computed ? of(node.property) : nameOf(node.property));
      case "CallExpression":
        return isEnvironmentLookup(node.callee, node.args)
          ? this.lookUpEnvironment(textOf(...node.args.slice(1).map(of)))
          : call(node.callee, node.args, of);
      case "FilterExpression": {
        const { callee, args } =
          node.filter.type === "CallExpression" ? node.filter : { callee: node.filter, args: [] };
        return callFilter(String(nameOf(callee)), of(node.operand), args.map(of));
      }
      case "TestExpression":
        return test(node.test.value, of(node.operand)) !== node.negate;
      case "UnaryExpression":
        return node.operator.value === "not"
          ? !isTruthy(of(node.argument))
          : operate(node.operator.value, 0, () => of(node.argument));
      case "BinaryExpression":
        return operate(node.operator.value, of(node.left), () => of(node.right));
      case "Ternary":
        return of(isTruthy(of(node.condition)) ? node.trueExpr : node.falseExpr);
      case "If":
        return this.block(isTruthy(of(node.test)) ? node.body : node.alternate, names);
      default:
        return unsupported("more than plain expressions");
    }
  }

  /** A key's path often starts with `lookup('env', 'HOME')`. As `~`, it is the same on every machine. */
  private lookUpEnvironment(name: string): string {
    return name === "HOME" ? "~" : this.environment(name);
  }
}

function parse(template: string): Expression[] {
  if (template.length > MAX_TEMPLATE_LENGTH) throw new Unreadable("is a very long Jinja template");
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- Most inventories never need it.
  const parser = require("@huggingface/jinja") as Parser;
  try {
    return parser.parse(parser.tokenize(template, { trim_blocks: true })).body;
  } catch {
    // The parser's message may quote a password.
    throw new Unreadable("is a Jinja template that cannot be parsed here");
  }
}

function nameOf(node: Expression): string | number {
  const isName = node.type === "Identifier" || node.type === "IntegerLiteral";
  return isName ? node.value : unsupported("more than plain expressions");
}

function isEnvironmentLookup(callee: Expression, args: Expression[]): boolean {
  const [plugin] = args;
  if (callee.type !== "Identifier" || callee.value !== "lookup" || args.length !== 2) return false;
  return plugin?.type === "StringLiteral" && /^(ansible\.builtin\.)?env$/.test(String(plugin.value));
}

/** The few methods of text that addresses are built with. All else, such as other lookups, is refused by name. */
function call(callee: Expression, args: Expression[], of: (node: Expression) => Data): Data {
  if (callee.type !== "MemberExpression") return unsupported(`${nameOf(callee)}()`);
  const name = String(nameOf(callee.property));
  if (!["split", "replace", "lower", "upper"].includes(name)) unsupported(`${name}()`);
  return callFilter(name, of(callee.object), args.map(of));
}

function test(name: string, value: Data): boolean {
  if (name === "none") return use(value) === null;
  if (name !== "defined" && name !== "undefined") unsupported(`the test ${name}`);
  return value instanceof Missing === (name === "undefined");
}

function operate(operator: string, left: Data, evaluateRight: () => Data): Data {
  if (operator === "and") return isTruthy(left) ? evaluateRight() : left;
  if (operator === "or") return isTruthy(left) ? left : evaluateRight();
  const [a, b]: [Data, Data] = [use(left), use(evaluateRight())];
  if (operator === "~") return textOf(a, b);
  if (operator === "in" || operator === "not in") return contains(b, a) === (operator === "in");
  if (operator === "+" && typeof a === "string" && typeof b === "string") return textOf(a, b);
  // Python takes True for 1, and compares lists by their items.
  const comparable = typeof a === "string" || (typeof a === typeof b && typeof a !== "object");
  if (comparable && (operator === "==" || operator === "!=")) return (a === b) === (operator === "==");

  const result =
    typeof a === "number" && typeof b === "number" ? ARITHMETIC.get(operator)?.(a, b) : undefined;
  return result ?? unsupported(`${operator} on such values`);
}

const ARITHMETIC = new Map<string, (a: number, b: number) => Data>([
  ["+", (a, b) => a + b],
  ["-", (a, b) => a - b],
  ["*", (a, b) => a * b],
  ["<", (a, b) => a < b],
  [">", (a, b) => a > b],
  ["<=", (a, b) => a <= b],
  [">=", (a, b) => a >= b],
]);
