// Programs that were written against each release compile and run on today's code. That release is the judge.
import * as fs from "node:fs";
import * as path from "node:path";
import * as pulumi from "@pulumi/pulumi";
import ts from "typescript";
import { REPO } from "../lab/parts";
import { project } from "../support/inventory";
import { resourcesOf } from "../support/mocks";
import { RELEASES, unpackRelease } from "../support/releases";
import { compilerOptions } from "./generated/source";

const VERSIONS = Object.keys(RELEASES);
const CONFIG = {
  nodes: [{ name: "server1", host: "192.0.2.11", role: "server" }],
  ssh: { user: "ops", privateKey: "PRIVATE KEY-----", verifyHostKeys: false, configFile: "/dev/null" },
  kubeconfig: "apiVersion: v1\nkind: Config\n",
  vpc: { cidr: "10.129.0.0/16" },
  caches: { main: { replicas: 2 } },
  router: {},
  tailnet: { sources: ["tag:k3s"], mode: "fragment" },
  bindings: { redis: { cache: "main", namespace: "shop" } },
};

const root = project({});
const folderOf = (version) => path.join(root, version);
const entryOf = (folder) => path.join(folder, "components/index");
const programOf = (version) => path.join(REPO, `test/fixtures/programs/${version}.ts`);

beforeAll(() => Promise.all(VERSIONS.map((version) => unpackRelease(version, folderOf(version)))));

/** A copy of a program that imports the package from this folder. */
function copyFor(version: string, file: string, packageFolder: string) {
  const folder = fs.mkdtempSync(path.join(folderOf(version), `${path.basename(path.dirname(file))}-`));
  const text = fs
    .readFileSync(file, "utf8")
    .replaceAll('from "k3s-tailnet"', `from "${entryOf(packageFolder)}"`);
  fs.writeFileSync(path.join(folder, "index.ts"), text);
  return path.join(folder, "index.ts");
}

function examplesOf(version: string) {
  const examples = path.join(folderOf(version), "examples");
  const files = fs.readdirSync(examples).map((name) => path.join(examples, name, "index.ts"));
  return files.filter((file) => fs.existsSync(file));
}

/** A file that names every export of a release, and passes each of its arguments where today's are expected. */
function wholeApiOf(version: string) {
  const report = fs.readFileSync(path.join(folderOf(version), "docs/api.md"), "utf8");
  const names = [...report.matchAll(/^(?:class|interface|type|const|function) (\w+)/gm)].map(
    ([, name]) => name,
  );
  expect(names).toContain("K3sAwsLinkArgs");
  const lines = [
    `import type * as released from "${entryOf(folderOf(version))}";`,
    `import type { ${[...new Set(names)].join(", ")} } from "${entryOf(REPO)}";`,
    ...names
      .filter((name) => /(Args|Transforms)$/.test(name))
      .map((name) => `export const pass${name} = (value: released.${name}): ${name} => value;`),
  ];
  const file = path.join(folderOf(version), "whole-api.ts");
  fs.writeFileSync(file, lines.join("\n"));
  return file;
}

test("each release's program, examples and API compile", () => {
  const files = VERSIONS.flatMap((version) => [
    copyFor(version, programOf(version), folderOf(version)),
    ...[programOf(version), ...examplesOf(version)].map((file) => copyFor(version, file, REPO)),
    wholeApiOf(version),
  ]);
  const options = { ...compilerOptions(), noEmit: true, declaration: false, rootDir: undefined };
  const host = ts.createCompilerHost(options);
  const program = ts.createProgram(files, options, host);
  const errors = files.flatMap((file) => ts.getPreEmitDiagnostics(program, program.getSourceFile(file)));
  expect(ts.formatDiagnostics(errors, host)).toBe("");
});

/** Runs a program under Pulumi's mocks. */
async function resultOf(file: string) {
  const config = Object.entries(CONFIG).map(([key, value]) => [
    `k3s-tailnet:${key}`,
    typeof value === "string" ? value : JSON.stringify(value),
  ]);
  let outputs;
  const made = await resourcesOf(() => {
    pulumi.runtime.setAllConfig(Object.fromEntries(config));
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- The program must run inside the stack.
    pulumi.output(require(file).outputs).apply((known) => (outputs = known));
  });
  return { outputs, resources: made.map(({ type, name }) => `${type} ${name}`) };
}

test.each(VERSIONS)("the program of %s gives the same outputs, and loses no resource", async (version) => {
  const released = await resultOf(copyFor(version, programOf(version), folderOf(version)));
  const today = await resultOf(copyFor(version, programOf(version), REPO));
  expect(released.outputs.cacheEndpoints.main.port).toBe(6379);
  expect(today.outputs).toEqual(released.outputs);
  expect(released.resources.filter((resource) => !today.resources.includes(resource))).toEqual([]);
});
