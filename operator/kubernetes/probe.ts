// Follows a probe's Job while the provider waits for it. The provider gives up only when the Job has failed.
import { setTimeout as sleep } from "node:timers/promises";
import { nodesIn } from "../../core/cluster/objects";
import {
  type ClusterEvent,
  hasStarted,
  isReported,
  type Obstacle,
  obstacleTo,
  type Pod,
  PROBE_LABEL,
  type ProbeStatus,
} from "../../core/cluster/probe";
import { type Answer, ask } from "./api";

export interface JobName {
  namespace: string;
  name: string;
}

export interface Pace {
  pollSeconds: number;
  /** How long a step must have been failing. */
  patienceSeconds: number;
}

/** The kubelet retries a pull or a sandbox after 10 seconds, and the update must fail within 30. */
const USUAL_PACE: Pace = { pollSeconds: 2, patienceSeconds: 15 };

interface Listener {
  /** Called once, with why the Job could not be stopped if that is so. */
  blocked(obstacle: Obstacle, notStopped?: string): Promise<void>;
  /** Called while the Job, its pod or their events have been unreadable for long. */
  unreadable(reason: string): Promise<void>;
}

export class ProbeJob {
  private readonly path: string;
  private uid?: string;

  constructor(
    private readonly kubeconfig: string,
    private readonly job: JobName,
  ) {
    this.path = `/apis/batch/v1/namespaces/${job.namespace}/jobs/${job.name}`;
  }

  /** Ends when the pod starts, when `signal` aborts, or when it has stopped a Job whose pod cannot start. */
  async watch(signal: AbortSignal, listener: Listener, pace = USUAL_PACE): Promise<void> {
    const firstSeen = new Map<string, number>();
    const hasLasted = (problem: string): boolean => {
      const since = firstSeen.get(problem) ?? Date.now();
      firstSeen.set(problem, since);
      return Date.now() - since >= pace.patienceSeconds * 1000;
    };
    for (;;) {
      await sleep(pace.pollSeconds * 1000, undefined, { signal, ref: false }).catch(() => undefined);
      if (signal.aborted) return;
      const { object: status, unknown } = await this.read();
      if (signal.aborted || hasStarted(status?.pod)) return;
      if (!unknown) firstSeen.delete("unreadable");
      else if (hasLasted("unreadable")) await listener.unreadable(unknown);
      const obstacle = status && obstacleTo(status);
      if (obstacle && hasLasted(obstacle.code)) return listener.blocked(obstacle, await this.stop(status));
    }
  }

  /** Has both a status and a reason if only part of it could be read. */
  async read(): Promise<Answer<ProbeStatus>> {
    // An earlier Job of the same name may have left pods and events, so those are selected by the UID.
    if (!this.uid) {
      const { object, unknown } = await this.get<{ metadata: { uid: string } }>(this.path);
      if (!object) return { unknown };
      this.uid = object.metadata.uid;
    }
    const pods = await this.list<Pod>("pods", { labelSelector: `controller-uid=${this.uid}` });
    if (!pods.object) return { unknown: pods.unknown };
    const pod = pods.object.items.find(hasStarted) ?? pods.object.items[0];
    if (hasStarted(pod)) return { object: { pod, events: [] } };

    const fieldSelector = `involvedObject.uid=${pod?.metadata.uid ?? this.uid}`;
    const { object: events, unknown } = await this.list<ClusterEvent>("events", { fieldSelector });
    const status: ProbeStatus = { pod, events: events?.items ?? [] };
    if (!pod && status.events.length > 0) {
      const labelSelector = Object.entries(PROBE_LABEL).flat().join("=");
      const others = await this.list<Pod>("pods", { labelSelector });
      if (!others.object) return { unknown: others.unknown };
      status.otherProbes = others.object.items;
    }
    if (pod?.spec?.nodeName && !isReported(pod)) {
      const { object: node } = await this.get(`/api/v1/nodes/${pod.spec.nodeName}`);
      if (node) [status.node] = nodesIn({ items: [node] });
    }
    return { object: status, unknown };
  }

  /**
   * Brings the Job's deadline forward, so that it fails and the next update replaces it. The provider would not
   * notice if it were deleted. Returns why that was not possible.
   */
  private async stop({ pod, node }: ProbeStatus): Promise<string | undefined> {
    const body = { metadata: { uid: this.uid }, spec: { activeDeadlineSeconds: 1 } };
    const { unknown } = await ask(this.kubeconfig, this.path, { method: "PATCH", body });
    if (unknown || !pod || node?.ready !== false) return unknown;
    // A Job fails only when its pod is gone, and a node that is down never confirms that.
    const path = `/api/v1/namespaces/${this.job.namespace}/pods/${pod.metadata.name}?gracePeriodSeconds=0`;
    return (await ask(this.kubeconfig, path, { method: "DELETE" })).unknown;
  }

  private list<T>(resource: string, query: Record<string, string>): Promise<Answer<{ items: T[] }>> {
    return this.get(`/api/v1/namespaces/${this.job.namespace}/${resource}?${new URLSearchParams(query)}`);
  }

  private get<T>(path: string): Promise<Answer<T>> {
    return ask(this.kubeconfig, path, { keepAlive: true });
  }
}
