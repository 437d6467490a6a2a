// A RedisCache in a user's own project, whose Pulumi.yaml has none of our options, recovers from refusals too.
import * as fs from "node:fs";
import * as path from "node:path";
import { refuseOnce } from "../lab/aws/calls";
import { REPO } from "../lab/parts";
import { useCacheLab } from "../support/cache-lab";
import { failedUpdate, update } from "../support/lab";
import { scenario } from "../support/scenario";

const { lab, account } = useCacheLab("cache-imported");
const step = scenario("an imported cache recovers from refusals");

let settings: object = { subnets: 2, replicas: 0 };

function configure(change) {
  settings = { ...settings, ...change };
  lab.write("stack/settings.json", JSON.stringify(settings));
}

async function refused(call: string, change) {
  configure(change);
  refuseOnce(lab, { call });
  expect(await failedUpdate(lab)).toContain(`operation error: ${call}`);
}

const passwordsInAws = () => account.all("User").find(({ userName }) => userName === "owner").passwords;
const passwordGivenOut = async () =>
  new URL(await lab.must(["pulumi", "stack", "output", "url", "--show-secrets"])).password;

beforeAll(async () => {
  lab.write("stack/Pulumi.yaml", "name: k3s-tailnet\nruntime: nodejs\n");
  // A package may load itself by name, which stands in for installing it.
  const { name, exports } = JSON.parse(fs.readFileSync(path.join(REPO, "package.json"), "utf8"));
  lab.write("stack/package.json", JSON.stringify({ name, exports: { ...exports, ".": "./index.js" } }));
  lab.write("stack/index.js", fs.readFileSync(path.join(REPO, "test/fixtures/imported-cache/index.js")));
  configure({});
  await update(lab);
});

step("one more subnet is added by the command that the next update names", async () => {
  await refused("ModifySubnetGroup", { subnets: 3 });
  expect(await failedUpdate(lab)).toMatch(/subnetIds of SubnetGroup.*\n.*Run `pulumi up --refresh`/);
  await update(lab, "--refresh");
  expect(account.all("SubnetGroup")[0].subnetIds).toHaveLength(3);
});

step("a new password is given out only once AWS has it", async () => {
  const first = await passwordGivenOut();
  await refused("ModifyUser", { passwordVersion: 2 });
  expect(await passwordGivenOut()).toBe(first);
  await update(lab);
  expect(passwordsInAws()).toEqual([await passwordGivenOut(), first]);
});
