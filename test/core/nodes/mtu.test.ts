import fc from "fast-check";
import { describeBudget, mtuBudget } from "../../../core/nodes/mtu";
import { problemsIn } from "../../../core/schema/check";
import { mtuSchema } from "../../../core/schema/nodes";

test("the default budget", () => {
  expect(describeBudget(mtuBudget())).toBe(
    "tunnel 1280 - VXLAN 50 - margin 10 = 1220 in flannel.json; pods get 1170; MSS 1130",
  );
});

test("an exact pod MTU decides the margin", () => {
  expect(mtuBudget({ pod: 1100 })).toEqual({ tunnel: 1280, margin: 80, flannel: 1150, pod: 1100, mss: 1060 });
});

test.each([
  [{ margin: 700 }, "margin", "tunnel 1280 - VXLAN 50 - margin 700 = 530", "lower it by 96"],
  [{ tunnel: 600 }, "tunnel", "tunnel 600 - VXLAN 50 - margin 10 = 540", "raise it by 86"],
  [{ pod: 1281 }, "pod", "is 1281, which is more than the tunnel carries", "Use 1280 or less"],
  [{ pod: 1100, margin: 5 }, "pod", "margin is set too", "Keep one"],
  [{ margin: -1 }, "margin", "is -1", "from 0"],
  [{ tunnel: "1280" }, "tunnel", 'is "1280"', "whole number"],
])("%j is refused", (args, field, found, fix) => {
  expect(problemsIn(mtuSchema, args)).toEqual([
    { field, found: expect.stringContaining(found), fix: expect.stringContaining(fix) },
  ]);
});

test("in every budget that is accepted, a full segment fits the tunnel, and inside VXLAN unless pod is given", () => {
  const args = fc.record(
    { tunnel: fc.integer({ min: 1, max: 2000 }), margin: fc.nat(800), pod: fc.nat(2000) },
    { requiredKeys: [] },
  );
  const fits = fc.property(args, (given) => {
    fc.pre(problemsIn(mtuSchema, given).length === 0);
    const { mss, pod, tunnel } = mtuBudget(given);
    const vxlan = given.pod === undefined ? 50 : 0;
    return mss + 40 + vxlan <= tunnel && pod >= 576;
  });
  fc.assert(fits, { seed: 1 });
});
