// A new user follows the manual, from a hanging pod to two stacks and a comment on a pull request.
import * as fs from "node:fs";
import * as path from "node:path";
import { parse } from "yaml";
import { condaPart } from "../lab/conda";
import { FIRST_POLICY, typescript } from "../lab/folder";
import { OLD_CACHE } from "../lab/lab";
import { addLaptop } from "../lab/machines";
import { REPO } from "../lab/parts";
import { must, run, until } from "../lab/process";
import { listening } from "../lab/up";
import { eachNode, flannelMtu, oldCacheReply, succeeded, useLab } from "../support/lab";
import { GITHUB_PORT, runJob } from "../support/runner";
import { scenario } from "../support/scenario";

const lab = useLab("new-user", { nodesOnly: true, agents: 1 });
const [worker, runner] = ["worker1", "laptop"].map(lab.host);
const [PROJECT, CHECKOUT] = [lab.file("home/network"), lab.file("checkout")];
const actionlint = condaPart("actionlint", ["actionlint=1.7"]);

/** The manual's example addresses. The lab has one cluster, which also plays production. */
const inTheLab = (command) =>
  command.replace(/192\.0\.2\.11|198\.51\.100\.11/g, "192.168.77.11").replaceAll("10.0.3.7", OLD_CACHE);

function commandsIn(page, heading) {
  const text = fs.readFileSync(path.join(REPO, page), "utf8");
  const section = heading ? text.split(`\n## ${heading}\n`)[1].split("\n## ")[0] : text;
  return [...section.matchAll(/^```sh\n([^]*?)^```/gm)].flatMap(([, block]) => block.trim().split("\n"));
}

let alias;
let cwd = REPO;

/** Types commands at a terminal, and answers yes. Gives the result of each that is ours or Pulumi's. */
async function type(commands) {
  const results = [];
  for (const command of commands.map(inTheLab)) {
    const [word, folder] = command.split(" ");
    if (word === "npm") continue; // This checkout is installed already.
    if (word === "alias") alias = command.replace("$PWD", cwd);
    else if (word === "cd") cwd = folder.replace("~", lab.file("home"));
    else {
      const script = lab.write("tmp/typed", `shopt -s expand_aliases\n${alias}\n${command}\n`);
      const asks = /k3s-tailnet fix/.test(command);
      const argv = asks ? ["script", "-qec", `bash ${script}`, "/dev/null"] : ["bash", script];
      const env = { PULUMI_STACK: undefined, PULUMI_OPTION_YES: "true" };
      results.push(await lab.run(argv, { cwd, env, input: asks ? "y\n" : undefined }));
    }
  }
  return results;
}

const exitCodes = (results) => results.map(({ code, output }) => (code === 0 || code === 2 ? code : output));
const workflow = (name) =>
  parse(fs.readFileSync(`${CHECKOUT}/.github/workflows/k3s-tailnet-${name}.yml`, "utf8"));
const comments = () => JSON.parse(lab.read("comments.json")).filter(({ user }) => user.type === "Bot");

let privateKey;
function runAs(stack, job) {
  for (const name of fs.readdirSync(lab.file("home/.ssh"))) fs.rmSync(lab.file(`home/.ssh/${name}`));
  return runJob(runner, CHECKOUT, job, {
    "matrix.stack": stack,
    "github.event.pull_request.number": "7",
    "vars.PULUMI_BACKEND_URL": lab.environment.PULUMI_BACKEND_URL,
    "secrets.PULUMI_CONFIG_PASSPHRASE": "lab",
    "secrets.SSH_PRIVATE_KEY": privateKey,
    "secrets.GITHUB_TOKEN": "github-token",
  });
}

const step = scenario("a new user");
let advice;

step("the first guide finds the outage, ends it and undoes that", async () => {
  // Only the manual's alias gives the command.
  fs.rmSync(lab.file("bin/k3s-tailnet"));
  expect(await oldCacheReply(worker, "app", "INFO")).toBe(0);
  const results = await type(commandsIn("docs/guides/end-an-outage.md"));
  expect(exitCodes(results)).toEqual([2, 0, 0, 0]);
  expect(await oldCacheReply(worker, "later", "INFO")).toBe(0);
});

step("the README goes from there to a stack", async () => {
  const results = await type([
    ...commandsIn("README.md", "End the outage"),
    ...commandsIn("README.md", "Keep it ended"),
  ]);
  expect(exitCodes(results)).toEqual([2, 0, 0, 0, 0, 0]);
  expect(results[0].output).toContain("MTU black hole");
  expect(await oldCacheReply(worker, "last", "INFO")).toBeGreaterThan(4096);
  expect(await eachNode(lab, flannelMtu)).toEqual([1170, 1170]);
});

