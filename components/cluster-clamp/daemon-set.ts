// The DaemonSet that runs host/clamp/pod.sh.
import type * as kubernetes from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import { OUR_LABEL } from "../../core/cluster/objects";

export const SCRIPT = "clamp.sh";

/** host/read/answers.sh finds the pods by this label. */
const APP_LABEL = { "app.kubernetes.io/name": "k3s-tailnet-clamp" };
const SHARED = "/run/k3s-tailnet-clamp";
const XTABLES_LOCK = "/run/xtables.lock";

export interface Settings {
  image: pulumi.Input<string>;
  namespace: pulumi.Input<string>;
  configMap: pulumi.Input<string>;
  /** Keeps its pods apart from those of another stack's DaemonSet. */
  instance: string;
  device: string;
  mss: number;
}

const run = (action: string): string[] => ["sh", `/k3s-tailnet/${SCRIPT}`, action];

function container({ image, device, mss }: Settings): kubernetes.types.input.core.v1.Container {
  return {
    name: "clamp",
    image,
    command: run("hold"),
    env: [
      { name: "POD_INTERFACE", value: device },
      { name: "POD_MSS", value: String(mss) },
      { name: "POD_ID", valueFrom: { fieldRef: { fieldPath: "metadata.uid" } } },
    ],
    readinessProbe: {
      exec: { command: run("ready") },
      periodSeconds: 5,
      timeoutSeconds: 10,
      failureThreshold: 1,
    },
    lifecycle: { preStop: { exec: { command: run("mark-deleted") } } },
    terminationMessagePolicy: "FallbackToLogsOnError",
    resources: { requests: { cpu: "5m", memory: "16Mi" } },
    securityContext: {
      privileged: false,
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      runAsUser: 0,
      // The legacy backend talks to the kernel through a raw socket.
      capabilities: { drop: ["ALL"], add: ["NET_ADMIN", "NET_RAW"] },
      // Under SELinux, a container of the usual type may not write to the host's /run.
      seLinuxOptions: { type: "spc_t" },
    },
    volumeMounts: [
      { name: "script", mountPath: "/k3s-tailnet", readOnly: true },
      { name: "own", mountPath: "/run/pod" },
      { name: "shared", mountPath: SHARED },
      { name: "xtables-lock", mountPath: XTABLES_LOCK },
    ],
  };
}

export function clampDaemonSet(settings: Settings): kubernetes.apps.v1.DaemonSetArgs {
  const matchLabels = { ...APP_LABEL, "app.kubernetes.io/instance": settings.instance };
  const labels = { ...OUR_LABEL, ...matchLabels };
  return {
    metadata: { namespace: settings.namespace, labels, annotations: { "pulumi.com/timeoutSeconds": "300" } },
    spec: {
      selector: { matchLabels },
      // With a surge, Kubernetes starts a pod's successor while the pod still runs, also after `kubectl delete pod`.
      updateStrategy: { type: "RollingUpdate", rollingUpdate: { maxSurge: "100%", maxUnavailable: 0 } },
      template: {
        metadata: { labels },
        spec: {
          hostNetwork: true,
          nodeSelector: { "kubernetes.io/os": "linux" },
          tolerations: [{ operator: "Exists" }],
          priorityClassName: "system-node-critical",
          automountServiceAccountToken: false,
          terminationGracePeriodSeconds: 60,
          containers: [container(settings)],
          volumes: [
            { name: "script", configMap: { name: settings.configMap } },
            { name: "own", emptyDir: {} },
            { name: "shared", hostPath: { path: SHARED, type: "DirectoryOrCreate" } },
            { name: "xtables-lock", hostPath: { path: XTABLES_LOCK, type: "FileOrCreate" } },
          ],
        },
      },
    },
  };
}
