import { z } from "zod";
import { anyText, flag, hostName, kubernetesName, listOf, mapOf, port, section, text, whole } from "./fields";
import { kubeconfigSchema } from "./nodes";

export const bindingFields = {
  namespace: text(/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/, "Use the name of a namespace that exists."),
  secretName: kubernetesName.optional(),
  envPrefix: text(
    /^[A-Z][A-Z0-9_]*_$/,
    "Use capitals, digits and underscores, ending in an underscore: SESSIONS_.",
  ).optional(),
  probe: section({
    enabled: flag.optional(),
    image: anyText("Use an image's name.").optional(),
    timeoutSeconds: whole(1, 3600).optional(),
  }).optional(),
};

export const bindingSchema = section({
  ...bindingFields,
  connection: section({
    host: hostName,
    readerHost: hostName.optional(),
    port,
    username: anyText("Use the user's name.").optional(),
    password: anyText("Use the user's password."),
    keyPrefix: z.string("Use text.").optional(),
    clusterMode: flag.optional(),
  }),
  nodes: mapOf(anyText("Use a label."), kubernetesName).optional(),
  path: listOf(z.string("Use text.")).optional(),
  kubeconfig: kubeconfigSchema.optional(),
});
