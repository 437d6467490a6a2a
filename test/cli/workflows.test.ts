// The workflows fit the stacks, and a project is known to be unfit for `npm ci`.
import * as fs from "node:fs";
import * as os from "node:os";
import * as path from "node:path";
import { parse } from "yaml";
import { WORKFLOW_FILES, workflows } from "../../cli/init/ci/workflows";
import { whyNotShareable } from "../../cli/init/package-copy";

const NODES_ONLY = { name: "dev", machines: [{}], keyFiles: [] };
const CLOUD = { name: "prod", machines: [], keyFiles: [], usesAws: true, usesTailscaleApi: true };
const textsFor = (...stacks) => workflows({ stacks, folder: "", branch: "main" });
const read = (name, ...stacks) => parse(textsFor(...stacks)[WORKFLOW_FILES[name]]);

test("a nodes-only project gets no AWS step and no right to a token", () => {
  expect(Object.values(textsFor(NODES_ONLY)).join()).not.toMatch(/aws|id-token|TAILSCALE_OAUTH/i);
});

test("a step runs only for the stacks that need it", () => {
  const { steps } = read("preview", NODES_ONLY, CLOUD).jobs.preview;
  expect(steps.find(({ uses }) => uses?.startsWith("aws")).if).toContain('["prod"]');
  expect(steps.find(({ name }) => name === "Set up SSH").if).toContain('["dev"]');
  expect(read("check", NODES_ONLY, CLOUD).jobs.check.strategy.matrix.stack).toEqual(["dev"]);
});

test("a fork gets no run, and no expression reaches a shell", () => {
  const { on, permissions, jobs } = read("preview", NODES_ONLY, CLOUD);
  expect({ on, permissions, if: jobs.preview.if }).toEqual({
    on: "pull_request",
    permissions: {},
    if: "github.event.pull_request.head.repo.full_name == github.repository",
  });
  expect(Object.values(textsFor(NODES_ONLY, CLOUD)).join()).not.toMatch(/run: .*\$\{\{/);
});

test("each stack is applied by one run at a time, after the stack before it", () => {
  expect(read("apply", NODES_ONLY, CLOUD).jobs["apply-prod"]).toMatchObject({
    needs: "apply-dev",
    concurrency: { group: "k3s-tailnet-apply-prod", "cancel-in-progress": false },
  });
});

test.each([
  ["file:vendor/k3s-tailnet-0.3.0.tgz", 0],
  ["./vendor/k3s-tailnet-0.3.0.tgz", 0],
  ["git+https://example.com/k3s-tailnet.git", 0],
  ["~0.3.0", 0],
  ["file:/home/me/k3s-tailnet", 1],
  ["file:../k3s-tailnet-0.3.0.tgz", 1],
  ["git+file:///home/me/k3s-tailnet", 1],
])("a dependency on %s has %d problems", (source, count) => {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "shareable-"));
  fs.writeFileSync(`${folder}/package.json`, JSON.stringify({ dependencies: { "k3s-tailnet": source } }));
  fs.writeFileSync(`${folder}/package-lock.json`, "{}");
  const problems = whyNotShareable(folder);
  fs.rmSync(folder, { recursive: true });
  expect(problems).toHaveLength(count);
});
