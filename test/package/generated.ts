// The files that are generated from the source: the reference, the API report and the stack config's JSON Schema.
import * as path from "node:path";
import ts from "typescript";
import { z } from "zod";
import { CONFIG_NAMESPACE, linkSchema } from "../../core/schema/link";
import { REPO } from "../lab/parts";

const NOTICE = "<!-- Generated from the source by `npm run docs`. -->";
const COMPONENTS = [
  "K3sAwsLink",
  "K3sNodeNetwork",
  "RedisCache",
  "SubnetRouter",
  "TailnetAccess",
  "CacheBinding",
  "VpcNetwork",
];

export function compilerOptions() {
  return ts.parseJsonConfigFileContent(
    ts.readConfigFile(path.join(REPO, "tsconfig.json"), ts.sys.readFile).config,
    ts.sys,
    REPO,
  ).options;
}

export function generatedFiles() {
  const entry = path.join(REPO, "components/index.ts");
  const program = ts.createProgram([entry], compilerOptions());
  const checker = program.getTypeChecker();
  const exported = new Map(
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)!)!)
      .map((alias) => [
        alias.name,
        alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias,
      ]),
  );

  const oneLine = (text: string) => text.replace(/\s+/g, " ").trim();
  const docOf = (symbol: ts.Symbol) =>
    oneLine(ts.displayPartsToString(symbol.getDocumentationComment(checker)));
  const tagOf = (symbol: ts.Symbol, name: string) =>
    oneLine(ts.displayPartsToString(symbol.getJsDocTags().find((tag) => tag.name === name)?.text));
  const isOurs = (symbol: ts.Symbol) =>
    !symbol.declarations![0].getSourceFile().fileName.includes("node_modules") &&
    !symbol.name.startsWith("#");
  const membersOf = (name: string) =>
    checker.getDeclaredTypeOfSymbol(exported.get(name)!).getProperties().filter(isOurs);

  /** An interface's options, each with the interface that it nests, if any. */
  const optionsOf = (name: string) =>
    membersOf(name).map((symbol) => {
      const written = (symbol.declarations![0] as ts.PropertySignature).type!.getText();
      const nested = /\b\w+Args\b/.exec(written)?.[0];
      const optional = symbol.flags & ts.SymbolFlags.Optional;
      const fallback = tagOf(symbol, "default") || (optional ? (nested ? "Left out." : "") : "Required.");
      if (!docOf(symbol) || !fallback)
        throw new Error(`${name}.${symbol.name} needs a description and a @default.`);
      const type = written.replace(/pulumi\.Input<([^<>]*)>/g, "$1").replace(/pulumi\.Input<(.*)>/, "$1");
      return {
        name: symbol.name,
        type,
        nested,
        doc: docOf(symbol),
        fallback,
        change: tagOf(symbol, "change"),
      };
    });

  function reference() {
    const order = new Set(COMPONENTS.map((name) => `${name}Args`));
    const cell = (text: string) => text.replaceAll("|", "\\|");
    const sections: string[] = [];
    for (const name of order) {
      const component = name.slice(0, -4);
      // What a component shares with the stack config is listed once, under the config.
      const parent =
        name === "K3sAwsLinkArgs"
          ? undefined
          : (
              exported.get(name)!.declarations![0] as ts.InterfaceDeclaration
            ).heritageClauses?.[0].types[0].getText();
      const inherited = parent === "ClusterNodesArgs" ? "K3sAwsLinkArgs" : parent;
      if (inherited) order.add(inherited);
      const own = optionsOf(name).filter(
        (option) => !parent || !membersOf(parent).some((member) => member.name === option.name),
      );
      const rows = own.map(({ name: key, type, nested, doc, fallback, change }) => {
        if (nested) order.add(nested);
        const shown = nested
          ? `[\`${type}\`](#${nested.toLowerCase()})`
          : `\`${type === "any" ? "number or string" : type}\``;
        return `| ${[`\`${key}\``, shown, doc, fallback, change || (nested ? "See its options." : "Restarts and destroys nothing.")].map(cell).join(" | ")} |`;
      });
      const lead = [docOf(exported.get(name)!) || docOf(exported.get(component)!)];
      if (inherited)
        lead.push(
          `It also takes the ${parent === inherited ? "" : "node "}options of [${inherited}](#${inherited.toLowerCase()}).`,
        );
      sections.push(
        `## ${name}\n\n${lead.join(" ")}\n\n| Option | Type | Meaning | Default | A change |\n| --- | --- | --- | --- | --- |\n${rows.join("\n")}`,
      );
    }
    const intro =
      "Every argument of every component. A stack's config has the keys of `K3sAwsLinkArgs`, each as `k3s-tailnet:KEY`.\n[The API report](api.md) has the outputs and children, and shows which arguments accept an `Input`.";
    return `${[`${NOTICE}\n# Reference`, intro, ...sections].join("\n\n")}\n`;
  }

  function apiReport() {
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

  /** Adds each option's description, and lets text be an encrypted value. Fails if the schema and the types disagree. */
  function annotate(schema: any, name: string) {
    const options = optionsOf(name);
    const [checked, typed] = [Object.keys(schema.properties), options.map((option) => option.name)].map(
      (keys) => keys.sort().join(),
    );
    if (checked !== typed) throw new Error(`${name} has ${typed}, but its schema has ${checked}.`);
    for (const { name: key, nested, doc, fallback } of options) {
      const property = schema.properties[key];
      if (nested)
        annotate(property.items ?? (property.properties ? property : property.additionalProperties), nested);
      const secret = /^(privateKey|authKey|kubeconfig|basePolicy)$/.test(key);
      const description = `${doc}${/^(Required|Left out)\.$/.test(fallback) ? "" : ` Default: ${fallback}`}`;
      schema.properties[key] = {
        description,
        ...(secret ? { anyOf: [property, { type: "object", required: ["secure"] }] } : property),
      };
    }
    return schema;
  }

  function jsonSchema() {
    const { $schema, properties } = annotate(
      z.toJSONSchema(linkSchema, { target: "draft-7" }),
      "K3sAwsLinkArgs",
    );
    const keys = Object.fromEntries(
      Object.entries(properties).map(([key, value]) => [CONFIG_NAMESPACE + key, value]),
    );
    const config = {
      type: "object",
      properties: keys,
      propertyNames: {
        anyOf: [{ enum: Object.keys(keys) }, { not: { type: "string", pattern: `^${CONFIG_NAMESPACE}` } }],
      },
    };
    return `${JSON.stringify({ $schema, title: "A k3s-tailnet stack's Pulumi.<stack>.yaml", type: "object", properties: { config } }, null, 2)}\n`;
  }

  return {
    "docs/reference.md": reference(),
    "docs/api.md": apiReport(),
    "schema/stack-config.json": jsonSchema(),
  };
}
