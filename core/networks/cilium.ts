import type { PodNetwork } from "./network";

export const cilium: PodNetwork = {
  name: "Cilium",
  isOn: (links) => links.includes("cilium_host"),
  // Its value is the underlay's MTU. It takes its own headers off that.
  setMtu: (podMtu) => `set Cilium's Helm value MTU to ${podMtu}`,
  // The agent writes the settings that it really runs with, after any fallback from eBPF host routing.
  skipsFirewall({ cilium: setting = "" }) {
    if (setting.includes("true")) return false;
    return setting.includes("false") || undefined;
  },
};
