// `fix HOST --limit`, where the host does not lead to the rest of its cluster.
import { withCluster } from "../../cli/machines";

const FACTS = { hostname: "Box1", k3s: { nodeName: "box1" } };

async function chosen(role, limit, look = { facts: FACTS }) {
  const host = { node: { name: "192.0.2.11", role }, ...look };
  const result = await withCluster(host, limit, { config: {} }, undefined);
  return result.chosen.map(({ node }) => node.name);
}

test.each(
  [["worker2"], ["agent"], ["!box1"], ["!server"], ["box1", "worker2"], ["!worker2"]].map((each) => [each]),
)("a server that cannot list the nodes is not changed under the limit %j", (limit) =>
  expect(chosen("server", limit)).rejects.toThrow("192.0.2.11 cannot list the cluster's nodes"),
);

test.each(["agent", "router"])("a lone %s is not changed under a limit for another machine", (role) =>
  expect(chosen(role, ["worker2"])).rejects.toThrow('"worker2" matches no node'),
);

test.each([[[]], [["box1"]], [["192.0.2.11"]], [["server"]]])(
  "the limit %j chooses the host itself",
  async (limit) => expect(await chosen("server", limit)).toEqual(["192.0.2.11"]),
);

test("a host that could not be read stays chosen, so that the reason is reported", async () =>
  expect(await chosen("agent", ["worker2"], { obstacle: { code: "unreachable" } })).toEqual(["192.0.2.11"]));
