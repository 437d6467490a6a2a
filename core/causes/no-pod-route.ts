import type { Cause } from "./cause";

export const noPodRoute: Cause = {
  hop: "pod",
  explains: ({ probe }) =>
    probe.noRoute && {
      code: "no-pod-route",
      found: `the pod ${probe.pod} has no route to ${probe.address}`,
      fix: "Restart that pod. If the new one has no default route either, check the pod network's settings.",
    },
};
