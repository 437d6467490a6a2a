import { goalOf } from "../../../core/nodes/goal";
import { changesIn } from "../../../core/preview/changes";
import { markdown } from "../../../core/preview/markdown";
import { phaseCommand } from "../../../operator/nodes/command";

const UNKNOWN = "unknown until the update";
const NETWORK = "urn:pulumi:s::p::k3s-tailnet:index:K3sNodeNetwork";
const LIVE = { rollout: { restart: "live" } };
const RESTORE = { rollout: { mode: "restore-flannel" } };

/** The steps of a node's two commands. `before` and `after` are the component's arguments, or null. */
function node(name, before, after, phases = ["clamp", "flannel"]) {
  const state = (phase, args) => {
    const goal = goalOf(args);
    const create = phaseCommand(phase, "apply", { name, role: "agent", repair: args.repair }, goal);
    return { parent: `${NETWORK}::n`, inputs: { create } };
  };
  return phases.map((phase) => ({
    op: before ? (after ? "update" : "delete") : "create",
    urn: `${NETWORK}$command:remote:Command::n-${name}-${phase}`,
    oldState: before ? state(phase, before) : undefined,
    newState: after ? state(phase, after) : undefined,
  }));
}

const network = (before, after) => ({
  op: before ? "update" : "create",
  urn: `${NETWORK}::n`,
  oldState: before && { inputs: { mtu: goalOf({}).mtu, ...before } },
  newState: { inputs: { mtu: goalOf({}).mtu, ...after } },
});

const changesOf = (...steps) => changesIn(JSON.stringify({ changeSummary: {}, steps: steps.flat() }));

test("a node that is removed loses protection, and is not said to get a low MTU", () => {
  const changes = changesOf(node("a", LIVE, null));
  expect(changes.nodes).toEqual([
    {
      name: "a",
      podMtu: { before: 1170, after: null },
      clampMss: { before: 1130, after: null },
      losesProtection: true,
    },
  ]);
  expect(markdown(changes)).toContain("**REMOVES PROTECTION** from 1 node; K3s does not restart");
  expect(markdown(changes)).toContain("| `a` | 1170 → **as found** | 1130 → **no clamp** |");
  expect(markdown(changes)).not.toMatch(/QUIC|Changed live|command:remote/);
});

test("removing the clamp's DaemonSet removes protection, and renaming it does not", () => {
  const step = (op, name) => ({ op, urn: `urn:pulumi:s::p::k3s-tailnet:index:ClusterClamp::${name}` });
  expect(markdown(changesOf(step("delete", "old")))).toMatch(
    /REMOVES THE CLAMP'S DAEMONSET[^]*Loses protection/,
  );
  expect(markdown(changesOf(step("delete", "old"), step("create", "new")))).not.toContain("REMOVES");
});

test("a node that is forgotten is not touched", () => {
  const steps = node("a", {}, null).map((step) => ({
    ...step,
    oldState: { ...step.oldState, retainOnDelete: true },
  }));
  expect(changesOf(steps)).toMatchObject({ nodes: [], restarts: [] });
});

test("a node that may only have been renamed is unknown, and not said to restart", () => {
  const changes = changesOf(node("old", {}, null), node("new", null, {}));
  expect(changes).toMatchObject({
    restarts: [],
    possibleRestarts: ["new", "old"],
    nodes: [
      { name: "new", podMtu: { before: UNKNOWN, after: 1170 }, losesProtection: false },
      { name: "old", podMtu: { before: 1170, after: UNKNOWN }, losesProtection: UNKNOWN },
    ],
  });
  expect(markdown(changes)).toContain(`1 node may lose protection; restarts are ${UNKNOWN}`);
  expect(markdown(changes)).not.toContain("QUIC");
});

test("a command that the preview cannot know is unknown, under its node's name", () => {
  const [step] = node("a", null, {}, ["flannel"]);
  step.newState.inputs.create = "04da6b54-80e4-46f7-96ec-b56ff0331ba9";
  expect(changesOf(step)).toMatchObject({
    restarts: [],
    possibleRestarts: ["a"],
    nodes: [{ name: "a", podMtu: { before: null, after: UNKNOWN } }],
  });
});

test("restore-flannel raises the pods' MTU and keeps the clamp, and a later removal restarts nothing", () => {
  const changes = changesOf(node("a", {}, RESTORE, ["flannel"]));
  expect(changes).toMatchObject({ restarts: [["a"]], nodes: [{ clampMss: null, losesProtection: false }] });
  expect(markdown(changes)).toContain("| `a` | 1170 → **as found** | unchanged |");
  expect(changesOf(node("a", RESTORE, null))).toMatchObject({ restarts: [], nodes: [{ podMtu: null }] });
});

test("what a drifted node has now is unknown", () => {
  expect(changesOf(node("a", {}, { repair: "the MSS clamp is missing" }, ["clamp"])).nodes).toMatchObject([
    { podMtu: null, clampMss: { before: UNKNOWN, after: 1130 } },
  ]);
});

test("an MTU that waits for a restart says so", () => {
  expect(markdown(changesOf(node("a", null, { rollout: { restart: "never" } })))).toContain(
    "as found → **1170**, once K3s has restarted",
  );
});

test.each([
  [undefined, { mode: "clamp-only" }, "| Pods | not managed | **left as it is** |"],
  [{ mode: "clamp-only" }, { mode: "full" }, "| Pods | left as it is | **1170** |"],
  [{ mode: "full" }, { mode: "clamp-only" }, "| Pods | 1170 | **left as it is** |"],
])("the budget's table follows the mode, from %j to %j", (before, after, row) =>
  expect(markdown(changesOf(network(before, after)))).toContain(row),
);

test("a state that has no mode yet gives no table", () =>
  expect(changesOf(network({}, { mode: "clamp-only" })).mtu).toEqual([]));

test("gates are left out, but not a command of the user's with a like name", () => {
  const gate = { op: "delete", urn: `${NETWORK}$command:local:Command::n-batch-2` };
  const theirs = { op: "delete", urn: "urn:pulumi:s::p::command:local:Command::n-batch-3" };
  expect(changesOf(gate, theirs).resources.map(({ name }) => name)).toEqual(["n-batch-3"]);
});
