// ansible.lab.test.ts holds the results in templates.json to Ansible's.
import fc from "fast-check";
import { UserError } from "../../../core/helpers/problems";
import { results, variables } from "../../fixtures/inventories/templates.json";
import { load } from "../../support/inventory";

const files = (template, more = {}) => ({
  "hosts.yml": JSON.stringify({
    server: { hosts: { "host.example": { ansible_user: template } }, vars: { ...variables, ...more } },
  }),
});
const user = (template, more?) => load(files(template, more)).nodes[0].user;

test.each(Object.entries(results))("%s", (template, result) => expect(user(template)).toBe(result));

test("omit leaves the setting unset", () => expect(user("{{ nothing | default(omit) }}")).toBeUndefined());

test.each([
  ["{{ lookup('file', 'user') }}", /uses lookup\(\)\s+Fix: .* ansible-inventory:hosts.yml/],
  ["{{ query('pipe', 'id') | default('pi') }}", /uses query\(\)/],
  ["{{ login | regex_replace('o', 'a') }}", /uses the filter regex_replace/],
  ["{% for x in net.names %}{{ x }}{% endfor %}", /more than plain expressions/],
  ["{{ ansible_play_hosts | default('pi') }}", /uses ansible_play_hosts/],
  ["{{ nothing }}", /needs nothing, which the inventory does not define/],
  ["a{{ net.nothing }}", /needs net.nothing/],
  ["{{ ansible_user | default('pi') }}", /refers to itself/],
  ["{{ login", /cannot be parsed/],
])("%s is refused", (template, message) => expect(() => user(template)).toThrow(message));

test("a default is not taken for a variable that a vault may hold", () => {
  const vault = { "group_vars/all/vault.yml": "$ANSIBLE_VAULT;1.1;AES256\n6162" };
  expect(() => load({ ...files("{{ vault_user | default('pi') }}"), ...vault })).toThrow(
    /may be in .*vault.yml/,
  );
});

test.each([
  "{{ login.constructor.constructor('globalThis.ran = 1')() }}",
  "{{ range.constructor('globalThis.ran = 1')() }}",
  "{{ net.__proto__ }}",
  "{{ net.names['constructor'] }}",
  "{{ login | constructor }}",
  "{{ constructor }}",
])("%s reaches nothing of JavaScript's", (template) => {
  expect(() => user(template)).toThrow("ansible_user is a Jinja template");
  expect(globalThis).not.toHaveProperty("ran");
});

test("templates that double at each step are refused", () => {
  const steps = Array.from({ length: 25 }, (_, i) => [`v${i + 1}`, `{{ v${i} }}{{ v${i} }}`]);
  expect(() => user("{{ v25 }}", { v0: "a", ...Object.fromEntries(steps) })).toThrow("a very long result");
});

test("any template gives a value or a message, never a crash", () => {
  const words =
    "login net flag index nothing omit groups hostvars none 'a' 1 . [ ] ( ) , | ~ + - == in is if else not default join int defined";
  const soup = fc.array(fc.constantFrom(...words.split(" ")), { maxLength: 6 });
  const answers = fc.property(soup, (parts) => {
    try {
      expect(["string", "undefined"]).toContain(typeof user(`{{ ${parts.join(" ")} }}`));
    } catch (error) {
      expect(error).toBeInstanceOf(UserError);
    }
  });
  fc.assert(answers, { seed: 1, numRuns: 300 });
});
