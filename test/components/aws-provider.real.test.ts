// The real Terraform AWS provider, over moto and a fake ElastiCache. The provider waits a fixed 30 seconds at many
// steps, so each test has a lab of its own and all run at once.
import { Lab } from "../lab/lab";
import { documentedPolicy, installParts, RealAwsLab } from "../lab/real-aws/lab";
import { destroy, failedUpdate, planned, succeeded, UP, update } from "../support/lab";
import { runRelease, runTodaysCode } from "../support/releases";

const [RANGE, OTHER_RANGE] = ["10.129.0.0/16", "10.130.0.0/16"];
const NETWORK = { vpc: { cidr: RANGE } };
const ROUTER = { router: { authKey: "tskey-client-dummy", tag: "tag:router" } };
const cache = (settings = {}) => ({ caches: { main: { allowDataLoss: true, ...settings } } });

// The tests share the processor with each other, and with the other suites on real parts.
jest.setTimeout(30 * 60_000);
beforeAll(installParts);

let labs = 0;
function testInLab(title: string, body: (lab: RealAwsLab) => Promise<void>) {
  const lab = new RealAwsLab(`${new Lab().name}-test-real-aws-${++labs}`);
  test.concurrent(title, async () => {
    try {
      await lab.up();
      await body(lab);
    } finally {
      await lab.down();
    }
  });
}

const refresh = async (lab) => succeeded(await lab.pulumi("refresh", "--yes", "--skip-preview"));
const refusedCalls = (lab) => lab.calls().flatMap(({ action, refusal }) => (refusal ? action : []));
const deletingCalls = (lab) =>
  lab.calls().flatMap(({ action }) => (action.includes(":Delete") ? action : []));
const passwordsInAws = (lab) => lab.account().users.find(({ UserName }) => UserName === "owner").Passwords;

async function passwordGivenOut(lab) {
  const urls = await lab.must(["pulumi", "stack", "output", "cacheUrls", "--show-secrets"]);
  return new URL(JSON.parse(urls).main).password;
}

