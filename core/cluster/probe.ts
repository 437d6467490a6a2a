// Why Kubernetes does not run a probe, from the status of its pod and from events.
import type { Finding } from "../facts/model";
import type { ApiNode } from "./objects";

export const PROBE_LABEL = { "app.kubernetes.io/name": "k3s-tailnet-probe" };

interface Reason {
  reason?: string;
  message?: string;
}

interface ContainerStatus {
  state?: {
    waiting?: Reason;
    running?: object;
    terminated?: Reason & { exitCode?: number; finishedAt?: string };
  };
}

export interface Pod {
  metadata: { name: string; uid: string };
  spec?: { nodeName?: string };
  status?: Reason & {
    phase?: string;
    conditions?: (Reason & { type: string; status: string })[];
    initContainerStatuses?: ContainerStatus[];
    containerStatuses?: ContainerStatus[];
  };
}

export interface ClusterEvent extends Reason {
  type?: string;
  count?: number;
  lastTimestamp?: string | null;
}

/** What the API shows of one probe. */
export interface ProbeStatus {
  pod?: Pod;
  /** The pod's events, or the Job's while it has no pod. */
  events: ClusterEvent[];
  /** While the Job has no pod: the pods of the namespace's other probes. */
  otherProbes?: Pod[];
  /** While no kubelet has reported on the pod: its node. */
  node?: ApiNode;
}

/** The step of a pod's start that is failing. Kubernetes retries each of them until the Job's deadline. */
export type Stage = "create" | "schedule" | "node" | "sandbox" | "image" | "container";

export interface Obstacle extends Finding {
  code: Stage;
}

const RESOURCES = "Change the probe's resources with the `probe` transform";
const FIXES: Record<Stage, string> = {
  create: `Let the namespace's quota, LimitRange or admission policy admit the pod. ${RESOURCES} if they are the cause.`,
  schedule: "Make room on a node.",
  node: "Bring the node back, or leave it out with rollout.limit.",
  sandbox: "Check the node's container runtime and pod network, with `journalctl -u k3s -u k3s-agent`.",
  image: "Set the binding's probe.image to an image that the node has or can pull.",
  container:
    "Check that the binding's probe.image has `sh` and the client, and that its Secret is unchanged.",
};

const IMAGE_REASONS = /Image|RegistryUnavailable|SignatureValidationFailed/;
const NORMAL_WAITS = ["ContainerCreating", "PodInitializing"];

const quote = ({ reason, message }: Reason): string =>
  [reason, message?.trim().replace(/\.$/, "")].filter(Boolean).join(": ");
const obstacle = (code: Stage, cause: Reason): Obstacle => ({ code, found: quote(cause), fix: FIXES[code] });
const timeOf = (event: ClusterEvent): string => event.lastTimestamp ?? "";
const latest = (events: ClusterEvent[]): ClusterEvent | undefined =>
  [...events].sort((a, b) => timeOf(a).localeCompare(timeOf(b))).at(-1);
const occurrences = (events: ClusterEvent[]): number => events.reduce((sum, { count = 1 }) => sum + count, 0);
const hasEnded = ({ status }: Pod): boolean => status?.phase === "Succeeded" || status?.phase === "Failed";

function statesOf({ status = {} }: Pod): NonNullable<ContainerStatus["state"]>[] {
  const containers = [...(status.initContainerStatuses ?? []), ...(status.containerStatuses ?? [])];
  return containers.map(({ state = {} }) => state);
}

/** Whether the pod is running or has ended. From then on, the Job ends without help. */
export const hasStarted = (pod?: Pod): boolean =>
  pod !== undefined && (pod.status?.phase === "Running" || hasEnded(pod));

/** Whether a kubelet has taken up the pod. */
export const isReported = (pod: Pod): boolean => statesOf(pod).length > 0;

