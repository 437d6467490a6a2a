// What the workflows need from GitHub's settings and from the tailnet's policy.
import { wrap } from "../../terminal";
import type { CiLogin } from "./logins";
import type { CiStack } from "./stacks";
import { CI_TAG, hasMachines, usesTailnet } from "./workflows";

const KUBERNETES_PORT = 6443;

/** Each row has its names, what they hold, and which stacks need them. */
const SETTINGS: [
  kind: "secret" | "variable",
  names: string,
  holds: string,
  need: (stack: CiStack) => boolean,
][] = [
  ["variable", "PULUMI_BACKEND_URL", "where the state is. CI cannot use `pulumi login --local`", () => true],
  ["secret", "PULUMI_ACCESS_TOKEN", "only for Pulumi Cloud", () => true],
  ["secret", "PULUMI_CONFIG_PASSPHRASE", "the stack's passphrase, if it has one", () => true],
  ["secret", "SSH_PRIVATE_KEY", "a key with no passphrase that the nodes accept", hasMachines],
  ["secret", "SUDO_PASSWORD", "for the hourly check", ({ needsSudoPassword }) => needsSudoPassword],
  [
    "secret",
    "CI_TAILSCALE_CLIENT_ID, CI_TAILSCALE_CLIENT_SECRET",
    `a Tailscale OAuth client with the scope auth_keys and the tag ${CI_TAG}`,
    usesTailnet,
  ],
  [
    "secret",
    "TAILSCALE_OAUTH_CLIENT_ID, TAILSCALE_OAUTH_CLIENT_SECRET",
    "the OAuth client that the stack itself uses",
    ({ usesTailscaleApi }) => usesTailscaleApi,
  ],
  ["variable", "AWS_ROLE_ARN, AWS_REGION", "a role that trusts GitHub's OIDC", ({ usesAws }) => usesAws],
];

function grant(logins: CiLogin[], ports: number[]): string {
  const dst = [...new Set(logins.flatMap(({ tags, address }) => tags[0] ?? address))];
  const ip = [...new Set(ports)].map((port) => `tcp:${port}`);
  return `    ${JSON.stringify({ src: [CI_TAG], dst, ip }).replace(/(?<=["\]])([:,])(?=["[])/g, "$1 ")},`;
}

function policy(stacks: CiStack[], logins: CiLogin[]): string[] {
  if (logins.length === 0) return [];
  const servers = logins.filter(({ isServer }) => isServer);
  const needsApi = servers.length > 0 && stacks.some(({ usesKubernetesApi }) => usesKubernetesApi);
  return [
    "",
    "Add this to the tailnet's policy, so that CI reaches the nodes:",
    `  "tagOwners": {"${CI_TAG}": ["autogroup:admin"]},`,
    '  "grants": [',
    grant(
      logins,
      logins.map(({ port }) => port),
    ),
    ...(needsApi ? [grant(servers, [KUBERNETES_PORT])] : []),
    "  ],",
  ];
}

function addressNote(stacks: CiStack[], logins: CiLogin[]): string[] {
  const redirected = new Set(logins.filter(({ isRedirected }) => isRedirected).map(({ host }) => host));
  const affected = stacks.filter(
    ({ storesAddresses, machines }) =>
      storesAddresses && machines.some(({ login }) => redirected.has(login.host)),
  );
  if (affected.length === 0) return [];
  return [
    "",
    wrap("CI reaches the nodes by other addresses than you do. So that you both see the same plan, run:"),
    ...affected.map(({ name }) => `  pulumi config set --stack ${name} --path ssh.client openssh`),
  ];
}

export function describeSetUp(stacks: CiStack[], logins: CiLogin[]): string[] {
  const needed = SETTINGS.filter(([, , , need]) => stacks.some(need));
  return [
    "",
    wrap("Set these in the repository's settings, or in the GitHub environment that has a stack's name:"),
    ...needed.map(([kind, names, holds]) => wrap(`  - ${names} (${kind}): ${holds}.`)),
    ...policy(stacks, logins),
    ...addressNote(stacks, logins),
  ];
}
