// The package as a new project gets it, from a tarball and from a git URL.
import * as fs from "node:fs";
import * as path from "node:path";
import { FIRST_POLICY } from "../lab/folder";
import { REPO } from "../lab/parts";
import { must } from "../lab/process";
import { nodeConfig } from "../lab/up";
import { eachNode, flannelMtu, QUICK, succeeded, UP, useLab } from "../support/lab";

const lab = useLab("install");
const tool = (name) => path.join(REPO, "node_modules/.bin", name);
const locked = (name) =>
  `${name}@${JSON.parse(fs.readFileSync(path.join(REPO, "node_modules", name, "package.json"), "utf8")).version}`;
/** LAB_PULUMI_SDK=latest tries another SDK than the locked one. The newest need a newer Node than we do. */
const sdk = process.env.LAB_PULUMI_SDK
  ? `@pulumi/pulumi@${process.env.LAB_PULUMI_SDK}`
  : locked("@pulumi/pulumi");
let tarball;

beforeAll(async () => {
  // The work tree as it is now, in a repository of its own.
  const cwd = lab.file("source");
  const files = (
    await must(["git", "ls-files", "--cached", "--others", "--exclude-standard"], { cwd: REPO })
  ).split("\n");
  for (const file of files.filter((each) => fs.existsSync(path.join(REPO, each))))
    fs.cpSync(path.join(REPO, file), path.join(cwd, file));
  await must(
    [
      "sh",
      "-ec",
      "git init -q; git add -A; git -c user.name=lab -c user.email=lab@example.com commit -qm source",
    ],
    { cwd },
  );
  fs.symlinkSync(path.join(REPO, "node_modules"), path.join(cwd, "node_modules"));
  tarball = path.join(cwd, (await must(["npm", "pack", "--silent"], { cwd })).split("\n").at(-1));
});

test("the tarball has the shell files and not the lab, and publint and are-the-types-wrong pass", async () => {
  const files = (await must(["tar", "tf", tarball])).split("\n");
  expect(files).toEqual(
    expect.arrayContaining([
      "package/host/read/system.sh",
      "package/host/clamp/tailnet-mss-clamp.timer",
      "package/schema/stack-config.json",
    ]),
  );
  expect(files.filter((file) => /\/test\/|\.go$/.test(file))).toEqual([]);
  await must([tool("publint"), "--strict", tarball]);
  await must([tool("attw"), "--profile", "node16", "--no-definitely-typed", tarball]);
});

/** The providers are held at the versions that the lab has plugins for. */
async function install(project, source) {
  const overrides = Object.fromEntries(
    ["aws", "command", "kubernetes", "random", "tailscale"].map((name) => [
      `@pulumi/${name}`,
      locked(`@pulumi/${name}`).split("@")[2],
    ]),
  );
  lab.write(`${project}/package.json`, JSON.stringify({ private: true, overrides }));
  // Where Pulumi is installed, the providers' install scripts would have it download their plugins.
  const shield = path.dirname(lab.write("shield/pulumi", "#!/bin/sh\n", 0o755));
  const env = { ...process.env, PATH: `${shield}:${process.env.PATH}` };
  await must(["npm", "install", "--prefer-offline", "--no-audit", source, sdk, locked("@types/node")], {
    cwd: lab.file(project),
    env,
  });
}

const inFolder =
  (folder, stack = "lab") =>
  async (...argv) =>
    succeeded(await lab.run(argv, { cwd: lab.file(folder), env: { PULUMI_STACK: stack } }));

describe.each([
  ["a tarball, as CommonJS", "cjs", () => tarball],
  ["a git URL, as ESM", "mjs", () => `git+file://${lab.file("source")}`],
])("installed from %s", (_, ending, source) => {
  const run = inFolder(ending);
  beforeAll(() => install(ending, source()));

  test("it has types, loads one Pulumi SDK, runs pulumi up, and runs npx k3s-tailnet", async () => {
    const args = {
      nodes: lab.nodes.map(nodeConfig),
      ssh: { user: "ops", client: ending === "mjs" ? "openssh" : "builtin" },
      rollout: QUICK,
      vpc: { id: "vpc-existing", cidr: "10.129.0.0/16" },
      tailnet: { sources: ["tag:k3s"] },
    };
    const program = `import { K3sAwsLink } from "k3s-tailnet";
      export const { podMtu } = new K3sAwsLink("link", ${JSON.stringify(args)});
      // @ts-expect-error The types are real.
      void (() => new K3sAwsLink("other", { mtu: { margin: "ten" } }));`;
    const file = lab.write(`${ending}/index.${ending.replace("js", "ts")}`, program);
    await must([tool("tsc"), "--strict", "--skipLibCheck", "--module", "node16", file], {
      cwd: lab.file(ending),
    });
    expect(
      (await must(["npm", "ls", "--all", "--parseable", "@pulumi/pulumi"], { cwd: lab.file(ending) })).split(
        "\n",
      ),
    ).toHaveLength(1);

    lab.write(
      `${ending}/Pulumi.yaml`,
      `name: ${ending}\nruntime: {name: nodejs, options: {typescript: false}}\nmain: index.${ending}\n`,
    );
    await run("pulumi", "stack", "init", "lab");
    await run("pulumi", ...UP);
    expect([await eachNode(lab, flannelMtu), lab.read("tailnet/policy.hujson")]).toEqual([
      [1170, 1170, 1170],
      expect.stringContaining("10.129.0.0/16"),
    ]);
    expect(
      await run(
        "npx",
        "--no",
        "--offline",
        "k3s-tailnet",
        "check",
        "ops@server1",
        "ops@worker1",
        "ops@worker2",
      ),
    ).toContain("3 of 3 nodes match");
    await run("pulumi", "destroy", "--yes", "--skip-preview");
  });
});

describe("the examples, in the project that has the tarball", () => {
  beforeAll(() => {
    fs.cpSync(path.join(REPO, "examples"), lab.file("cjs/examples"), { recursive: true });
    // An example's VPC has the old cache's range. A grant of every port there would fail its deny tests.
    lab.write("tailnet/policy.hujson", FIRST_POLICY.replace('"ip": ["*"]', '"ip": ["tcp:6379"]'));
  });

  test.each([
    ["nodes-only", "dev", "cluster-worker2-flannel"],
    ["existing-vpc", "dev", "link-router-to-sg-0f1e2d3c4b5a69788-tcp-5432"],
    ["tenants", "dev", "link-binding-shop-sessions"],
    ["everything", "prod", "link-cache-main-3-ReplicationLag"],
    ["everything", "dev", "link-binding-redis"],
    ["second-stack", "dev", "billing-redis-probe-any"],
  ])("%s previews as %s", async (example, stack, expected) => {
    // docs.test.ts checks their types.
    const run = (...argv) =>
      inFolder(`cjs/examples/${example}`, stack)(
        "env",
        "PULUMI_NODEJS_TRANSPILE_ONLY=true",
        "pulumi",
        ...argv,
      );
    await run("stack", "init", stack);
    expect(await run("preview")).toContain(expected);
    // The second stack reads this one's outputs.
    if (example === "everything" && stack === "dev") await run(...UP);
  });
});
