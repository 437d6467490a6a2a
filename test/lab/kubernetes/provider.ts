// The stand-in Kubernetes provider, for a lab with a real API server. It plans as the plain stand-in does, applies
// each object on the server's side, and waits for Jobs and rollouts. Like the original, it gives up on a Job only once
// that has failed.
import { randomUUID } from "node:crypto";
import { until } from "../process";
import { kubernetes as plain } from "../providers/kubernetes";
import { type Kind, partialFailure, type Props, refuseUnless, type StandIn } from "../providers/serve";
import { Api } from "./api";

const USUAL_SECONDS = 600;
let api: Api;

const annotation = ({ metadata }: Props, name: string) => metadata.annotations?.[`pulumi.com/${name}`];
const hasCondition = ({ status }: Props, type: string) =>
  status.conditions?.find((condition: Props) => condition.type === type && condition.status === "True");

async function isJobComplete(job: Props) {
  const failure = hasCondition(job, "Failed");
  if (!failure) return Boolean(hasCondition(job, "Complete"));
  const containers = (await api.podsOfJob(job)).flatMap(({ status }) => status.containerStatuses ?? []);
  const lastWords = containers.map(({ state }) => state.terminated?.message).filter(Boolean);
  throw new Error([`[${failure.reason}] ${failure.message}`, ...lastWords].join("\n"));
}

function isRolledOut({ kind, metadata, spec, status }: Props) {
  if (status.observedGeneration !== metadata.generation) return false;
  if ((spec.updateStrategy ?? spec.strategy).type === "OnDelete") return true;
  const [wanted, ...counts] =
    kind === "DaemonSet"
      ? [status.desiredNumberScheduled, status.updatedNumberScheduled, status.numberAvailable]
      : [spec.replicas, status.replicas, status.updatedReplicas, status.availableReplicas];
  return counts.every((count = 0) => count === wanted);
}

async function isReady(inputs: Props) {
  const live = await api.get(inputs);
  // The original also goes on waiting for an object that has been deleted.
  if (!live) return false;
  if (live.kind === "Job") return isJobComplete(live);
  return live.apiVersion !== "apps/v1" || isRolledOut(live);
}

async function awaitReady(inputs: Props, seconds?: number) {
  if (annotation(inputs, "skipAwait") === "true") return;
  const limit = seconds || Number(annotation(inputs, "timeoutSeconds") ?? USUAL_SECONDS);
  await until(`${inputs.kind} ${inputs.metadata.name}`, () => isReady(inputs), limit, 1000);
}

/** As the original does: the patch's manager applies an object with no fields, and so gives up those that it had. */
async function takeBack({ apiVersion, kind, metadata: { name, namespace }, manager }: Props) {
  refuseUnless(kind === "ConfigMap", "The stand-in cannot take this patch back.");
  await api.apply({ apiVersion, kind, metadata: { name, namespace } }, manager, false);
}

function applied(type: string, planned: Kind): Kind {
  const isPatch = type.endsWith("Patch");
  return {
    ...planned,
    async put(inputs, olds, seconds) {
      const { kind, metadata } = inputs;
      if (!olds && !isPatch)
        refuseUnless(!(await api.get(inputs)), `${kind} "${metadata.name}" already exists`);
      const ownManager = kind === "ConfigMap" && isPatch ? `pulumi-kubernetes-${randomUUID()}` : undefined;
      const manager =
        annotation(inputs, "patchFieldManager") ?? olds?.manager ?? ownManager ?? "pulumi-kubernetes";
      const object = await api.apply(inputs, manager, annotation(inputs, "patchForce") === "true");
      const id = [object.metadata.namespace, metadata.name].filter(Boolean).join("/");
      // The original keeps its own annotations in the state, whatever another patch has since written there.
      const annotations = { ...object.metadata.annotations, ...metadata.annotations };
      const outputs = { id, manager, metadata: { ...object.metadata, annotations } };
      await awaitReady(inputs, seconds).catch(({ message }) => {
        // The object exists, so it goes into the stack's state.
        throw partialFailure(message, id, { ...inputs, ...outputs, unready: true });
      });
      return outputs;
    },
    baseline: (olds, state) =>
      state.unready && annotation(olds, "replaceUnready") === "true" ? { ...olds, spec: undefined } : olds,
    async remove(state) {
      if (isPatch) return takeBack(state);
      await api.remove(state);
      await until(
        `${state.kind} ${state.metadata.name} to go`,
        async () => !(await api.get(state)),
        USUAL_SECONDS,
      );
    },
  };
}

export const kubernetesOverApi: StandIn = {
  ...plain,
  configure: ({ kubeconfig }) => (api = new Api(kubeconfig)),
  kinds: Object.fromEntries(Object.entries(plain.kinds).map(([type, kind]) => [type, applied(type, kind)])),
};