/** After a refused update, `pulumi up` may stop if it names one command that repairs the stack. This runs that command. */
async function updateOrRepair(lab) {
  const { code, output } = await lab.pulumi(...UP);
  expect(passwordsInAws(lab)).toContain(await passwordGivenOut(lab));
  if (code === 0) return;
  const commands = new Set(output.match(/(?<=`)pulumi [^`]+(?=`)/g));
  commands.delete("pulumi up");
  if (commands.size !== 1) throw new Error(`The update stopped, and did not name one command:\n${output}`);
  await lab.must(["sh", "-c", ...commands], { env: { PULUMI_SKIP_CONFIRMATIONS: "true" } });
  await update(lab);
}

testInLab(
  "the documented IAM policy is enough to create, change, refresh and destroy a stack",
  async (lab) => {
    lab.configure({ ...NETWORK, ...ROUTER, ...cache({ tenants: { shop: {} } }), tags: { team: "web" } });
    await update(lab);
    expect(lab.account()).toMatchObject({
      gateways: [RANGE],
      routers: [RANGE],
      caches: [{ CacheNodeType: "cache.t4g.micro" }],
    });

    lab.configure({
      router: { ...ROUTER.router, instanceType: "t4g.small" },
      ...cache({
        tenants: { shop: { access: "read-only" } },
        nodeType: "cache.t4g.small",
        passwordVersion: 2,
      }),
      tags: { team: "platform" },
    });
    expect(await update(lab)).not.toContain("warning:");
    expect(lab.account().caches).toMatchObject([{ CacheNodeType: "cache.t4g.small" }]);
    expect(passwordsInAws(lab)).toHaveLength(2);
    expect(lab.calls().map(({ action }) => action)).toContain("autoscaling:StartInstanceRefresh");

    await refresh(lab);
    expect(await planned(lab)).toEqual([]);

    await destroy(lab);
    expect(lab.account()).toEqual({ vpcs: [], gateways: [], routers: [], caches: [], users: [] });
    // The provider and the components both carry on after some refusals.
    expect(refusedCalls(lab)).toEqual([]);
  },
);

testInLab("a stack that release 0.2.0 made is upgraded with nothing replaced or deleted", async (lab) => {
  lab.configure({ ...NETWORK, ...ROUTER, ...cache({ tenants: { shop: {} }, passwordVersion: 2 }) });
  await runRelease(lab, "0.2.0");
  await update(lab);
  const { caches } = lab.account();
  const passwords = passwordsInAws(lab);

  runTodaysCode(lab);
  expect((await planned(lab)).filter((step) => !/^(create|update|read) /.test(step))).toEqual([]);
  await update(lab);
  expect(deletingCalls(lab)).toEqual([]);
  expect(lab.account().caches).toEqual(caches);
  expect(passwordsInAws(lab)).toEqual(passwords);
  expect(await planned(lab)).toEqual([]);
});

testInLab("a password that AWS refused is given out only once AWS has it", async (lab) => {
  lab.configure({ ...NETWORK, ...cache() });
  await update(lab);

  async function rotateWithRefusal(passwordVersion: number, afterRefusal?: typeof refresh) {
    const previous = await passwordGivenOut(lab);
    lab.configure(cache({ passwordVersion }));
    lab.refuseOnce("elasticache:ModifyUser", "InvalidParameterValue");
    expect(await failedUpdate(lab)).toContain("The lab refuses elasticache:ModifyUser");
    expect(await passwordGivenOut(lab)).toBe(previous);

    await afterRefusal?.(lab);
    await updateOrRepair(lab);
    const current = await passwordGivenOut(lab);
    expect(current).not.toBe(previous);
    expect(passwordsInAws(lab).toSorted()).toEqual([current, previous].sort());
  }

  await rotateWithRefusal(2);
  // AWS never gives a password back, so a refresh keeps the refused one, and clears Pulumi's record of the error.
  await rotateWithRefusal(3, refresh);
  expect(deletingCalls(lab)).toEqual([]);
});

for (const release of ["this release", "0.2.0"])
  testInLab(
    `going back from an engine version that AWS refused to ${release} keeps the cache`,
    async (lab) => {
      const valkey = (version: string) => cache({ engine: "valkey", version });
      if (release === "0.2.0") await runRelease(lab, release);
      lab.configure({ ...NETWORK, ...valkey("8.0") });
      await update(lab);
      lab.configure(valkey("8.9"));
      expect(await failedUpdate(lab)).toContain("Cannot find version 8.9");

      runTodaysCode(lab);
      lab.configure(valkey("8.0"));
      await updateOrRepair(lab);
      expect(deletingCalls(lab)).toEqual([]);
      expect(lab.account().caches).toMatchObject([{ EngineVersion: "8.0" }]);
      expect(await planned(lab)).toEqual([]);
    },
  );

testInLab("a policy that lacks an action, or names another resource, stops the update", async (lab) => {
  lab.configure({ ...NETWORK, ...ROUTER });
  lab.setPolicy(documentedPolicy().replace('"ec2:CreateVpc",', ""));
  expect(await failedUpdate(lab)).toContain("AccessDenied: The lab refuses ec2:CreateVpc");
  expect(lab.account().vpcs).toEqual([]);

  lab.setPolicy(documentedPolicy().replace("instance-profile/*-router-*", "instance-profile/other"));
  expect(await failedUpdate(lab)).toMatch(/AccessDenied: The lab refuses iam:\w+InstanceProfile/);
  expect(lab.account().routers).toEqual([]);
});

testInLab("a new range moves the router to a new VPC, with a new gateway", async (lab) => {
  lab.configure({ ...NETWORK, ...ROUTER });
  await update(lab);
  lab.configure({ vpc: { cidr: OTHER_RANGE } });
  // AWS refuses to detach a gateway while a router runs, and the provider would keep trying for 20 minutes.
  const { steps } = JSON.parse(await lab.must(["pulumi", "preview", "--json"]));
  const gatewaySteps = steps.filter(({ urn }) => urn.includes(":InternetGateway::")).map(({ op }) => op);
  expect(gatewaySteps).toContain("replace");

  await update(lab);
  expect(lab.account()).toMatchObject({
    vpcs: [OTHER_RANGE],
    gateways: [OTHER_RANGE],
    routers: [OTHER_RANGE],
  });
  expect(refusedCalls(lab)).toEqual([]);
});
