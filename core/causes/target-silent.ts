import type { Cause } from "./cause";

export const portClosed: Cause = {
  hop: "target",
  explains: ({ probe, address, port, onlyPods }) =>
    !onlyPods &&
    probe.tcp === "refused" &&
    !probe.unreachable && {
      code: "port-closed",
      found: `${address} refuses the connection on port ${port}`,
      fix: "Check the port, and that the server is running and listens on that address.",
    },
};

export const silentForRouter: Cause = {
  hop: "target",
  explains({ router, address, port, onlyPods }) {
    const path = router?.path;
    if (onlyPods || !path || (path.tcp !== "timeout" && !path.unreachable)) return undefined;
    return {
      code: "port-filtered",
      found: `${address} does not answer on port ${port}, not even to the router ${router.name} itself`,
      fix: `Check that the server is up, and that its firewall or security group lets ${path.sourceAddress ?? "the router"} in. The tailnet's policy is not the cause of that.`,
    };
  },
};
