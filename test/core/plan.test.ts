// Surveys that were recorded in the lab go in, and changes or a refusal come out.
import { flannelJson, goalOf } from "../../core/nodes/goal";
import { codesIn, repairMark } from "../../core/nodes/repair-mark";
import { plan } from "../../core/plan";
import { recorded } from "../support/surveys";

const CONFIG = "file /etc/rancher/k3s/config.yaml";
const STATE = "file /var/lib/k3s-tailnet";
const CLAMP_ONLY = { mode: "clamp-only" };

function planFor(name, { kind = "stack", edits = {}, owner = undefined, ...args } = {}) {
  const goal = goalOf(kind === "stack" ? args : { ...args, rollout: CLAMP_ONLY });
  return plan({ seen: [{ ...recorded(name, goal, edits), owner }], goal, kind }).nodes[0];
}

/** Each call on one line, with "JSON" in place of our own flannel.json. */
function callsFor(name, options = {}) {
  const { changes, refusals } = planFor(name, options);
  expect(refusals).toEqual([]);
  const json = flannelJson(goalOf(options));
  return changes.flatMap(({ calls }) => calls.map((words) => words.join(" ").replace(json, "JSON")));
}

const CLAMP = ["apply_clamp tailscale0 1130", "apply_hung_connections"];
const flannel = (method) => [`apply_flannel JSON 1170 ${method} ours`, "apply_pod_mtu 1170 resize"];

test.each([
  ["fresh-server", {}, [...CLAMP, ...flannel("restart")]],
  ["fresh-agent", { rollout: { restart: "live" } }, [...CLAMP, ...flannel("live")]],
  ["fresh-agent", { rollout: { restart: "never" } }, [...CLAMP, "apply_flannel JSON 1170 later ours"]],
  ["fresh-agent", { rollout: CLAMP_ONLY }, CLAMP],
  ["fresh-agent", { rollout: { mode: "restore-flannel" } }, CLAMP],
  ["fresh-agent", { kind: "fix" }, CLAMP],
  ["fresh-router", { kind: "fix" }, ["apply_clamp tailscale0 1130"]],
  ["fixed-agent", { rollout: { restart: "live" } }, flannel("live")],
  ["fixed-agent", { kind: "undo" }, ["remove_clamp"]],
  ["restarted-agent", { rollout: { mode: "restore-flannel" } }, ["remove_flannel"]],
  ["restarted-agent", { owner: "a renamed resource" }, [...CLAMP, ...flannel("already")]],
  ["restarted-agent", { edits: { [`${STATE}/flannel.unfinished`]: "" } }, flannel("already")],
  ["restarted-agent", { edits: { "file /etc/rancher/k3s/flannel.json": "{}" } }, flannel("already")],
  ["restarted-agent", { edits: { vxlan: "" } }, flannel("restart")],
  ["restarted-agent", { edits: { chain: "" } }, CLAMP],
])("%s with %j", (name, options, calls) => expect(callsFor(name, options)).toEqual(calls));

test.each([
  ["fresh-agent", { kind: "undo" }],
  ["fixed-agent", { kind: "fix" }],
  ["fixed-agent", { rollout: CLAMP_ONLY }],
  ["restarted-agent", {}],
  ["restarted-agent", { rollout: CLAMP_ONLY }],
  ["restarted-agent", { kind: "fix", mtu: { margin: 30 } }],
  ["restarted-agent", { kind: "undo" }],
  ["live-server", {}],
])("the plan of %s with %j is empty", (name, options) => {
  expect(planFor(name, options)).toMatchObject({ changes: [], refusals: [], installsProgram: false });
});

test("fix restores a stack's clamp as the stack set it", () => {
  const edits = {
    forward: "-P FORWARD ACCEPT",
    "file /etc/k3s-tailnet/clamp.conf": "INTERFACE=ts1\nMSS=1000",
  };
  expect(callsFor("restarted-agent", { kind: "fix", edits })[0]).toBe("apply_clamp ts1 1000");
});

test("what check reports as repairable is what a stack then changes", () => {
  const edits = { chain: "", "file /etc/rancher/k3s/config.yaml.d/50-k3s-tailnet.yaml": undefined };
  const { differences, changes } = planFor("restarted-agent", { edits });
  expect(differences.map(({ code, phase }) => `${phase} ${code}`)).toEqual([
    "clamp clamp-missing",
    "flannel drop-in",
  ]);
  expect([...new Set(changes.map(({ phase }) => phase))]).toEqual(["clamp", "flannel"]);
});

test("a hung connection is counted, and a pod's tunnel stops a lower MTU", () => {
  expect(planFor("hanging-agent", { kind: "fix" }).changes.at(-1)).toMatchObject({
    summary: "reset 1 hung connection",
    disturbs: "connections",
  });
  expect(planFor("hanging-agent").refusals).toMatchObject([
    {
      code: "pod-tunnel",
      found: expect.stringContaining("default/vpn seems to run a tunnel (it has the device tun0)"),
    },
  ]);
});

describe("with kube-proxy in nftables mode on the agent", () => {
  function proxyWarnings(restart, tables = "table ip mangle\ntable ip kube-proxy") {
    const goal = goalOf({ rollout: { restart } });
    const seen = [recorded("fresh-server", goal), recorded("fresh-agent", goal, { "nft-tables": tables })];
    return plan({ seen, goal }).warnings.filter((warning) => warning.includes("kube-proxy"));
  }

  test("restarts of several nodes get a warning that names it", () =>
    expect(proxyWarnings("rolling")).toEqual([expect.stringContaining("nftables mode on worker1.")]));

  test.each(["canary", "live", "never"])("%s gets none", (restart) =>
    expect(proxyWarnings(restart)).toEqual([]),
  );

  test("iptables mode gets none, though iptables itself uses nftables", () =>
    expect(proxyWarnings("rolling", "table ip mangle\ntable ip nat")).toEqual([]));
});

test("a user's Flannel file gets the MTU and nothing else", () => {
  const edits = {
    [CONFIG]: "flannel-conf: /etc/site.json",
    "file /etc/site.json": '{"Backend":{"Type":"vxlan"}}',
  };
  expect(callsFor("fixed-agent", { edits })[0]).toBe(
    'apply_flannel {"Backend":{"MTU": 1220, "Type":"vxlan"}} 1170 restart ours',
  );
});

describe("on a node that a newer release has set up", () => {
  const newer = { "program-versions": "# Program version 99 of k3s-tailnet." };
  const refused = (options) => planFor("fixed-agent", options).refusals.map(({ code }) => code);

  test("nothing is replaced", () => {
    expect(refused({ edits: newer })).toEqual(["newer-program"]);
    expect(refused({ kind: "undo", edits: newer })).toEqual(["newer-program"]);
    expect(refused({ kind: "fix", edits: { ...newer, chain: "" } })).toEqual(["newer-program"]);
  });

  test("fix with nothing to do succeeds", () => expect(refused({ kind: "fix", edits: newer })).toEqual([]));
});

test("a repair mark has the codes of its phase, and stays as it is on a node that has not drifted", () => {
  const drifted = planFor("restarted-agent", { edits: { vxlan: "", chain: "" } });
  expect(codesIn(repairMark(drifted, "flannel", new Date(0)))).toEqual(["device-missing"]);
  const repaired = planFor("restarted-agent", { edits: { [`${STATE}/flannel.repair`]: "the last mark" } });
  expect(repairMark(repaired, "flannel", new Date(0))).toBe("the last mark");
});
