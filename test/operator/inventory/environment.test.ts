// Logins that come from outside the inventory: the environment, and the flags of `nodes`.
import * as path from "node:path";
import { REPO } from "../../lab/parts";
import { run } from "../../lab/process";
import { load, project } from "../../support/inventory";

const files = (vars) => ({ "hosts.yml": JSON.stringify({ server: { hosts: { one: null }, vars } }) });
const LOGIN = "{{ lookup('env', 'RACK_LOGIN') | default('ops', true) }}";

afterEach(() => delete process.env.RACK_LOGIN);

test("lookup('env') reads the environment", () => {
  expect(load(files({ ansible_user: LOGIN })).nodes[0].user).toBe("ops");
  process.env.RACK_LOGIN = "deploy";
  expect(load(files({ ansible_user: LOGIN })).nodes[0].user).toBe("deploy");
});

test("a variable that is not set is empty, so a plain default does not apply", () => {
  const user = "x{{ lookup('ansible.builtin.env', 'RACK_LOGIN') | default('ops') }}";
  expect(load(files({ ansible_user: user })).nodes[0].user).toBe("x");
});

test("the stack's own login comes before one from the environment", () => {
  process.env.RACK_LOGIN = "deploy";
  const vars = { login: LOGIN, ansible_user: "{{ login }}", ansible_become_password: "{{ login }}" };
  expect(load(files(vars)).nodes[0]).toMatchObject({ user: "deploy", becomePassword: "deploy" });
  const [node] = load(files(vars), undefined, { ssh: { user: "mine", becomePassword: "mine" } }).nodes;
  expect(node).not.toHaveProperty("user");
  expect(node).not.toHaveProperty("becomePassword");
});

test("nodes takes the flags that its errors advise", async () => {
  const unreadable = "{{ lookup('pipe', 'true') }}";
  const cwd = project(files({ ansible_user: unreadable, ansible_ssh_private_key_file: unreadable }));
  const nodes = [process.execPath, path.join(REPO, "dist/cli/main.js"), "nodes", "-i", "hosts.yml", "--json"];
  expect((await run(nodes, { cwd })).output).toMatch(/--user[^]*--key/);
  const { stdout } = await run([...nodes, "--user", "ops", "--key", "key"], { cwd });
  expect(JSON.parse(stdout).nodes).toEqual([{ name: "one", role: "server", host: "one", user: "ops" }]);
});
