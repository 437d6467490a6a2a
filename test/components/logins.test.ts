// An error inside an Output ends the program, so each case has a process of its own.
import { REPO } from "../lab/parts";
import { run } from "../lab/process";

const machine = { name: "one", host: "one.invalid" };
const nodes = [{ ...machine, role: "server" }];

test.each([
  ["K3sNodeNetwork", { nodes }],
  ["NodeTask", { nodes, check: "true", apply: "true" }],
  ["TailnetNodes", { nodes, tags: ["tag:k3s"] }],
  ["ExistingRouters", { routers: [machine] }],
])("%s refuses an Output as ssh.client, under its own name", async (component, args) => {
  const program = `
    const pulumi = require("@pulumi/pulumi");
    const { ${component} } = require("./");
    const mocks = { newResource: ({ name, inputs }) => ({ id: name, state: inputs }), call: () => ({}) };
    pulumi.runtime.setMocks(mocks).then(() => {
      new ${component}("mine", { ...${JSON.stringify(args)}, ssh: { client: pulumi.output("openssh") } });
    });`;
  const { code, stderr } = await run([process.execPath, "-e", program], { cwd: REPO });
  expect(code).toBe(1);
  expect(stderr).toMatch(
    new RegExp(`${component} "mine"[^]*ssh.client: is an Output[^]*Give it as a plain value`),
  );
});
