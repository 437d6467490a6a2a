// The public API, as the compiler sees it.
import * as path from "node:path";
import ts from "typescript";
import { REPO } from "../../lab/parts";

export const NOTICE = "<!-- Generated from the source by `npm run docs`. -->";
export const oneLine = (text: string) => text.replace(/\s+/g, " ").trim();

export function compilerOptions() {
  return ts.parseJsonConfigFileContent(
    ts.readConfigFile(path.join(REPO, "tsconfig.json"), ts.sys.readFile).config,
    ts.sys,
    REPO,
  ).options;
}

export type Source = ReturnType<typeof readSource>;

export function readSource() {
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
      const written =
        tagOf(symbol, "accepts") || (symbol.declarations![0] as ts.PropertySignature).type!.getText();
      const nested = /\b\w+Args\b/.exec(written)?.[0];
      const optional = symbol.flags & ts.SymbolFlags.Optional;
      const fallback = tagOf(symbol, "default") || (optional ? (nested ? "Left out." : "") : "Required.");
      if (!docOf(symbol) || !fallback)
        throw new Error(`${name}.${symbol.name} needs a description and a @default.`);
      const type = written
        .replace(/ & \{.*/, "")
        .replace(/pulumi\.Input<([^<>]*)>/g, "$1")
        .replace(/pulumi\.Input<(.*)>/, "$1");
      return {
        name: symbol.name,
        type,
        nested,
        doc: docOf(symbol),
        fallback,
        change: tagOf(symbol, "change"),
      };
    });

  return { checker, exported, docOf, membersOf, optionsOf };
}
