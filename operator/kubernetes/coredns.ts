// Reads what CoreDNS serves, before a zone is added.
import { whyNoZone } from "../../core/cluster/dns-zones";
import type { Refusal } from "../../core/nodes/refusals";
import { type Answer, ask } from "./api";

const readConfigMap = (
  kubeconfig: string,
  name: string,
): Promise<Answer<{ data?: Record<string, string> }>> =>
  ask(kubeconfig, `/api/v1/namespaces/kube-system/configmaps/${name}`);

export async function zoneRefusals(kubeconfig: string, domains: string[]): Promise<Refusal[]> {
  const [main, custom] = await Promise.all([
    readConfigMap(kubeconfig, "coredns"),
    readConfigMap(kubeconfig, "coredns-custom"),
  ]);
  const unknown = main.unknown ?? custom.unknown;
  if (unknown) {
    const found = `its zones cannot be read (${unknown}), and a second block for one would stop it`;
    const fix = "Use a kubeconfig with a certificate or a token that may read ConfigMaps in kube-system.";
    return [{ node: "CoreDNS", code: "zones-unknown", found, fix }];
  }
  return domains.flatMap((domain) => {
    const finding = whyNoZone(domain, main.object?.data?.Corefile, custom.object?.data ?? {});
    return finding ? { node: `The domain ${domain}`, ...finding } : [];
  });
}
