// A Python, Go or YAML project runs the components in its own folder, where npm has installed nothing.
import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import * as os from "node:os";
import * as path from "node:path";
import { REPO } from "../lab/parts";

const project = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "project-")));
afterAll(() => fs.rmSync(project, { recursive: true }));

/** What a constructor throws, or the types of the resources that it makes. */
function construct(component, args) {
  const program = `
    const { runtime } = require(${JSON.stringify(require.resolve("@pulumi/pulumi"))});
    const { ${component} } = require(${JSON.stringify(path.join(REPO, "dist/components"))});
    const newResource = ({ type, inputs }) => (console.log(type), { id: "id", state: inputs });
    runtime
      .setMocks({ newResource, call: () => ({}) })
      .then(() => new ${component}("x", ${JSON.stringify(args)}))
      .catch((error) => console.log(error.message));`;
  return spawnSync(process.execPath, ["-e", program], { cwd: project, encoding: "utf8" }).stdout;
}

const vpc = { id: "vpc-1", cidr: "10.129.0.0/16" };
const sources = ["tag:k3s"];

test("files are found from the project's folder", () => {
  expect(construct("K3sNodeNetwork", { inventory: "hosts.ini" })).toContain(
    `${project}/hosts.ini does not exist`,
  );
});

test("merge mode is refused before any resource is made, and the other modes are not", () => {
  const refusal = construct("K3sAwsLink", { vpc, tailnet: { sources } });
  expect(refusal).toMatch(/^K3sAwsLink "x" has 1 problem:\n {2}tailnet.mode: is "merge".*\n {4}Fix: .*\n$/);
  expect(construct("TailnetAccess", { sources, routes: [vpc.cidr] })).toContain('mode: is "merge"');
  expect(construct("K3sAwsLink", { vpc, tailnet: { sources, mode: "fragment" } })).toContain(
    "k3s-tailnet:index:TailnetAccess",
  );
});
