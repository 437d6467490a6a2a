import { predictedCanaries } from "../../../core/nodes/canaries";
import { goalOf } from "../../../core/nodes/goal";
import { CanaryTurns } from "../../../operator/canary-turns";

const goal = goalOf({ rollout: { restart: "canary" } });
const STATES = {
  broken: { subnet: { mtu: 1450 } },
  live: { subnet: { mtu: 1170 }, dropIn: "", unproven: true },
  started: { subnet: { mtu: 1170 }, dropIn: "" },
};

/** Each node as "NAME VERSION STATE". A name that starts with s is a server's. */
const cluster = (text) =>
  text.split(", ").map((each) => {
    const [name, version, state = "broken"] = each.split(" ");
    const { unproven, ...facts } = STATES[state];
    const node = { name, role: name.startsWith("s") ? "server" : "agent" };
    return { node, facts: { ...facts, device: {}, k3s: { version, unproven } } };
  });

test.each([
  ["s1 v1, a1 v1, a2 v1", ["a1"]],
  ["s1 v1, s2 v1", ["s1"]],
  ["s1 v2, a1 v1, a2 v2, a3 v3, a4 v3", ["a1", "a2", "a3"]],
  ["s1 v2, s2 v2, a1 v1", ["a1", "s1"]],
])("the canaries of %s are %j", (text, expected) => {
  expect(predictedCanaries(cluster(text), goal)).toEqual(expected);
});

test.each([
  ["a1 v1 started, a2 v1 live, a3 v1", []],
  ["a1 v1 live, a2 v1 live, a3 v1", ["a3"]],
  ["a1 v1 started, a2 v2 live, a3 v2", ["a3"]],
])("a node that joins %s restarts only if its version has not started with the files", (text, expected) => {
  expect(predictedCanaries(cluster(text), goal).slice(1)).toEqual(expected);
});

test.each([{ restart: "live" }, { restart: "canary", mode: "clamp-only" }])("%j has no canary", (rollout) => {
  expect(predictedCanaries(cluster("s1 v1, a1 v2"), goalOf({ rollout }))).toEqual([]);
});

describe("as the nodes begin", () => {
  const turnsIn = (text) => new CanaryTurns(cluster(text), goal);
  const [succeeds, fails] = [Promise.resolve(true), Promise.resolve(false)];

  test("the first of an unproven version restarts, even if another was expected to", async () => {
    const turns = turnsIn("a1 v1, a2 v2, a3 v2");
    expect(await turns.take("a3", succeeds)).toBe("restart");
    expect(await turns.take("a2", succeeds)).toBe("live");
  });

  test("a version whose first canary is skipped gets another", async () => {
    expect(await turnsIn("a1 v1, a2 v1").take("a2", succeeds)).toBe("restart");
  });

  test("after a canary fails, neither its version nor another canary goes on", async () => {
    const turns = turnsIn("a1 v1 started, a2 v2, a3 v2, a4 v3, a5 v1");
    await turns.take("a2", fails);
    expect(await turns.take("a3", succeeds)).toBe("stop");
    expect(await turns.take("a4", succeeds)).toBe("stop");
    expect(await turns.take("a5", succeeds)).toBe("live");
  });

  test("two canaries never restart at once", async () => {
    const turns = turnsIn("a1 v1 started, s1 v2, s2 v3");
    let finish;
    await turns.take("s1", new Promise((resolve) => (finish = resolve)));
    const second = turns.take("s2", succeeds);
    const waiting = new Promise((resolve) => setImmediate(resolve, "waiting"));
    expect(await Promise.race([second, waiting])).toBe("waiting");
    finish(true);
    expect(await second).toBe("restart");
  });
});
