// The statuses come from Kubernetes 1.34 with containerd, by kubernetes/record-probes.ts.
import { obstacleTo, verdictOf, whyFailed } from "../../core/cluster/probe";
import recorded from "../fixtures/probe-statuses.json";

test.each([
  ["quota", "create", /^FailedCreate: .*exceeded quota: none/],
  ["limitrange", "create", /^FailedCreate: .*minimum memory usage per Container is 128Mi/],
  ["unschedulable", "schedule", /^Unschedulable: .*Insufficient cpu/],
  ["nodedown", "node", /^Node ghost is NotReady/],
  ["sandbox", "sandbox", /^FailedCreatePodSandBox: .*no runtime for "absent"/],
  ["image", "image", /^(ErrImagePull|ImagePullBackOff): Failed to pull image "lab.invalid\/absent:1"/],
  ["imagename", "image", /^InvalidImageName: /],
  ["secret", "container", /^CreateContainerConfigError: secret "absent" not found/],
])("a pod that cannot start (%s) has Kubernetes' reason", (name, code, found) => {
  expect(obstacleTo(recorded[name])).toMatchObject({ code, found: expect.stringMatching(found) });
});

test.each([
  ["full", /^OutOfcpu: .*didn't have enough resource: cpu/],
  ["noshell", /^StartError \(exit code 128\): .*no such file or directory/],
])("so has a pod that failed before the probe ran (%s)", (name, found) => {
  expect(whyFailed(recorded[name].pod).found).toMatch(found);
});

test("a probe that ran keeps its own verdict, and one that passed has no fault", () => {
  expect(whyFailed(recorded.verdict.pod)).toBeUndefined();
  expect(verdictOf(recorded.verdict.pod)).toMatch(/^On node server1, a pod cannot use 127.0.0.1:6379/);
  expect(whyFailed(recorded.healthy.pod)).toBeUndefined();
  expect(obstacleTo(recorded.healthy)).toBeUndefined();
});

test("a probe waits for its turn under a quota, until it is refused with no other probe in the way", () => {
  const { events } = recorded.turns;
  const endedAt = (finishedAt) => ({
    ...recorded.healthy.pod,
    status: { phase: "Succeeded", containerStatuses: [{ state: { terminated: { finishedAt } } }] },
  });
  expect(obstacleTo(recorded.turns)).toBeUndefined();
  expect(obstacleTo({ events, otherProbes: [endedAt("2999-01-01T00:00:00Z")] })).toBeUndefined();
  expect(obstacleTo({ events, otherProbes: [endedAt("2001-01-01T00:00:00Z")] }).code).toBe("create");
});

test("a sandbox that failed earlier is no obstacle while the image is being pulled", () => {
  const events = [...recorded.sandbox.events, { reason: "Pulling" }];
  expect(obstacleTo({ ...recorded.sandbox, events })).toBeUndefined();
});

test.each([
  [1, 1, "image"],
  [2, 1, undefined],
  [2, 2, "image"],
  [3, 2, "image"],
])("after %d pulls of which %d failed, the obstacle is %s", (pulls, failures, code) => {
  const events = [
    { reason: "Pulling", count: pulls },
    { reason: "Failed", message: "Failed to pull image: toomanyrequests", count: failures },
  ];
  expect(obstacleTo({ pod: recorded.image.pod, events })?.code).toBe(code);
});
