import fc from "fast-check";
import { attemptAt, writeAccepted, writeAsked } from "../../../core/cloud/attempts";
import { passwordRequest, planPasswords, unsentPasswordProblems } from "../../../core/cloud/passwords";

const FATES = ["accepted", "not reached", "refused", "timed out", "killed", "not recorded"] as const;
type Fate = (typeof FATES)[number];

/** One user under a model of Pulumi, of the provider and of AWS. */
class Model {
  records = { asked: {}, accepted: {} };
  generated = new Map<number, { text: string; trigger?: number }>();
  believed: string[] = [];
  inAws: string[] = [];
  count = 0;

  private password(version: number, trigger?: number) {
    const old = this.generated.get(version);
    const replaced = trigger !== undefined && old?.trigger !== undefined && old.trigger !== trigger;
    const text = old && !replaced ? old.text : `v${version}-${++this.count}`;
    this.generated.set(version, { text, trigger });
    return text;
  }

  /** The passwords of the config, if the update exits 0. */
  up(versions: number[], fate: Fate = "accepted") {
    const attempt = attemptAt(this.records, "user", passwordRequest(versions));
    const { regenerated, needsTemporary, outcome } = planPasswords(attempt);
    const wanted = versions.map((each) =>
      this.password(each, regenerated.includes(each) ? attempt.number : undefined),
    );
    this.records.asked = JSON.parse(writeAsked([attempt]));
    if (fate === "not reached") return undefined;

    const given = needsTemporary ? [wanted[0], `temporary-${attempt.number}`] : wanted;
    const isSent = given.toSorted().join() !== this.believed.toSorted().join();
    if (isSent && fate !== "refused") this.inAws = given;
    if (fate !== "killed") this.believed = given;
    if (fate !== "accepted") return undefined;

    this.records.accepted = JSON.parse(writeAccepted([outcome]));
    if (needsTemporary) return undefined;
    for (const version of this.generated.keys())
      if (!versions.includes(version)) this.generated.delete(version);
    return wanted;
  }
}

const versions = fc.constantFrom([1], [2, 1], [2], [3, 2], [3]);

test("after any failed updates, at most two more give AWS the passwords of the config", () => {
  const history = fc.array(fc.tuple(versions, fc.constantFrom(...FATES)), { maxLength: 6 });
  const property = fc.property(versions, history, versions, (first, updates, last) => {
    const model = new Model();
    let inUse = { version: first[0], text: model.up(first)![0] };
    let mustStay = true;
    const up = (asked: number[], fate?: Fate) => {
      mustStay &&= asked[0] === inUse.version;
      const handedOut = model.up(asked, fate);
      if (mustStay) expect(model.inAws).toContain(inUse.text);
      if (!handedOut) return false;
      expect(model.inAws).toContain(handedOut[0]);
      [inUse, mustStay] = [{ version: asked[0], text: handedOut[0] }, true];
      return handedOut;
    };
    for (const [asked, fate] of updates) up(asked, fate);
    const handedOut = up(last) || up(last);
    expect(handedOut).not.toBe(false);
    // If Pulumi is killed during the call and the config is then reverted, only the current password is certain.
    if (updates.some(([asked, fate]) => fate === "killed" && asked !== last)) return;
    expect(model.inAws.toSorted()).toEqual((handedOut || []).toSorted());
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test("a refused rotation is finished by one update, and the old password works throughout", () => {
  const model = new Model();
  const [old] = model.up([1])!;
  model.up([2, 1], "refused");
  expect(model.inAws).toEqual([old]);
  expect(model.up([2, 1])).toEqual([expect.any(String), old]);
  expect(model.inAws).toHaveLength(2);
});

test("a refused rotation is reverted by one update", () => {
  const model = new Model();
  const before = model.up([1]);
  model.up([2, 1], "refused");
  expect(model.up([1])).toEqual(before);
});

test("an update that changes nothing leaves both records as they are", () => {
  const model = new Model();
  model.up([1]);
  model.up([2, 1]);
  const before = structuredClone(model.records);
  model.up([2, 1]);
  expect(model.records).toEqual(before);
});

test.each([undefined, { asked: { user: [1, "2,1"] }, accepted: {} }])(
  "with records %j, no password is generated anew",
  (records) => {
    expect(planPasswords(attemptAt(records as any, "user", "2,1"))).toMatchObject({
      regenerated: [],
      needsTemporary: false,
    });
  },
);

describe("a failed update that the records do not cover", () => {
  const fixes = (states) =>
    unsentPasswordProblems("owner", states, ["urn-v2", "urn-v1"]).map(({ fix }) => fix);

  test("names the password to replace", () => {
    expect(fixes({ accepted: ["a"], believed: ["a", "b"], wanted: ["b", "a"] })).toEqual([
      expect.stringContaining("pulumi up --replace 'urn-v2'"),
    ]);
  });

  test("never advises replacing a password that clients have", () => {
    expect(fixes({ accepted: ["b", "a"], believed: ["b"], wanted: ["b"] })).toEqual([
      expect.stringMatching(/^Undo/),
    ]);
  });

  test("is no problem if the provider will send the passwords", () => {
    expect(fixes({ accepted: ["a"], believed: ["a", "b"], wanted: ["a"] })).toEqual([]);
  });
});
