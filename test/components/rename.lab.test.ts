// Renames of a K3sAwsLink and of its stack, under the real engine.
import * as fs from "node:fs";
import * as path from "node:path";
import { changesIn } from "../../core/preview/changes";
import { ISSUER } from "../lab/aws/account";
import { REPO } from "../lab/parts";
import { failed, succeeded, UP, useLab } from "../support/lab";
import { Routers } from "../support/router";
import { scenario } from "../support/scenario";

const lab = useLab("rename", { agents: 0, nodesOnly: true });
const routers = new Routers(lab);

// With federation, the tailnet trusts the routers' role by its name.
const args = {
  vpc: { cidr: "10.129.0.0/16" },
  tailnet: { sources: ["tag:k3s"], federationIssuer: ISSUER },
  router: {},
  caches: { main: { allowDataLoss: true } },
};
const aliases = [{ name: "link" }];

let stack = "lab";
let advisedId;
const pulumi = (...words) => lab.run(["pulumi", ...words], { env: { PULUMI_STACK: stack } });
const preview = async () => changesIn((await pulumi("preview", "--json")).stdout);
const declare = (name, options = {}, more = {}) =>
  lab.write(
    "stack/index.js",
    `new (require("./dist/components").K3sAwsLink)(...${JSON.stringify([name, { ...args, ...more }, options])});`,
  );

beforeAll(async () => {
  lab.write("stack/Pulumi.yaml", "name: k3s-tailnet\nruntime: nodejs\n");
  // A package may load itself by name, which stands in for installing it.
  const { name, exports } = JSON.parse(fs.readFileSync(path.join(REPO, "package.json"), "utf8"));
  lab.write("stack/package.json", JSON.stringify({ name, exports: { ...exports, ".": "./index.js" } }));
  declare("link");
  succeeded(await pulumi(...UP));
});

const step = scenario("a link is renamed, and then its stack");

step("without an alias, diff names the rename", async () => {
  declare("shop");
  expect((await preview()).renames).toEqual([{ from: "link", to: "shop" }]);
});

step("a cache whose id would change is refused, with the id to set", async () => {
  declare("shop", { aliases });
  const refusal = failed(await pulumi("preview"));
  advisedId = /caches.main.id: is missing[^]*Fix: Set it to "([\w-]+)"/.exec(refusal)?.[1];
  expect(routers.account.all("ReplicationGroup")).toMatchObject([{ id: advisedId }]);
});

step("with an alias, and in a renamed stack, the routers stay and nothing is replaced", async () => {
  const before = { routers: routers.list(), roles: routers.account.all("Role") };
  declare("shop", { aliases }, { caches: { main: { ...args.caches.main, id: advisedId } } });
  succeeded(await pulumi("stack", "rename", "live"));
  stack = "live";
  const changes = await preview();
  expect(changes).toMatchObject({ errors: [], routers: [], renames: [] });
  expect(changes.resources.filter(({ op }) => op !== "update")).toEqual([]);

  succeeded(await pulumi(...UP));
  expect(routers.list().map(({ id }) => id)).toEqual(before.routers.map(({ id }) => id));
  expect(routers.account.all("Role")).toEqual(before.roles);
});
