import { z } from "zod";
import { overlaps } from "../helpers/cidr";
import { withDefaults } from "../helpers/defaults";
import { DEFAULT_CLUSTER } from "../nodes/goal";
import { describeBudget, mtuBudget, SMALLEST_MTU } from "../nodes/mtu";
import { NodeRole, SshClient } from "../nodes/node";
import { show } from "../helpers/problems";
import { holdsKey } from "./check";
import {
  anyText,
  type Broken,
  cidr,
  flag,
  hostName,
  listOf,
  nodeName,
  oneOf,
  port,
  rule,
  section,
  text,
  textThat,
  whole,
} from "./fields";
import { rolloutSchema } from "./rollout";

/** Later messages quote a path, so a key must not pass for one. */
const path = (fix: string): z.ZodString => textThat((value) => /^.+$/.test(value) && !holdsKey(value), fix);
const file = path("Use the path of a file.");

const login = {
  port: port.optional(),
  user: text(/^[\w][\w.@\\-]*\$?$/, "Use a login name, such as ops.").optional(),
  privateKey: text(
    /PRIVATE KEY-----/,
    "Use the text of a private key, or give its path in privateKeyFile.",
  ).optional(),
  privateKeyFile: path("Use the path of a file. A key's text goes in privateKey, as a secret.").optional(),
};

const sshHost = {
  host: hostName,
  ...login,
  hostKey: text(
    /^(ssh-ed25519|ssh-rsa|ecdsa-sha2-nistp(256|384|521)) AAAA[A-Za-z0-9+/]+=*( .*)?\n?$/,
    "Use the line in the host's /etc/ssh/ssh_host_ed25519_key.pub. An ECDSA or RSA key also works.",
  ).optional(),
};

const route = {
  become: flag.optional(),
  becomePassword: text(
    /^[^\r\n\0]+(\r?\n)?$/,
    "Use one line of text, in quotes if it is a number.",
  ).optional(),
  jump: section(sshHost).optional(),
  configFile: file.optional(),
};

/** What a node and an existing router both have. */
export const machineFields = {
  name: nodeName,
  ...sshHost,
  ...route,
  proxyCommand: text(/^.+$/, "Use one line, as for OpenSSH's ProxyCommand.").optional(),
};
type Machine = z.infer<z.ZodObject<typeof machineFields>>;

export const oneWayIn = rule<Machine>(
  ({ jump, proxyCommand }): Broken[] =>
    jump && proxyCommand
      ? [{ path: ["proxyCommand"], found: "is set, and so is jump", fix: "Keep one of them." }]
      : [],
  [],
);

export const nodeSchema = section({
  ...machineFields,
  role: oneOf(NodeRole),
  groups: listOf(anyText("Use a group's name.")).optional(),
}).check(oneWayIn);

/** Runs on any list, so that a repeated name is reported beside mistakes in other fields. */
export const noRepeats = (list: string): z.core.$ZodCheck<Machine[]> =>
  z.superRefine<Machine[]>(
    (nodes, context) => {
      const first = new Map<string, number>();
      nodes.forEach((node, index) => {
        const direct = !node?.jump && !node?.proxyCommand && !node?.configFile;
        const address =
          typeof node?.host === "string" && direct ? `${node.host}:${node.port ?? 22}` : undefined;
        for (const [key, value, fix] of [
          ["name", node?.name, "Give each machine a name of its own."],
          ["host", address, "List each machine once."],
        ] as const) {
          if (typeof value !== "string") continue;
          const earlier = first.get(`${key} ${value}`);
          if (earlier === undefined) first.set(`${key} ${value}`, index);
          else {
            const found = `is ${show(node[key])}, as in ${list}[${earlier}]`;
            context.addIssue({ code: "custom", path: [index, key], message: fix, params: { found } });
          }
        }
      });
    },
    { when: ({ value }) => Array.isArray(value) },
  );

export const sshSchema = section({
  ...login,
  ...route,
  knownHostsFile: file.optional(),
  verifyHostKeys: flag.optional(),
  client: oneOf(SshClient).optional(),
  waitSeconds: whole(0, 3600).optional(),
});

export const mtuSchema = section({
  tunnel: whole(1, 9000).optional(),
  margin: whole(0, 9000).optional(),
  pod: whole(1, 9000).optional(),
}).check(
  rule((args): Broken[] => {
    const budget = mtuBudget(args);
    const sum = describeBudget(budget);
    if (args.pod !== undefined && args.margin !== undefined) {
      return [
        {
          path: ["pod"],
          found: `is ${args.pod}, but margin is set too`,
          fix: "Keep one: each follows from the other.",
        },
      ];
    }
    if (budget.pod > budget.tunnel) {
      return [
        {
          path: ["pod"],
          found: `is ${args.pod}, which is more than the tunnel carries`,
          fix: `Use ${budget.tunnel} or less.`,
        },
      ];
    }
    if (budget.pod >= SMALLEST_MTU) return [];
    const key =
      args.pod !== undefined
        ? "pod"
        : budget.margin + budget.pod >= SMALLEST_MTU && args.margin
          ? "margin"
          : "tunnel";
    const fix = `Pods need at least ${SMALLEST_MTU}: ${key === "margin" ? "lower" : "raise"} it by ${SMALLEST_MTU - budget.pod} or more.`;
    return [{ path: [key], found: `is ${args[key]}, which leaves too little: ${sum}`, fix }];
  }),
);

export const interfaceName = text(/^\w[\w.-]{0,14}$/, "Use an interface's name, such as tailscale0.");

const clusterSchema = section({
  cidr: cidr.optional(),
  serviceCidr: cidr.optional(),
  vxlanPort: port.optional(),
  tailscaleInterface: interfaceName.optional(),
}).check(
  rule(
    (args): Broken[] => {
      const { cidr: pods, serviceCidr: services } = withDefaults(DEFAULT_CLUSTER, args);
      const found = `is ${show(services)}, which overlaps the pod range ${pods}`;
      return overlaps(pods, services)
        ? [{ path: ["serviceCidr"], found, fix: "Use K3s's own cluster-cidr and service-cidr." }]
        : [];
    },
    ["cidr", "serviceCidr"],
  ),
);

export const kubeconfigSchema = anyText("Use the text of a kubeconfig, or its path.");

export const nodeFields = {
  nodes: listOf(nodeSchema)
    .min(1, "List at least one node, or remove the key.")
    .check(noRepeats("nodes"))
    .optional(),
  inventory: file.optional(),
  ssh: sshSchema.optional(),
  mtu: mtuSchema.optional(),
  rollout: rolloutSchema.optional(),
  cluster: clusterSchema.optional(),
  kubeconfig: kubeconfigSchema.optional(),
};

export function oneSourceOfNodes({ nodes, inventory }: { nodes?: unknown; inventory?: string }): Broken[] {
  return nodes && inventory
    ? [
        {
          path: ["inventory"],
          found: `is ${show(inventory)}, but nodes is set too`,
          fix: "Keep one of them.",
        },
      ]
    : [];
}

export function needsNodes(args: { nodes?: unknown; inventory?: string }): Broken[] {
  if (args.nodes || args.inventory) return oneSourceOfNodes(args);
  return [
    { path: ["nodes"], found: "is missing", fix: "List the nodes, or name an Ansible file in inventory." },
  ];
}

export const nodeNetworkSchema = section({ ...nodeFields, routes: listOf(cidr).optional() }).check(
  rule(needsNodes, []),
);
