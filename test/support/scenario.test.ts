import { runSteps, scenario } from "./scenario";

test("the first step that fails is named, with its error, and none runs after it", async () => {
  const [cause, last] = [new Error("no reply"), jest.fn()];
  const run = runSteps([
    { name: "up", work: () => {} },
    { name: "reboot", work: () => Promise.reject(cause) },
    { name: "destroy", work: last },
  ]);
  await expect(run).rejects.toMatchObject({ message: "Step 2 of 3 failed: reboot", cause });
  expect(last).not.toHaveBeenCalled();
});

describe("a scenario", () => {
  const ran = [];
  afterEach(() => expect(ran).toEqual(["first", "a 1", "b 2", "last"]));

  const step = scenario("runs every step, in the order of the file");
  step("first", async () => ran.push(await Promise.resolve("first")));
  step.group("a group", () => {
    step.each([
      ["a", 1],
      ["b", 2],
    ])("%s %d", (letter, number) => ran.push(`${letter} ${number}`));
  });
  step("last", () => ran.push("last"));
});
