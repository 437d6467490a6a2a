// Each cause, on the evidence that was recorded in the lab.
import * as fs from "node:fs";
import * as path from "node:path";
import { countersIn, dropRules, KNOCKS } from "../../../core/doctor/counters";
import { peerViewIn } from "../../../core/doctor/trace";
import { verdictOn } from "../../../core/doctor/verdict";
import { goalOf } from "../../../core/nodes/goal";
import { plan } from "../../../core/plan";
import { SITUATIONS } from "../../support/situations";
import { recorded } from "../../support/surveys";

const records = fs
  .readFileSync(path.join(__dirname, "../../fixtures/evidence.jsonl"), "utf8")
  .trim()
  .split("\n");

function evidenceOf(name) {
  const { evidence } = records.map((line) => JSON.parse(line)).find((record) => record.name === name);
  return { ...evidence, goal: goalOf({}) };
}

test.each(SITUATIONS)("$name", ({ name, code, hop, says }) => {
  const verdict = verdictOn(evidenceOf(name));
  expect({ code: verdict.code, hop: verdict.hop, text: `${verdict.found}\n${verdict.fix}` }).toEqual({
    code,
    hop,
    text: expect.stringMatching(says),
  });
});

test.each([
  ["the stateful filter", /stateful filter is on/],
  ["an exit node", /uses the exit node/],
])("pre-flight warns of %s, from the same facts", (name, warning) => {
  const seen = recorded("fresh-agent");
  const facts = { ...seen.facts, tailscale: evidenceOf(name).facts.tailscale };
  const warningsFor = (each) => plan({ seen: [each], goal: goalOf({}) }).warnings.join("\n");
  expect(warningsFor({ ...seen, facts })).toMatch(warning);
  expect(warningsFor(seen)).not.toMatch(warning);
});

test("a narrow path on a stack's node is fixed in the stack, since fix leaves such a clamp as it is", () => {
  const evidence = evidenceOf("a narrow path");
  const facts = { ...evidence.facts, owner: "urn:pulumi:prod::network::x" };
  const verdict = verdictOn({ ...evidence, facts, command: () => "k3s-tailnet fix a" });
  expect(verdict.fix).toContain("Set mtu.tunnel to 1100 in network/prod");
  expect(verdict.command).toBeUndefined();
});

test("pods whose segments are larger than the clamp in force skip it, so another cure is named", () => {
  const evidence = evidenceOf("the outage");
  const clamp = { rules: "present", settings: { mss: 1130 } };
  const facts = { ...evidence.facts, clamp, podNetwork: { name: "Cilium" } };
  const verdict = verdictOn({ ...evidence, facts, command: () => "k3s-tailnet fix a" });
  expect(verdict.found).toContain("a clamp there does nothing");
  expect(verdict.fix).toMatch(/subnet router.*Cilium's Helm value MTU to 1280/);
  expect(verdict.command).toBeUndefined();
});

test("a rule that is busy with other traffic is not blamed", () => {
  const at = (busy, quiet) =>
    countersIn({
      iptables: `*filter\n:FORWARD DROP [${busy}:0]\n[${quiet}:0] -A OURS -j REJECT --reject-with tcp-reset`,
    });
  expect(dropRules(at(0, 5), at(40, 5), at(80, 5 + KNOCKS))).toEqual([
    { rule: "-t filter -A OURS -j REJECT --reject-with tcp-reset" },
  ]);
  expect(dropRules(at(0, 5), at(40, 5), at(80, 6))).toEqual([]);
});

describe("tailscaled's log of rejections, for a test that began at second 100", () => {
  const rejected = (time, port = 6379) =>
    `${time}.5 n tailscaled[9]: open-conn-track: flow TCP 100.64.0.2:4000 > 10.0.0.9:${port} rejected due to acl`;
  const heldBack = (time) =>
    `${time}.6 n tailscaled[9]: [RATELIMIT] format("open-conn-track: flow %v %v > %v rejected due to %v")`;

  test.each([
    ["a line of this test counts", [rejected(101)], { count: 1, held: undefined }],
    ["an older line does not", [rejected(95)], { count: 0, held: undefined }],
    ["nor does one for another port", [rejected(101, 80)], { count: 0, held: undefined }],
    ["while lines are held back, it says for how long", [rejected(96), heldBack(96)], { count: 0, held: 3 }],
    ["but not once that is over", [rejected(70), heldBack(70)], { count: 0, held: undefined }],
  ])("%s", (_, log, expected) => {
    const view = peerViewIn({ clock: "105", rejections: log.join("\n") }, "10.0.0.9", 6379, 5);
    expect({
      count: view.rejections.length,
      held: view.logHeldSeconds && Math.round(view.logHeldSeconds),
    }).toEqual(expected);
  });
});
