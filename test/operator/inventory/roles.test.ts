import { ini, load, roles } from "../../support/inventory";

test.each([
  ["server", "agent"],
  ["servers", "nodes"],
  ["masters", "workers"],
  ["k3s_master", "k3s_workers"],
  ["k3s_controlplane", "k3s_nodes"],
  ["k8s_master", "k8s_node"],
  ["kube_control_plane", "kube_node"],
  ["controllers", "workers"],
  ["control-plane", "worker_nodes"],
  ["K3sMasters", "K3sAgents"],
  ["k3s_prod_servers", "k3s_x86_agents"],
  ["pi_masters", "pi_workers"],
  ["k3s_master", "slave"],
  ["attic_servers", "attic_agents"],
  ["attic_masters", "attic_nodes"],
  ["masternodes", "workernodes"],
  ["k3sserver", "k3node"],
  ["k3_master", "k3_agents"],
])("the groups %s and %s", (server, agent) => {
  expect(load(ini(`[${server}] a; [${agent}] b; [nfs_server] c; [db_master] d`))).toMatchObject({
    nodes: [
      { name: "a", role: "server" },
      { name: "b", role: "agent" },
    ],
    ignored: ["c", "d"].map((name) => ({ name, reason: "no group or variable gives it a K3s role" })),
    warnings: [],
    unsure: [],
  });
});

test.each([
  ["a server that is an agent too", "[master] a; [worker] a b"],
  ["a group of all nodes", "[controllers] a; [nodes] a b"],
  ["servers as the parent of both roles", "[master] a; [node] b; [servers:children] master node"],
  ["server_group and agent_group", "[x] a; [y] b; [server] c; [all:vars] server_group=x agent_group=y"],
  ["k3s_control_node", "[k3s_cluster] a+k3s_control_node=true b; [nas] c"],
  ["k3s_control_node in a group of servers", "[servers] a+k3s_control_node=true b"],
  ["k3s_role", "a+k3s_role=control-plane b+k3s_role=worker c"],
  ["k3s_master", "[k3s] a+k3s_master=yes b+k3s_master=no"],
  ["a default for all hosts", "[k3s] a+k3s_role=server b; [nas] c; [all:vars] k3s_role=agent"],
  ["a default for all hosts, against a group", "[server] a; [agent] b; [x] c; [all:vars] k3s_role=server"],
  ["node_role", "[pis] a+node_role=master b+node_role=worker c+node_role=backup"],
  ["a variable about something else", "[server] a; [agent] b; [x] c+role=master"],
  ["Ansible's own controller", "[server] a; [agent] b; [controller] c"],
  ["a controller that is this machine", "[controller] localhost; [control] a; [workers] b"],
  ["other people's workers", "[server] a; [agent] b; [gpu_workers] c; [slaves] d"],
  [
    "another job's controller, beside k3s_role",
    "[wifi_controller] c; [rack] a+k3s_role=server b+k3s_role=agent",
  ],
  ["a bare controller, beside k3s_role", "[controller] c; [rack] a+k3s_role=server b+k3s_role=agent"],
  [
    "another job's pair, beside node_role",
    "[unifi_controller] c; [rack] a+node_role=master b+node_role=worker",
  ],
  ["a pair, of which one half has a flag", "[pi_masters] a+k3s_control_node=true; [pi_workers] b"],
  ["another cluster", "[k3s_server] a; [k3s_agent] b; [k8s_master] c"],
  ["an agent that serves files", "[server] a; [agent] b; [nfs_server] b; [gpu_servers] b"],
  [
    "a load balancer in the cluster's group",
    "[master] a; [node] b; [lb] c; [k3s_cluster:children] master node lb",
  ],
])("%s", (_, short) => expect(roles(load(ini(short)))).toBe("a:server b:agent"));

test("a role may come from a template", () => {
  const vars = `[k3s:vars]\nk3s_control_node={{ inventory_hostname in groups.first }}`;
  expect(roles(load(`${ini("[k3s] a b; [first] a")}\n${vars}`))).toBe("a:server b:agent");
});

// A node that drops off the list is undone.
test.each([
  ["[master] a; [servers] b; [workers] c", "a:server b:server c:agent"],
  ["[k3s_server] a; [server] b; [nodes] c", "a:server b:server c:agent"],
  ["[k3s_server] a; [k3s_agent] b; [workers] c", "a:server b:agent c:agent"],
  ["[server] a; [agent] b; [k3s_cluster:children] server", "a:server b:agent"],
  ["[servers] a; [agents] a b", "a:server b:agent"],
  ["[server] a; [agent] b; [lb] c; [k3s:children] server agent lb", "a:server b:agent"],
  ["[server] a; [all:vars] agent_group=agent", "a:server"],
  ["[k3s_init] a; [k3s_masters] b; [k3s_workers] c", "a:server b:server c:agent"],
  ["[mainserver] a; [control-plane] b; [worker_nodes] c", "a:server b:server c:agent"],
  ["[k3s_init] a; [k3s_join] b", "a:server b:server"],
  ["[master] a; [workers] b c; [agent] d; [k3s_gpu] b", "a:server b:agent c:agent d:agent"],
  ["[server] a; [agent] b+server_group=www-data", "a:server b:agent"],
])("mixed names keep every node: %s", (short, expected) => expect(roles(load(ini(short)))).toBe(expected));

