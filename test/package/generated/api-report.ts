import ts from "typescript";
import { NOTICE, oneLine, type Source } from "./source";

export function apiReport({ checker, exported, docOf }: Source) {
  const printer = ts.createPrinter({ removeComments: true });
  const signature = (node: ts.Node) =>
    oneLine(
      printer
        .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
        .replace(/\s*\{\n[^]*| = .*$/, ts.isPropertySignature(node) ? "$&" : ";"),
    );
  const describe = (name: string) => {
    const declarations = exported.get(name)!.declarations!;
    const [first] = declarations;
    if (ts.isVariableDeclaration(first)) return `const ${oneLine(first.getText())};`;
    if (ts.isTypeAliasDeclaration(first)) return oneLine(first.getText().replace("export ", ""));
    if (ts.isFunctionDeclaration(first)) return signature(first).replace("export ", "");
    const { members, name: id, typeParameters, heritageClauses = [] } = first as ts.ClassDeclaration;
    const visible = members.filter(
      (member) =>
        !member.name?.getText().startsWith("#") &&
        !(ts.isConstructorDeclaration(member) && name.endsWith("Children")),
    );
    const head = [
      ts.isClassDeclaration(first) ? "class" : "interface",
      id!.text + (typeParameters ? `<${typeParameters[0].getText()}>` : ""),
      ...heritageClauses.map((clause) => clause.getText()),
    ];
    const lines = visible.map((member) => {
      const doc =
        ts.isClassDeclaration(first) && member.name ? docOf(checker.getSymbolAtLocation(member.name)!) : "";
      return `${doc ? `  /** ${doc} */\n` : ""}  ${signature(member)}`;
    });
    return `${head.join(" ")} {\n${lines.join("\n")}\n}`;
  };
  const intro =
    "All that `k3s-tailnet` exports. A later release may add to this, and never changes or removes any of it.";
  return `${NOTICE}\n# Public API\n\n${intro}\n\n\`\`\`typescript\n${[...exported.keys()].sort().map(describe).join("\n\n")}\n\`\`\`\n`;
}
