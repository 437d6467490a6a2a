import {
  type DocumentOptions,
  isAlias,
  isCollection,
  isNode,
  isPair,
  Lexer,
  LineCounter,
  type Node,
  parseDocument,
  type SchemaOptions,
} from "yaml";

/** Stops on a mistake at a line of the file. */
export type RefuseLine = (line: number, found: string, fix: string) => never;

/** The library needs up to a kilobyte for each token. 10,000 hosts with twenty variables each have 850,000. */
const MOST_TOKENS = 1_000_000;

/** Counts values, punctuation and line breaks, which costs little beside parsing them. */
function refuseIfTooDense(text: string, refuse: RefuseLine): void {
  if (text.length <= MOST_TOKENS) return;
  let [tokens, line] = [0, 1];
  for (const token of new Lexer().lex(text)) {
    if (token === "\n") line++;
    // The lexer puts a control character before each plain value.
    if (token.startsWith(" ") || token === "\x1f" || ++tokens <= MOST_TOKENS) continue;
    const found = `the file has more than ${MOST_TOKENS} YAML tokens, which would take gigabytes to read`;
    refuse(
      line,
      found,
      "Move large variables to a file that only Ansible reads, such as a playbook's vars_files.",
    );
  }
}

/** A parsed YAML file whose nodes know their line, and whose aliases can be followed at no cost. */
export class YamlFile {
  readonly root: unknown;
  private readonly lines = new LineCounter();
  private readonly targets = new Map<unknown, Node>();

  constructor(
    text: string,
    options: SchemaOptions & DocumentOptions,
    private readonly refuse: RefuseLine,
  ) {
    refuseIfTooDense(text, refuse);
    // The library's check for repeated keys takes time in the square of their number.
    const quiet = { uniqueKeys: false, prettyErrors: false, logLevel: "silent" } as const;
    const document = parseDocument(text, { ...options, ...quiet, lineCounter: this.lines });
    const [error] = document.errors;
    if (error) {
      const kind = error.code.toLowerCase().replaceAll("_", " ");
      const line = this.lineAt(error.pos[0]);
      // Text that was pasted from a web page looks right, and is not.
      if (text.split("\n")[line - 1]?.includes("\u00a0"))
        refuse(line, "is not valid YAML, and has a no-break space", "Type a plain space in its place.");
      refuse(line, `is not valid YAML (${kind})`, "Fix that line.");
    }
    this.root = document.contents;
    this.linkAliases(this.root, new Map());
  }

  /** What an alias stands for, or the node itself. */
  follow(node: unknown): unknown {
    return this.targets.get(node) ?? node;
  }

  lineOf(node: unknown): number {
    return this.lineAt(isNode(node) ? node.range?.[0] : undefined);
  }

  private lineAt(offset = 0): number {
    return this.lines.linePos(offset).line || 1;
  }

  /** One pass for all aliases. The library would search the whole file for each. */
  private linkAliases(node: unknown, anchors: Map<string, Node>): void {
    if (isAlias(node)) {
      const target =
        anchors.get(node.source) ??
        this.refuse(this.lineOf(node), `the alias *${node.source} is not defined`, "Define it first.");
      this.targets.set(node, target);
    } else if (isNode(node) && node.anchor) {
      anchors.set(node.anchor, node);
    }
    const inner = isPair(node) ? [node.key, node.value] : isCollection(node) ? node.items : [];
    for (const each of inner) this.linkAliases(each, anchors);
  }
}
