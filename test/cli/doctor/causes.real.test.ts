// doctor names each cause, on real tailscaled, firewalls and routes.
import { CACHE, during, hostsOf, SITUATIONS } from "../../support/situations";
import { snapshot, succeeded, useLab } from "../../support/lab";

const lab = useLab("causes", { nodesOnly: true, agents: 1 });

beforeAll(async () => succeeded(await lab.cli("fix", "ops@server1", "--yes", "--limit", "server1")));

test.each(SITUATIONS)("$name", async (situation) => {
  const { code, hop, says, target = CACHE } = situation;
  const worker = lab.host("worker1");
  await during(lab, situation, async () => {
    const before = await snapshot(worker);
    const result = await lab.cli(
      "doctor",
      ...hostsOf(situation),
      "--target",
      target,
      "--count",
      "1",
      "--json",
    );
    const { verdict } = JSON.parse(result.stdout).targets[0].nodes.find(({ name }) => name === "worker1");
    expect({
      exit: result.code,
      code: verdict.code,
      hop: verdict.hop,
      text: `${verdict.found}\n${verdict.fix}`,
    }).toEqual({
      exit: 2,
      code,
      hop,
      text: expect.stringMatching(says),
    });
    expect(await snapshot(worker)).toBe(before);
  });
});
