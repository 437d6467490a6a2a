import type * as kubernetes from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import { PROBE_LABEL } from "../../core/cluster/probe";
import { hostFile } from "../../operator/script";
import type { SecretArgs } from "./args";

const NOBODY = 65534;
/** Time for the image to be pulled, and for the last attempt to end. */
const GRACE_SECONDS = 180;

const databaseKeys = (password: string): Record<string, string> => ({
  HOST: "DATABASE_HOST",
  READER_HOST: "DATABASE_READER_HOST",
  PORT: "DATABASE_PORT",
  TLS: "DATABASE_TLS",
  DATABASE: "DATABASE_NAME",
  USERNAME: "SPRING_DATASOURCE_USERNAME",
  [password]: "SPRING_DATASOURCE_PASSWORD",
});

/** Each has a script in host/probe. `keys` says which key of the Secret fills each of its variables. */
const CLIENTS = {
  redis: {
    image: "redis:7.2-alpine",
    keys: {
      HOST: "SPRING_DATA_REDIS_HOST",
      READER_HOST: "REDIS_READER_HOST",
      PORT: "SPRING_DATA_REDIS_PORT",
      TLS: "SPRING_DATA_REDIS_SSL_ENABLED",
      USERNAME: "SPRING_DATA_REDIS_USERNAME",
      REDISCLI_AUTH: "SPRING_DATA_REDIS_PASSWORD",
    },
  },
  postgres: { image: "postgres:17-alpine", keys: databaseKeys("PGPASSWORD") },
  mysql: { image: "mariadb:10.11", keys: databaseKeys("MYSQL_PWD") },
};
export type ProbeClient = keyof typeof CLIENTS;

/** The Secret of a cache that asks for no password lacks these. */
const OPTIONAL_KEYS = ["SPRING_DATA_REDIS_USERNAME", "SPRING_DATA_REDIS_PASSWORD"];

/** A mesh's sidecar would keep the Job from ending, and would answer for a server that cannot be reached. */
const NO_SIDECAR = {
  labels: { "sidecar.istio.io/inject": "false", "kuma.io/sidecar-injection": "disabled" },
  annotations: { "linkerd.io/inject": "disabled", "consul.hashicorp.com/connect-inject": "false" },
};

export interface ProbeTarget {
  client: ProbeClient;
  secretName: pulumi.Input<string>;
  nodeName?: pulumi.Input<string | undefined>;
  /** A Job's pod template cannot change, so a new value here makes a new Job. */
  pathDigest: pulumi.Input<string>;
}

/** A Job that passes the restricted Pod Security Standard, and knows only what the Secret holds. */
export function probeJob(
  args: SecretArgs,
  { client, secretName, nodeName, pathDigest }: ProbeTarget,
): kubernetes.batch.v1.JobArgs {
  const { keys, image: usualImage } = CLIENTS[client];
  const { image = `public.ecr.aws/docker/library/${usualImage}`, timeoutSeconds = 360 } = args.probe ?? {};
  const fromSecret = Object.entries(keys).map(([name, key]) => {
    const optional = OPTIONAL_KEYS.includes(key);
    return {
      name,
      valueFrom: { secretKeyRef: { name: secretName, key: (args.envPrefix ?? "") + key, optional } },
    };
  });
  const container = {
    name: "probe",
    image,
    command: ["sh", "-c", hostFile(`probe/${client}.sh`) + hostFile("probe/probe.sh")],
    env: [
      ...fromSecret,
      { name: "NODE_NAME", valueFrom: { fieldRef: { fieldPath: "spec.nodeName" } } },
      { name: "PATIENCE", value: String(timeoutSeconds) },
    ],
    terminationMessagePolicy: "FallbackToLogsOnError",
    resources: { requests: { cpu: "10m", memory: "16Mi" }, limits: { cpu: "200m", memory: "64Mi" } },
    securityContext: {
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ["ALL"] },
    },
  };
  const deadline = timeoutSeconds + GRACE_SECONDS;
  return {
    metadata: {
      namespace: args.namespace,
      labels: PROBE_LABEL,
      // A probe that failed is run again by the next update, though nothing has changed.
      annotations: {
        "pulumi.com/replaceUnready": "true",
        "pulumi.com/timeoutSeconds": String(deadline + 30),
      },
    },
    spec: {
      backoffLimit: 0,
      activeDeadlineSeconds: deadline,
      template: {
        metadata: {
          labels: { ...PROBE_LABEL, ...NO_SIDECAR.labels },
          annotations: { "k3s-tailnet/path": pathDigest, ...NO_SIDECAR.annotations },
        },
        spec: {
          nodeName,
          restartPolicy: "Never",
          automountServiceAccountToken: false,
          tolerations: [{ operator: "Exists" }],
          securityContext: {
            runAsNonRoot: true,
            runAsUser: NOBODY,
            runAsGroup: NOBODY,
            seccompProfile: { type: "RuntimeDefault" },
          },
          containers: [container],
        },
      },
    },
  };
}
