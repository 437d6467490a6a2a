import * as pulumi from "@pulumi/pulumi";
import { describeCannotRun, verdictOf, whyFailed } from "../../core/cluster/probe";
import { type JobName, ProbeJob } from "../../operator/kubernetes/probe";
import type { ClusterApi } from "../common/cluster-api";
import { hookName } from "../common/hooks";
import { valueOf } from "../common/outputs";

interface JobInputs {
  metadata?: Partial<JobName>;
  spec?: { template?: { spec?: { nodeName?: string } } };
}

interface Watch {
  job: ProbeJob;
  controller: AbortController;
  ended: Promise<void>;
  explained?: boolean;
}

/** Fails a binding's probes early, and with Kubernetes' reason, when they cannot run. */
export class ProbeHooks {
  readonly hooks: pulumi.ResourceHookBinding;
  /** By URN. */
  private readonly watches = new Map<string, Watch>();
  private warned = false;

  constructor(
    private readonly api: ClusterApi,
    private readonly binding: pulumi.Resource,
  ) {
    this.hooks = {
      beforeCreate: [new pulumi.ResourceHook(hookName("probe-can-start"), (step) => this.begin(step))],
      afterCreate: [new pulumi.ResourceHook(hookName("probe-passed"), ({ urn }) => void this.end(urn))],
      onError: [
        new pulumi.ErrorHook(hookName("probe-failed"), async (step) => {
          await this.explain(step);
          return false;
        }),
      ],
    };
  }

  private async begin({ urn, newInputs }: pulumi.ResourceHookArgs): Promise<void> {
    const { metadata: { namespace, name } = {}, spec } = await valueOf<JobInputs>(newInputs ?? {});
    const node = spec?.template?.spec?.nodeName;
    if (node) await this.api.requireReady(node);
    if (!namespace || !name) return;

    const job = new ProbeJob(await this.api.kubeconfig(), { namespace, name });
    const controller = new AbortController();
    const ended = job.watch(controller.signal, {
      blocked: async (obstacle, notStopped) => {
        watch.explained = true;
        await pulumi.log.error(describeCannotRun(obstacle, node), this.binding);
        if (notStopped)
          await this.warnOnce(
            `The update waits for the probe's deadline, as its Job could not be stopped: ${notStopped}.`,
          );
      },
      unreadable: (reason) => this.warnOnce(`Whether the probe's pod can start is unknown: ${reason}.`),
    });
    const watch: Watch = { job, controller, ended };
    this.watches.set(urn, watch);
  }

  private end(urn: string): Watch | undefined {
    const watch = this.watches.get(urn);
    this.watches.delete(urn);
    watch?.controller.abort();
    return watch;
  }

  /** The provider's error may say no more than "BackoffLimitExceeded". */
  private async explain({ urn, errors }: pulumi.ErrorHookArgs): Promise<void> {
    const watch = this.end(urn);
    if (!watch) return;
    await watch.ended;
    const pod = watch.explained ? undefined : (await watch.job.read()).object?.pod;
    if (!pod) return;
    const failure = whyFailed(pod);
    const message = failure ? describeCannotRun(failure, pod.spec?.nodeName) : verdictOf(pod);
    if (message && !errors.some((error) => error.includes(message)))
      await pulumi.log.error(message, this.binding);
  }

  private async warnOnce(warning: string): Promise<void> {
    if (this.warned) return;
    this.warned = true;
    await pulumi.log.warn(warning, this.binding);
  }
}
