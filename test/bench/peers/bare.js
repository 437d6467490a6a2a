// What Pulumi itself costs: two commands for each node, and a gate between them, that do nothing.
const { readFileSync } = require("node:fs");
const { Config } = require("@pulumi/pulumi");
const { remote, local } = require("@pulumi/command");

const config = new Config();
const privateKey = readFileSync(`${require("node:os").homedir()}/.ssh/id_ed25519`, "utf8");
const nodes =
  config.getObject("nodes") ??
  Array.from({ length: Number(readFileSync("bare-count.txt", "utf8")) }, (_, i) => ({
    name: `node${i}`,
    host: `node${i}.invalid`,
  }));
const idle = (name, { host }, dependsOn) =>
  new remote.Command(name, { connection: { host, user: "ops", privateKey }, create: "true" }, { dependsOn });

const gate = new local.Command(
  "gate",
  {},
  { dependsOn: nodes.map((node) => idle(`${node.name}-first`, node)) },
);
for (const node of nodes) idle(`${node.name}-second`, node, gate);
