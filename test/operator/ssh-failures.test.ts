import { failureFinding } from "../../operator/ssh/failures";

const login = { host: "192.0.2.11", user: "ops" };

test("a node that began to answer and ran out of time is slow, and sshd is not blamed", () => {
  const finding = failureFinding(login, { code: null, stdout: "\n\x1emissing\n", stderr: "" });
  expect(finding).toMatchObject({ code: "too-slow", fix: expect.stringContaining("xtables.lock") });
});

test("a node that said nothing in that time cannot be reached", () => {
  expect(failureFinding(login, { code: null, stdout: "", stderr: "" }).code).toBe("unreachable");
});
