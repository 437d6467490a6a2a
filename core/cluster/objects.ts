// What Kubernetes' API says of nodes and Secrets, as far as a binding cares.

export interface ApiNode {
  name: string;
  addresses: string[];
  ready: boolean;
}

interface NodeList {
  items: {
    metadata: { name: string };
    status?: { addresses?: { address: string }[]; conditions?: { type: string; status: string }[] };
  }[];
}

export function nodesIn(list: unknown): ApiNode[] {
  return (list as NodeList).items.map(({ metadata, status = {} }) => ({
    name: metadata.name,
    addresses: (status.addresses ?? []).map(({ address }) => address),
    ready: (status.conditions ?? []).some((each) => each.type === "Ready" && each.status === "True"),
  }));
}

/** The API's node for the first of these names or addresses that fits exactly one. */
function findNode(nodes: ApiNode[], clues: string[]): ApiNode | undefined {
  for (const clue of clues.map((each) => each.toLowerCase())) {
    const named = nodes.find(({ name }) => name === clue);
    const addressed = nodes.filter(({ addresses }) => addresses.some((each) => each.toLowerCase() === clue));
    if (named || addressed.length === 1) return named ?? addressed[0];
  }
  return undefined;
}

/** The nodes that the user listed, by label. */
export type ListedNodes = Record<string, { addresses: string[]; isServer: boolean }>;

/**
 * The API's name for a listed node. A host's name may have changed since K3s started, or the kubelet may override it.
 * Gives nothing for a server that is no node, as with `disable-agent`, provided that this is the right cluster.
 */
export function placeOf(
  label: string,
  presumed: string,
  listed: ListedNodes,
  nodes: ApiNode[],
): string | undefined {
  if (nodes.some(({ name }) => name === presumed)) return presumed;
  const find = (key: string): ApiNode | undefined =>
    findNode(nodes, [...(listed[key]?.addresses ?? []), key]);
  const runsNoPods = listed[label]?.isServer && Object.keys(listed).some(find);
  return find(label)?.name ?? (runsNoPods ? undefined : presumed);
}

/** Why a probe would never start on that node, if that is so. */
export function whyNoProbe(nodes: ApiNode[], name: string): string | undefined {
  const node = nodes.find((each) => each.name === name);
  const leaveOut = "leave it out with rollout.limit";
  if (!node) {
    const listed = nodes.slice(0, 10).map((each) => each.name);
    return `The API lists no node ${name}, so it cannot be probed. It lists ${listed.join(", ") || "none"}${nodes.length > 10 ? " and more" : ""}. Check that the kubeconfig is this cluster's, or ${leaveOut}.`;
  }
  return node.ready
    ? undefined
    : `Node ${name} is NotReady, so it cannot be probed. Bring it back, or ${leaveOut}.`;
}

export const OUR_LABEL = { "app.kubernetes.io/managed-by": "k3s-tailnet" };

export interface SecretName {
  namespace: string;
  name: string;
}

interface Metadata {
  labels?: Record<string, string>;
  managedFields?: { manager?: string }[];
}

/** Release 0.1.0 put no label on its Secrets, so any that Pulumi wrote may be ours. The provider refuses the rest. */
export function mayBeOurs(secret: unknown): boolean {
  const { labels = {}, managedFields = [] } = (secret as { metadata?: Metadata }).metadata ?? {};
  return (
    Object.entries(OUR_LABEL).every(([key, value]) => labels[key] === value) ||
    managedFields.some(({ manager }) => manager?.startsWith("pulumi-"))
  );
}
