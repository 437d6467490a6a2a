import { z } from "zod";
import { kubernetesName, section, text } from "./fields";
import { interfaceName, kubeconfigSchema, mtuSchema } from "./nodes";

const clampFields = {
  image: text(/^\S+$/, "Use an image's reference, such as registry.example.com/tools/iptables:1.").optional(),
  namespace: kubernetesName.optional(),
};

export const linkClampSchema = z.union(
  [z.boolean(), section(clampFields)],
  "Use true, or a map with these keys: image, namespace.",
);

export const clusterClampSchema = section({
  ...clampFields,
  kubeconfig: kubeconfigSchema.optional(),
  mtu: mtuSchema.optional(),
  tailscaleInterface: interfaceName.optional(),
});