step("a second stack and the workflows are added, and no file changes", async () => {
  const git = (line) => must(["sh", "-ec", line], { cwd: PROJECT });
  const commit = "git add -A; git -c user.name=lab -c user.email=lab@example.com commit -qm project";
  await git(`git init -q; ${commit}`);
  const guide = "docs/guides/environments-and-ci.md";
  const results = await type([
    ...commandsIn(guide, "Add an environment"),
    ...commandsIn(guide, "Add the workflows"),
  ]);
  advice = results.map(succeeded).at(-1);
  expect(await git("git status --short")).toBe("?? .github/\n?? Pulumi.prod.yaml");
  expect(advice).toContain("SSH_PRIVATE_KEY");
  expect(advice).not.toContain("AWS");
  await git(`${commit}; git clone -q . ${CHECKOUT}`);
});

step("actionlint accepts them, also for a stack with every section", async () => {
  await actionlint.build();
  const lint = (folder) => must([path.join(actionlint.folder, "bin/actionlint")], { cwd: folder });
  await lint(CHECKOUT);

  const whole = lab.file("whole");
  await must(["git", "init", "-q", whole]);
  await must(["git", "clone", "-q", CHECKOUT, `${whole}/infra`]);
  fs.rmSync(`${whole}/infra/.git`, { recursive: true });
  lab.configure(
    {
      vpc: { cidr: "10.129.0.0/16" },
      tailnet: { sources: ["tag:k3s"] },
      clusterClamp: true,
      ssh: { becomePassword: { secure: "v1:x" } },
    },
    "whole/infra/Pulumi.prod.yaml",
  );
  cwd = `${whole}/infra`;
  expect(succeeded((await type(["k3s-tailnet init --ci github"]))[0])).toMatch(
    /SUDO_PASSWORD[^]*AWS_ROLE_ARN[^]*tcp:6443/,
  );
  await lint(whole);
});

step("npm ci installs a checkout of the project, whose README has no dead link", async () => {
  const files = await must(["git", "grep", "-lF", REPO], { cwd: CHECKOUT }).catch(() => "none");
  expect(files).toBe("none");
  // Where Pulumi is installed, the providers' install scripts would have it download their plugins.
  await must(["npm", "ci", "--ignore-scripts", "--prefer-offline", "--no-audit"], { cwd: CHECKOUT });
  const installed = `${CHECKOUT}/node_modules/k3s-tailnet`;
  const links = [...fs.readFileSync(`${installed}/README.md`, "utf8").matchAll(/\]\((?!https?:|#)([^)#]+)/g)];
  expect(links.length).toBeGreaterThan(10);
  expect(links.map(([, file]) => file).filter((file) => !fs.existsSync(`${installed}/${file}`))).toEqual([]);
});

step("with the printed rule, a runner that is only on the tailnet passes the check", async () => {
  const [, grants] = /"grants": \[\n([^]*?)\n +\],/.exec(advice);
  const [, owners] = /"tagOwners": \{(.*)\},/.exec(advice);
  const policy = FIRST_POLICY.replace('"grants": [', `$&${grants}`).replace('"tagOwners": {', `$&${owners},`);
  lab.write("tailnet/policy.hujson", policy);
  await addLaptop(lab, "tag:ci");
  await runner.sh("iptables -A OUTPUT -p tcp -d 192.168.77.0/24 --dport 22 -j REJECT");
  for (const node of lab.nodes) {
    const connect = ["ssh-keyscan", "-T", "2", "-t", "ed25519", await node.sh("tailscale ip -4")];
    await until(
      "the grant",
      async () => (await run(runner.inNetwork(connect), { env: lab.environment })).code === 0,
    );
  }
  privateKey = lab.read("home/.ssh/id_ed25519");
  const { Check } = await runAs("dev", workflow("check").jobs.check);
  expect(succeeded(Check)).toContain("2 of 2 nodes match");
});

step("a pull request gets one comment for each stack, which a later run updates", async () => {
  const quoted = { body: "<!-- k3s-tailnet dev -->\nquoted", user: { type: "User" } };
  lab.write(
    "comments.json",
    JSON.stringify(Array.from({ length: 120 }, (_, i) => ({ ...quoted, id: i + 1 }))),
  );
  runner.daemon(
    "github",
    typescript("github.ts", `${GITHUB_PORT}`, "github-token", lab.file("comments.json")),
  );
  await listening(runner, GITHUB_PORT);
  const { preview } = workflow("preview").jobs;
  expect(preview.strategy.matrix.stack).toEqual(["dev", "prod"]);

  lab.configure({ mtu: { margin: "ten" } }, "checkout/Pulumi.dev.yaml");
  expect((await runAs("dev", preview)).Preview.code).toBe(1);
  expect(comments()).toMatchObject([{ body: expect.stringContaining("mtu.margin") }]);

  lab.configure({ mtu: { margin: 20 }, rollout: { restart: "live" } }, "checkout/Pulumi.dev.yaml");
  for (const stack of ["dev", "prod"]) Object.values(await runAs(stack, preview)).forEach(succeeded);
  expect(comments()).toMatchObject([
    { body: expect.stringMatching(/Stack `dev`[^]*`worker1` \| 1170 → \**1160/) },
    { body: expect.stringContaining("Stack `prod`") },
  ]);
});

step("the merge applies it", async () => {
  succeeded((await runAs("dev", workflow("apply").jobs["apply-dev"])).Apply);
  expect(await eachNode(lab, flannelMtu)).toEqual([1160, 1160]);
});