/** What keeps the pod from starting at this moment. A pod that is only slow has no obstacle. */
export function obstacleTo({ pod, events, otherProbes = [], node }: ProbeStatus): Obstacle | undefined {
  if (!pod) return whyNoPod(events, otherProbes);
  if (hasStarted(pod)) return undefined;

  const unschedulable = pod.status?.conditions?.find(({ reason }) => reason === "Unschedulable");
  if (unschedulable) return obstacle("schedule", unschedulable);
  if (node && !node.ready) return obstacle("node", { message: `Node ${node.name} is NotReady` });

  const waiting = statesOf(pod)
    .map((state) => state.waiting)
    .find((each) => each?.reason && !NORMAL_WAITS.includes(each.reason));
  if (!waiting) return whyNoSandbox(events);
  return IMAGE_REASONS.test(waiting.reason ?? "")
    ? whyNoImage(waiting, events)
    : obstacle("container", waiting);
}

function whyNoPod(events: ClusterEvent[], otherProbes: Pod[]): Obstacle | undefined {
  const refusal = latest(events.filter(({ reason }) => reason === "FailedCreate"));
  if (!refusal) return undefined;
  // Under a small quota the probes take turns. Only a refusal that came after the others had ended is final.
  const heldQuota = (other: Pod): boolean =>
    !hasEnded(other) ||
    statesOf(other).some(({ terminated }) => (terminated?.finishedAt ?? "") >= timeOf(refusal));
  const awaitsTurn = refusal.message?.includes("exceeded quota") && otherProbes.some(heldQuota);
  return awaitsTurn ? undefined : obstacle("create", refusal);
}

/** A warning stays listed after its cause has passed. The kubelet turns to the image only once the sandbox is up. */
function whyNoSandbox(events: ClusterEvent[]): Obstacle | undefined {
  if (events.some(({ reason }) => reason === "Pulling" || reason === "Pulled")) return undefined;
  const failure = latest(
    events.filter(({ reason = "" }) => /^Failed(?!Scheduling)|^NetworkNotReady$/.test(reason)),
  );
  return failure && obstacle("sandbox", failure);
}

function whyNoImage(waiting: Reason, events: ClusterEvent[]): Obstacle | undefined {
  const failures = events.filter(({ message }) => message?.startsWith("Failed to pull image"));
  const pulls = events.filter(({ reason }) => reason === "Pulling");
  // The status shows the first failure for as long as a second pull takes, and a rate limit often lets that one through.
  if (occurrences(failures) === 1 && occurrences(pulls) === 2) return undefined;
  return obstacle("image", { reason: waiting.reason, message: latest(failures)?.message ?? waiting.message });
}

/** Why a pod ended in failure, unless the probe itself ran and gave its verdict. */
export function whyFailed(pod: Pod): Finding | undefined {
  const { status = {} } = pod;
  if (status.phase !== "Failed") return undefined;
  // The kubelet rejected or evicted the pod.
  if (status.reason) {
    const fix = "Make room on the node, or leave it out with rollout.limit.";
    return { code: "rejected", found: quote(status), fix };
  }
  const ended = failedContainer(pod);
  if (ended?.reason === "OOMKilled") return { code: "memory", found: quote(ended), fix: `${RESOURCES}.` };
  if (!ended || verdictOf(pod)) return undefined;
  return obstacle("container", { ...ended, reason: `${ended.reason} (exit code ${ended.exitCode})` });
}

/** The last words of a probe that ran and could not use the service. */
export function verdictOf(pod: Pod): string | undefined {
  return /^On node .*, a pod cannot use .*/m.exec(failedContainer(pod)?.message ?? "")?.[0];
}

function failedContainer(pod: Pod): (Reason & { exitCode?: number }) | undefined {
  return statesOf(pod).find(({ terminated }) => terminated?.exitCode)?.terminated;
}

export function describeCannotRun({ found, fix }: Finding, node?: string): string {
  const where = node ? ` on node ${node}` : "";
  return `Kubernetes cannot run the probe${where}, so the path is untested. ${found}.\n  Fix: ${fix} The next \`pulumi up\` probes again.`;
}