test.each([
  ["[k3s_cluster] a", "a:server", ["a"]],
  [
    "[k3s] k3s-master-1 k3s-worker-1 pi3",
    "k3s-master-1:server k3s-worker-1:agent pi3:agent",
    ["k3s-master-1", "k3s-worker-1", "pi3"],
  ],
  ["[linux] server desktop", "server:server", ["server"]],
  ["[home] homeserver; [k3s_workers] b", "homeserver:server b:agent", ["homeserver"]],
  ["[vps] a; [controller] localhost", "a:server", ["a"]],
  ["[servers] a; [workstation] b", "a:server", ["a"]],
  ["[pis] master pi2", "master:server pi2:agent", ["master", "pi2"]],
  ["k3s-vps+ansible_connection=local", "k3s-vps:server", ["k3s-vps"]],
  ["[k3s] a b; [k3s_master] a", "a:server b:agent", ["b"]],
  ["[k3s_nodes] a b; [all:vars] master_ip=a", "a:server b:agent", ["a", "b"]],
  ["[pis] a+k3s_control_node=true b; [x] c", "a:server b:agent", ["b"]],
  ["[rack] a+is_control_plane=true b; [x] c", "a:server b:agent", ["b"]],
  ["[rack] a+k3s_master=yes b; [x] c", "a:server b:agent", ["b"]],
  ["[k3s_master] a; [pi_workers] b", "a:server b:agent", ["b"]],
  ["[k3s] a+control_plane=a b c; [extra_nodes] c", "a:server b:agent c:agent", ["a", "b"]],
])("a role that is not stated is guessed aloud: %s", (short, expected, unsure) => {
  const reading = load(ini(short));
  expect([roles(reading), reading.unsure]).toEqual([expected, unsure]);
  expect(reading.warnings[0]).toContain("so it was guessed");
});

test("a host that only its name puts in K3s gets a warning, and Ansible's own machine none", () => {
  const reading = load(ini("[first] k3s-master-1; [server] a; [agent] b; [k3s_tools] localhost"));
  expect(roles(reading)).toBe("a:server b:agent");
  expect(reading.warnings).toEqual([expect.stringContaining("are left out: k3s-master-1. ")]);
});

test("agents with no server get a warning, whose advice ends it", () => {
  const short = "[brains] a; [workers] b";
  expect(load(ini(short))).toMatchObject({
    ignored: [{ name: "a" }],
    warnings: [expect.stringContaining("agents but no server")],
  });
  expect(load(ini(`${short}; [all:vars] server_group=brains`))).toMatchObject({ ignored: [], warnings: [] });
});

test.each([
  [
    "[brains] a; [agent] b; [all:vars] server_group=brians",
    /server_group is "brians", which is no group\s+Fix: Did you mean "brains"/,
  ],
  ["[server] a; [agent] b; [all:vars] agent_group=hands", /agent_group is "hands", which is no group/],
  ["[server] a; [hands] b; [all:vars] agent_group=hand", /Did you mean "hands"/],
  ["[k3s_nodes] a b", /no host is in a group named server or agent: the groups are k3s_nodes/],
  ["[proxmox] a; [tor_exit] b", /no host is in a group named server or agent/],
  ["[proxmox] a; [template_node] b", /no host is in a group named server or agent/],
  ["[k3s] a+k3s_role={{lookup('x')}} b", /k3s_role is a Jinja template that uses lookup/],
])("%s is refused", (short, message) => expect(() => load(ini(short))).toThrow(message));

test.each([
  ["[k3s_cluster] a b; [x] c", ["a", "b"], ["c"]],
  ["[pis] a b; [nas] c", ["a", "b"], ["c"]],
  ["[brains] a; [workers] b", ["a"], []],
  ["[servers] a; [workstation] b", ["a", "b"], []],
  ["[first] k3s-master-1; [server] a; [agent] b", ["k3s-master-1"], []],
  ["[server] a; [agent] b; [x] c", [], ["c"]],
  ["[linux] a; [windows] b; [windows:vars] ansible_connection=winrm", ["a"], ["b"]],
])("with askRoles, %s keeps %j to be asked", (short, unsure, ignored) => {
  const reading = load(ini(short), undefined, { askRoles: true });
  expect([reading.unsure, reading.ignored.map(({ name }) => name)]).toEqual([unsure, ignored]);
});
