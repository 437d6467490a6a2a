// What the name of a group, or of a host, says about K3s.
import { NodeRole } from "../nodes/node";

/** How far a name can be trusted to give a role, from most to least. */
export const Trust = { Sure: 0, Likely: 1, Possible: 2 } as const;
export type Trust = (typeof Trust)[keyof typeof Trust];

export interface Meaning {
  /** The name says K3s, or only Kubernetes. */
  mark?: "k3s" | "kubernetes";
  role?: NodeRole;
  trust: Trust;
  /** `servers` and `nodes` are also words for any machines. */
  general: boolean;
  /** The group stands for a whole cluster. */
  cluster: boolean;
  /** The name says that its hosts do some other job. */
  foreign: boolean;
  /** The words that say nothing of K3s or of a role, such as `attic` in `attic_k3s_agents`. Empty if there are none. */
  qualifier: string;
  /** The role of `attic_servers` beside `attic_agents`. Alone, such a name gives none. */
  roleIfPaired?: NodeRole;
  /** The name has the word `cluster`. */
  calledCluster: boolean;
}

const SERVER = /^(masters?|controlplanes?)$/;
const AGENT = /^(agents?|workers?)$/;
/** These may also be Ansible's own controller, or the parts of a database. */
const MAYBE_SERVER = /^(controls?|controllers?|ctl|ctrl|cp|managers?|leaders?)$/;
const MAYBE_AGENT = /^(slaves?|minions?|wrk|wk)$/;
const SERVERS = /^servers?$/;
const NODES = /^nodes?$/;

const FILLER =
  /^(k3s|k8s|kube|kubernetes|clusters?|hosts?|nodes?|servers?|all|group|ha|init|initial|first|primary|main|secondary|additional|extra|other|join|joining)$/;
const FOREIGN =
  /^(db|databases?|datastore|postgres|postgresql|pg|mysql|mariadb|redis|nfs|nas|lbs?|loadbalancers?|balancers?|haproxy|nginx|proxy|proxies|dns|bastions?|jump|gateways?|routers?|web|ci|jenkins|gitlab|runners?|salt|puppet|ansible|proxmox|pve|hypervisors?|templates?|registry|backups?|clients?|admin|swarm|nomad|consul|vault)$/;

function wordsIn(name: string): string[] {
  return name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .replace(/control[^a-z]?plane/, "controlplane")
    .replace(/k3(?!s)(?=[^a-z0-9]|master|worker|node|control|agent|$)/g, "k3s")
    .replace(/k3s|k8s|kubernetes|kube(?=master|worker|node|control)/g, " $& ")
    .replace(/(master|controlplane|control|server|worker|agent)(?=nodes?|hosts?|servers?)/g, "$& ")
    .replace(
      /(main|first|primary|init|initial|additional|extra|other|home)(?=server|master|worker|agent)/g,
      "$& ",
    )
    .split(/[^a-z0-9]+/)
    .map((word) => word.replace(/\d+$/, ""))
    .filter((word) => word !== "");
}

export function meaningOfGroup(name: string): Meaning {
  const words = wordsIn(name);
  const has = (pattern: RegExp): boolean => words.some((word) => pattern.test(word));
  const mark = has(/^k3s$/) ? "k3s" : has(/^(k8s|kube|kubernetes)$/) ? "kubernetes" : undefined;
  const foreign = has(FOREIGN);
  const named = roleInWords(words);
  const ownWords = words.filter((word) => !FILLER.test(word) && !named?.[1].test(word));
  // A number tells `cluster1` from `cluster2`, where `worker1` and `worker2` are only two workers.
  const numbers = named ? [] : (name.replace(/k3s?|k8s/gi, "").match(/\d+/g) ?? []);
  const plain: Meaning = {
    mark,
    foreign,
    trust: Trust.Possible,
    general: false,
    cluster: false,
    qualifier: [...ownWords, ...numbers].join(" "),
    calledCluster: has(/^cluster$/),
  };

  if (named) {
    const [role, word] = named;
    if (foreign && !(mark && word === AGENT)) return plain;
    const qualified = ownWords.length > 0;
    const clear = word === SERVER || word === AGENT;
    const trust = mark ? Trust.Sure : qualified ? Trust.Possible : clear ? Trust.Sure : Trust.Likely;
    return { ...plain, role, trust };
  }
  if (foreign) return plain;

  // `gpu_servers` and `edge_nodes` say nothing of K3s.
  const unqualified = words.every((word) => FILLER.test(word));
  if (unqualified && has(/^(all|cluster)$/) && has(/^nodes$/) && !has(SERVERS))
    return { ...plain, cluster: true };
  // `main_server` stands beside `servers`, and counts for as much.
  if (!mark && unqualified && has(SERVERS) && has(/^(main|first|primary|init|initial|additional)$/))
    return { ...plain, role: NodeRole.Server, trust: Trust.Sure, general: true };
  if ((mark || unqualified) && (has(SERVERS) || has(NODES))) {
    const role = has(SERVERS) ? NodeRole.Server : NodeRole.Agent;
    const trust = mark || words.length === 1 ? Trust.Sure : Trust.Likely;
    return { ...plain, role, trust, general: has(/^(servers|nodes)$/) };
  }
  // `k3s_primary` and `k3s_init` hold the server that starts the cluster.
  if (mark && unqualified && has(/^(primary|init|initial|first)$/))
    return { ...plain, role: NodeRole.Server, trust: has(/^primary$/) ? Trust.Likely : Trust.Sure };
  if (has(SERVERS) || has(NODES))
    return { ...plain, roleIfPaired: has(SERVERS) ? NodeRole.Server : NodeRole.Agent };
  return { ...plain, cluster: mark !== undefined || (unqualified && has(/^cluster$/)) };
}

/** `k3s_join` could be either role. Beside `k3s_init`, it is named for the step after `--cluster-init`. */
export function joinsAsServer(name: string, others: ReadonlyMap<string, unknown>): boolean {
  return /^k3s.join$/.test(name) && others.has(name.replace("join", "init"));
}

export const namesOtherJob = (name: string): boolean => wordsIn(name).some((word) => FOREIGN.test(word));

/** The role in a host's name, such as `k3s-master-1`, or in a variable's value, such as `control-plane`. */
export function roleInName(name: string): NodeRole | undefined {
  if (namesOtherJob(name)) return undefined;
  const words = wordsIn(name);
  return roleInWords(words)?.[0] ?? (words.some((word) => SERVERS.test(word)) ? NodeRole.Server : undefined);
}

export const namesK3s = (name: string): boolean => wordsIn(name).includes("k3s");

/** Whether a host's name, such as `k3s-master-1`, says both K3s and a role. */
export const namesK3sNode = (name: string): boolean => namesK3s(name) && roleInName(name) !== undefined;

/** Any machine may be called `server`. Unlike `master`, that says nothing of a cluster around it. */
export const namesAnyServer = (name: string): boolean => wordsIn(name).every((word) => SERVERS.test(word));

/** Undefined also for a name with both roles, such as `masters_and_workers`. */
function roleInWords(words: string[]): [NodeRole, RegExp] | undefined {
  const first = (...patterns: RegExp[]): RegExp | undefined =>
    patterns.find((pattern) => words.some((word) => pattern.test(word)));
  const [server, agent] = [first(SERVER, MAYBE_SERVER), first(AGENT, MAYBE_AGENT)];
  if (server && agent) return undefined;
  return server ? [NodeRole.Server, server] : agent && [NodeRole.Agent, agent];
}
