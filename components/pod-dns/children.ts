import type * as kubernetes from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { keyFor, MAGIC_DNS, plainZone, serverBlock } from "../../core/cluster/dns-zones";
import { InputError } from "../../core/helpers/problems";
import { zoneRefusals } from "../../operator/kubernetes/coredns";
import { beforeWrite } from "../common/hooks";
import { apiOf, clusterProvider } from "../common/kubernetes";
import { sdk } from "../common/sdk";
import { maker } from "../common/transform";
import type { PodDnsArgs, PodDnsTransforms } from "./args";

/** The resources of a PodDns. */
export class PodDnsChildren {
  /** By domain, the patch that owns its one key of the ConfigMap `coredns-custom`. */
  readonly zones: Record<string, kubernetes.core.v1.ConfigMapPatch> = {};
  /** The provider that was made from `kubeconfig`. */
  readonly kubernetesProvider?: kubernetes.Provider;

  constructor(
    parent: pulumi.ComponentResource,
    name: string,
    args: PodDnsArgs,
    transform: PodDnsTransforms = {},
  ) {
    const { tailnet = [], vpc = [], resolver = "", kubeconfig } = args;
    const make = maker(parent, transform);
    if (kubeconfig) this.kubernetesProvider = clusterProvider(make, name, { kubeconfig });
    const provider = this.kubernetesProvider;
    const api = apiOf(provider ?? parent.getProvider("kubernetes:core/v1:ConfigMapPatch"));
    if (!api) {
      throw new InputError(`PodDns "${name}"`, {
        field: "kubeconfig",
        found: "is missing, so the zones that CoreDNS serves already cannot be read",
        fix: "Set it, or give K3sNodeNetwork's kubernetesProvider() in the options.",
      });
    }
    api.alsoCheck((known) => zoneRefusals(known, [...tailnet, ...vpc]));
    const hooks = beforeWrite("zones-check", () => api.preflightForWrite());

    for (const domain of [...tailnet, ...vpc]) {
      const zone = plainZone(domain);
      const block = pulumi
        .output(vpc.includes(domain) ? resolver : MAGIC_DNS)
        .apply((to) => serverBlock(zone, to));
      // The provider gives each patch a field manager of its own, so taking one key away leaves every other.
      const patch = {
        metadata: { name: "coredns-custom", namespace: "kube-system" },
        data: { [keyFor(zone)]: block },
      };
      this.zones[zone] = make("zone", sdk.kubernetes.core.v1.ConfigMapPatch, `${name}-${zone}`, patch, {
        provider,
        hooks,
      });
    }
  }
}
