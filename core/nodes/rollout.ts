import { InputError, show } from "../helpers/problems";
import { type Machine, NodeRole } from "./node";
import { suggest } from "../schema/check";

export const RolloutMode = {
  Full: "full",
  ClampOnly: "clamp-only",
  RestoreFlannel: "restore-flannel",
} as const;
export type RolloutMode = (typeof RolloutMode)[keyof typeof RolloutMode];

export const RestartPolicy = { Rolling: "rolling", Canary: "canary", Live: "live", Never: "never" } as const;
export type RestartPolicy = (typeof RestartPolicy)[keyof typeof RestartPolicy];

export const PodPolicy = { Resize: "resize", Report: "report", Restart: "restart" } as const;
export type PodPolicy = (typeof PodPolicy)[keyof typeof PodPolicy];

export const Risk = {
  Quic: "quic",
  PodTunnel: "pod-tunnel",
  RouteOverlap: "route-overlap",
  NoTailscale: "no-tailscale",
} as const;
export type Risk = (typeof Risk)[keyof typeof Risk];

export const WorkloadKind = {
  Deployment: "Deployment",
  StatefulSet: "StatefulSet",
  DaemonSet: "DaemonSet",
} as const;
export type WorkloadKind = (typeof WorkloadKind)[keyof typeof WorkloadKind];

/** A workload whose pods are replaced when the pod MTU changes. */
export interface WorkloadArgs {
  /**
   * `Deployment`, `StatefulSet` or `DaemonSet`.
   * @change Restarts the workload's pods.
   */
  kind: WorkloadKind;
  /**
   * The workload's namespace.
   * @change Restarts the workload's pods.
   */
  namespace: string;
  /**
   * The workload's name.
   * @change Restarts the workload's pods.
   */
  name: string;
}

/** How a change reaches the nodes. */
export interface RolloutArgs {
  /**
   * `full` sets the clamp and Flannel's MTU. `clamp-only` leaves Flannel as it is.
   * `restore-flannel` keeps the clamp, and puts Flannel and the running pods back as they were found.
   * @default full
   * @change Going to `full` or `restore-flannel` restarts K3s as `restart` says.
   */
  mode?: RolloutMode;
  /**
   * `rolling` restarts K3s on each node in turn. `live` changes the running Flannel on all nodes at once, with no restart.
   * `canary` first restarts one node of each K3s version, to prove the files. `never` only writes the files.
   * @default rolling
   * @change Leaving `never` applies what it left pending.
   */
  restart?: RestartPolicy;
  /**
   * With `rolling`, how many agents restart at once: a count, or a percentage such as `25%`. Servers always go one at a time.
   * @default 1
   * @accepts number or string
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- Pulumi's schema analyzer refuses `number | string`.
  maxUnavailable?: any;
  /**
   * Running pods: `resize` changes their MTU in place, `report` lists them, `restart` replaces those of `workloads`.
   * @default resize
   * @change `restart` restarts the workloads' pods.
   */
  pods?: PodPolicy;
  /**
   * What `pods: restart` restarts.
   * @default None.
   * @change Restarts the pods of a workload that is added.
   */
  workloads?: WorkloadArgs[];
  /**
   * Act only on these nodes, roles or inventory groups. `*` is a wildcard, `!name` leaves out, `&name` narrows.
   * @default All nodes.
   */
  limit?: string[];
  /**
   * Names of nodes that are gone for good. After one `pulumi up` they can be removed without being contacted.
   * @default None.
   */
  forget?: string[];
  /**
   * Read every node in each preview and update, and repair those that have drifted.
   * @default false
   * @change A node whose Flannel runs with another MTU is changed as `restart` says.
   */
  detectDrift?: boolean;
  /**
   * Whether to reset connections that are older than the clamp, and hang at a large reply. `false` only names them.
   * @default true
   */
  resetConnections?: boolean;
  /**
   * Findings of pre-flight that warn and do not stop the run: `quic`, `pod-tunnel`, `route-overlap` or `no-tailscale`.
   * @default None.
   * @change What the finding warns of may happen.
   */
  acceptRisks?: Risk[];
  /**
   * How long K3s may take to come back before the node is rolled back.
   * @default 180
   */
  timeoutSeconds?: number;
  /**
   * How long K3s must stay up after a restart before the next batch starts.
   * @default 8
   */
  settleSeconds?: number;
}

