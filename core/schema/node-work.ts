// TailnetNodes and NodeTask, which take their nodes as K3sNodeNetwork does.
import { InstallMethod } from "../nodes/join";
import { some, tag } from "./cloud";
import { anyText, type Broken, flag, listOf, mapOf, oneOf, rule, section, text } from "./fields";
import { interfaceName, needsNodes, nodeFields } from "./nodes";
import { rolloutSchema } from "./rollout";

const url = (fix: string): ReturnType<typeof text> => text(/^https?:\/\/[\w.:[\]-]+(\/[\w.~%/-]*)?$/, fix);

const installSchema = section({
  method: oneOf(InstallMethod).optional(),
  version: text(/^\d+\.\d+\.\d+$/, "Use a version such as 1.102.5.").optional(),
  mirror: url(
    "Use the URL of a folder like https://pkgs.tailscale.com/stable, with no password in it.",
  ).optional(),
  signingKey: text(
    /^[0-9A-F]{40}$/,
    "Use the key's fingerprint: 40 upper-case hex digits, with no spaces.",
  ).optional(),
  checksums: listOf(text(/^[0-9a-f]{64}$/, "Use a SHA-256 checksum, in lower-case hex.")).optional(),
});

export const joinFields = {
  tags: some(tag),
  authKey: text(/^\S+\n?$/, "Use an auth key or an OAuth client's secret, with no spaces.").optional(),
  loginServer: url("Use the control server's URL, such as https://headscale.example.com.").optional(),
  acceptDns: flag.optional(),
  install: installSchema.optional(),
};

const { nodes, inventory, ssh } = nodeFields;
const { limit, forget, maxUnavailable } = rolloutSchema.shape;
const listFields = { nodes, inventory, ssh, limit, forget };

export const tailnetNodesSchema = section({
  ...listFields,
  ...joinFields,
  detectDrift: flag.optional(),
  tailscaleInterface: interfaceName.optional(),
}).check(rule(needsNodes, []));

const script = anyText("Use the text of a shell script.").regex(
  /^[^\0]*$/,
  "Use text with no NUL character.",
);
const variables = mapOf(
  text(
    /^(?!TASK_|NODE_(NAME|ROLE)$)[A-Z_][A-Z0-9_]*$/,
    "Use upper-case letters, digits and _. NODE_NAME, NODE_ROLE and TASK_* are taken.",
  ),
  text(/^[^\0]*$/, "Use text with no NUL character."),
);

export const nodeTaskSchema = section({
  ...listFields,
  maxUnavailable,
  check: script.optional(),
  apply: script,
  remove: script.optional(),
  variables: variables.optional(),
  secrets: variables.optional(),
}).check(
  rule(needsNodes, []),
  rule(
    ({ variables = {}, secrets = {} }): Broken[] =>
      Object.keys(secrets)
        .filter((name) => name in variables)
        .map((name) => ({ path: ["secrets", name], found: "is in variables too", fix: "Keep one." })),
    ["variables", "secrets"],
  ),
);
