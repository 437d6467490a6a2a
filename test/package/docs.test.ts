// The manual, the examples and the generated files agree with the source.
import * as fs from "node:fs";
import * as path from "node:path";
import Ajv from "ajv";
import ts from "typescript";
import { parse } from "yaml";
import { problemsIn } from "../../core/schema/check";
import { linkSchema } from "../../core/schema/link";
import { nodeNetworkSchema } from "../../core/schema/nodes";
import { REPO } from "../lab/parts";
import { generatedFiles } from "./generated";
import { compilerOptions } from "./generated/source";

const read = (file) => fs.readFileSync(path.join(REPO, file), "utf8");
const filesIn = (folder, ending) =>
  fs
    .readdirSync(path.join(REPO, folder), { recursive: true })
    .filter((file) => ending.test(file))
    .map((file) => `${folder}/${file}`);
const pages = ["README.md", ...filesIn("docs", /\.md$/)];
const snippets = (language) =>
  pages.flatMap((page) =>
    [...read(page).matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, "gm"))].map(([, text], i) => [
      `${page}#${i}`,
      text,
    ]),
  );

test("the reference, the API report and the JSON Schema are current: run `npm run docs` if not", () => {
  for (const [file, text] of Object.entries(generatedFiles())) expect(read(file)).toBe(text);
});

test("the examples and the manual's TypeScript compile", () => {
  const options = {
    ...compilerOptions(),
    noEmit: true,
    declaration: false,
    paths: { "k3s-tailnet": [path.join(REPO, "index.ts")] },
  };
  const virtual = new Map(
    snippets("ts").map(([name, text]) => [path.join(REPO, `${name.replace(/\W/g, "-")}.ts`), text]),
  );
  const host = { ...ts.createCompilerHost(options) };
  host.getSourceFile = (file, version) =>
    ts.createSourceFile(file, virtual.get(file) ?? fs.readFileSync(file, "utf8"), version);
  const roots = [
    ...virtual.keys(),
    ...filesIn("examples", /index\.ts$/).map((file) => path.join(REPO, file)),
  ];
  const program = ts.createProgram(roots, options, host);
  expect(virtual.size).toBeGreaterThan(1);
  expect(
    ts.formatDiagnostics(
      roots.flatMap((file) => [
        ...program.getSyntacticDiagnostics(program.getSourceFile(file)),
        ...program.getSemanticDiagnostics(program.getSourceFile(file)),
      ]),
      host,
    ),
  ).toBe("");
});

describe("stack config", () => {
  const validate = new Ajv({ allowUnionTypes: true }).compile(JSON.parse(read("schema/stack-config.json")));
  const files = ["Pulumi.dev.yaml", ...filesIn("examples", /Pulumi\.\w+\.yaml$/)].map((file) => [
    file,
    read(file),
  ]);

  test.each([...files, ...snippets("yaml").filter(([, text]) => /^\s*k3s-tailnet:/m.test(text))])(
    "%s passes both schemas",
    (_, text) => {
      const { config } = parse(text);
      const ours = Object.entries(config)
        .filter(([key]) => key.startsWith("k3s-tailnet:"))
        .map(([key, value]) => [key.slice(12), value]);
      expect(problemsIn(linkSchema, Object.fromEntries(ours))).toEqual([]);
      expect(validate({ config }) || validate.errors).toBe(true);
    },
  );

  test.each([
    [{ "k3s-tailnet:mtu": { margn: 1 } }, false],
    [{ "k3s-tailnet:rolout": {} }, false],
    [{ "k3s-tailnet:ssh": { privateKey: { secure: "v1:..." } } }, true],
  ])("the JSON Schema on %j", (config, valid) => expect(validate({ config })).toBe(valid));
});

test("the manual's Pulumi YAML program has arguments that the component takes", () => {
  const resources = snippets("yaml").flatMap(([, text]) => Object.values(parse(text)?.resources ?? {}));
  expect(resources.map(({ type }) => type)).toEqual(["k3s-tailnet:K3sNodeNetwork"]);
  expect(problemsIn(nodeNetworkSchema, resources[0].properties)).toEqual([]);
});

test("every link in the manual leads somewhere", () => {
  const anchors = (file) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)]
      .filter(([, file, anchor]) => {
        const target = file ? path.join(path.dirname(page), file) : page;
        return !fs.existsSync(path.join(REPO, target)) || (anchor && !anchors(target).includes(anchor));
      })
      .map(([link]) => `${page} ${link}`),
  );
  expect(broken).toEqual([]);
});
