import { ini, load, roles } from "../../support/inventory";

const flagged = (first, second) =>
  `[${first}] a+k3s_control_node=true b; [${second}] c+k3s_control_node=true d`;
const ALL = "a:server b:agent c:server d:agent";

test.each([
  [flagged("barn_k3s_cluster", "shed_k3s_cluster"), "barn_k3s_cluster", "shed_k3s_cluster"],
  [flagged("k3s_prod", "k3s_staging"), "k3s_prod", "k3s_staging"],
  [flagged("cluster1", "cluster2"), "cluster1", "cluster2"],
  [
    `${flagged("dev_cluster", "prod_cluster")}; [k3s:children] dev_cluster prod_cluster`,
    "dev_cluster",
    "prod_cluster",
  ],
  [
    "[barn_servers] a; [barn_agents] b; [shed_servers] c; [shed_agents] d",
    "barn_servers, barn_agents",
    "shed_servers, shed_agents",
  ],
])("two clusters are refused by name, unless a limit chooses: %s", (short, first, second) => {
  const named = `one in ${first}, and one in ${second}`;
  expect(() => load(ini(short))).toThrow(named);
  expect(load(ini(short), undefined, { limited: true }).warnings).toContainEqual(
    expect.stringContaining(named),
  );
});

test.each([
  `${flagged("barn_cluster", "shed_cluster")}; [k3s_cluster:children] barn_cluster shed_cluster`,
  `${flagged("k3s_arm", "k3s_x86")}; [k3s:children] k3s_arm k3s_x86`,
  "[k3s_arm] a b; [k3s_x86] c d; [k3s_masters] a c; [k3s_workers] b d",
  "[master1] a; [worker1] b; [master2] c; [worker2] d",
])("parts of one cluster are read as one: %s", (short) => {
  const reading = load(ini(short));
  expect(roles(reading)).toBe(ALL);
  expect(reading.warnings).toEqual([]);
});

test("in the standard groups, two clusters get only a warning", () => {
  const reading = load(ini("[barn_cluster] a b; [shed_cluster] c d; [server] a c; [agent] b d"));
  expect(roles(reading)).toBe(ALL);
  expect(reading.warnings).toEqual([expect.stringContaining("seems to hold two clusters")]);
});
