import { K3sAwsLink, SubnetRouter } from "../../components";
import { EVERYTHING, resourcesOf } from "../support/mocks";

const routes = (count) => Array.from({ length: count }, (_, i) => `10.${129 + (i >> 8)}.${i & 255}.0/24`);
const declare = (count, options = {}) =>
  new K3sAwsLink(
    "link",
    { ...EVERYTHING, router: { routes: ["10.129.0.0/16", ...routes(count - 1)] } },
    options,
  );
const link = (count, options = {}) => resourcesOf(() => declare(count, options));

/** The error of a program that throws before it has made anything. */
async function refusalOf(program) {
  let message;
  const made = await resourcesOf(() => {
    try {
      program();
    } catch (error) {
      message = error.message;
    }
  });
  expect([...made]).toEqual([]);
  return message;
}

test("too many routes are refused, and as many as the error allows fit in EC2's user data", async () => {
  const message = await refusalOf(() => declare(400));
  const [, most] = /router.routes: has 400 routes, and only the first (\d+) fit/.exec(message);
  const [{ userData }] = (await link(Number(most))).only("LaunchTemplate");
  expect(Buffer.from(userData, "base64").length).toBeLessThanOrEqual(16_384);
  // Release 0.2.0 took this many.
  expect(Number(most)).toBeGreaterThanOrEqual(120);
});

test("a SubnetRouter on its own refuses them too", async () => {
  const args = {
    vpcId: "vpc-1",
    subnetIds: ["subnet-1"],
    tag: "tag:a",
    authKey: "tskey-a",
    routes: routes(400),
  };
  expect(await refusalOf(() => new SubnetRouter("router", args))).toMatch(/ routes: has 400 routes/);
});

test("a transform gets a child's name as text, and may build on it", async () => {
  const role = (args) => void (args.name = `corp-${args.name}`);
  const made = await link(1, { transform: { router: { role } } });
  expect(made.only("Role")[0].name).toMatch(/^corp-test-link-router-\w{8}$/);
});