export type Rollout = Required<RolloutArgs>;

export const DEFAULT_ROLLOUT: Rollout = {
  mode: RolloutMode.Full,
  restart: RestartPolicy.Rolling,
  maxUnavailable: 1,
  pods: PodPolicy.Resize,
  workloads: [],
  limit: [],
  forget: [],
  detectDrift: false,
  resetConnections: true,
  acceptRisks: [],
  timeoutSeconds: 180,
  settleSeconds: 8,
};

/** A rollout that puts its restarts off disturbs nothing, so its resets wait for the run that restarts K3s. */
export function resetsHung({ resetConnections, mode, restart }: Rollout): boolean {
  return resetConnections && (mode === RolloutMode.ClampOnly || restart !== RestartPolicy.Never);
}

type Named = Pick<Machine, "name" | "role" | "groups">;

/** An agent where there is one, since a server's restart takes its API away. */
export function canaryAmong<T extends Pick<Machine, "role">>(nodes: T[]): T | undefined {
  return nodes.find(({ role }) => role === NodeRole.Agent) ?? nodes[0];
}

/** The groups in which nodes get their Flannel phase. Only restarts take turns. */
export function turns<T extends Named>(nodes: T[], { restart, maxUnavailable }: Rollout, canary?: T): T[][] {
  if (restart === RestartPolicy.Rolling) return batches(nodes, maxUnavailable);
  return canary ? [[canary], nodes.filter((node) => node !== canary)] : [nodes];
}

/** The order of restarts: each server alone, then the agents in batches. A percentage rounds down, to one at least. */
export function batches<T extends Named>(nodes: T[], maxUnavailable: number | string): T[][] {
  const agents = nodes.filter((node) => node.role === NodeRole.Agent);
  const amount = parseInt(String(maxUnavailable), 10);
  const size = String(maxUnavailable).endsWith("%")
    ? Math.max(1, Math.floor((agents.length * amount) / 100))
    : amount;
  return [
    ...nodes.filter((node) => node.role === NodeRole.Server).map((server) => [server]),
    ...Array.from({ length: Math.ceil(agents.length / size) }, (_, i) =>
      agents.slice(i * size, (i + 1) * size),
    ),
  ];
}

/** The nodes that Ansible-style patterns select. A pattern that matches nothing is a mistake. */
export function select<T extends Named>(nodes: T[], patterns: string[], field: string): T[] {
  const namesOf = (node: Named): string[] => [node.name, node.role, "all", ...(node.groups ?? [])];
  const terms = patterns.map((pattern) => {
    const word = pattern.replace(/^[!&]/, "");
    const glob = new RegExp(`^${word.replace(/[^\w*]/g, "\\$&").replace(/\*+/g, ".*")}$`);
    const matched = new Set(nodes.filter((node) => namesOf(node).some((name) => glob.test(name))));
    return { pattern, word, sign: pattern.slice(0, -word.length), matched };
  });
  const problems = terms
    .filter(({ matched }) => matched.size === 0)
    .map(({ pattern, word }) => {
      const meant = suggest(word, nodes.flatMap(namesOf));
      const fix = meant ? `Did you mean ${show(meant)}?` : "Use a node's name, a role or an inventory group.";
      return { field, found: `${show(pattern)} matches no node`, fix };
    });
  if (problems.length > 0) throw new InputError("The limit", problems);

  const plain = terms.filter(({ sign }) => sign === "");
  const chosen = nodes.filter(
    (node) =>
      (plain.length === 0 || plain.some(({ matched }) => matched.has(node))) &&
      terms.every(({ sign, matched }) => sign === "" || matched.has(node) === (sign === "&")),
  );
  if (chosen.length > 0 || patterns.length === 0) return chosen;
  throw new InputError("The limit", {
    field,
    found: `${show(patterns)} leaves no node`,
    fix: "Leave out less.",
  });
}
