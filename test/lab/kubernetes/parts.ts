// The real Kubernetes programs. Only a lab that asks for them installs them.
import * as path from "node:path";
import { condaPart } from "../conda";
import { machineFile } from "../host";
import { goPart, part } from "../parts";
import { must } from "../process";

export const KUBERNETES_VERSION = "1.34.3";

export const programs = condaPart("kubernetes", [
  ...["server", "node", "client"].map((name) => `kubernetes-${name}=${KUBERNETES_VERSION}`),
  "etcd=3.4",
  "coredns=1.8.4",
]);

export const provider = goPart("pulumi-resource-kubernetes", "kubernetes", ".");

/** containerd and runc in `bin`, and the files of the pods' image in `tools.tar`. */
export function runtimePart(image: string) {
  const [recipe, download] = [path.join(__dirname, "runtime.sh"), machineFile("debs.sh")];
  return part("containerd", [recipe, download], [image], (into) =>
    must(["unshare", "--mount", "sh", recipe, image, into]),
  );
}

export const ensureKubernetes = (image: string) =>
  Promise.all([programs.build(), runtimePart(image).build(), provider.build()]);
