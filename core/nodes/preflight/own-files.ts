// The user's own files for Flannel and its CNI plugin.
import { backendIn, field, withMtu } from "../../facts/flannel-file";
import { parseJson } from "../../helpers/json";
import type { Rule } from "./rule";

export const ownFlannelFile: Rule = ({ facts: { ownFlannel }, goal }) => {
  if (!ownFlannel || withMtu(ownFlannel.text, goal.mtu.flannel)) return undefined;
  // Another backend has a finding of its own.
  if (typeof backendIn(ownFlannel.text) === "string") return undefined;
  return {
    code: "own-flannel-file",
    found: `your Flannel file ${ownFlannel.path} is missing, or is not JSON with a vxlan backend, so its settings cannot be kept`,
    fix: "Fix the file, or remove flannel-conf.",
  };
};

export const ownCniFile: Rule = ({ facts, k3s, goal }) => {
  const path = k3s.settings.values["flannel-cni-conf"]?.value;
  if (!path) return undefined;
  const code = "own-cni-file";
  const file = parseJson(facts.cniConfig);
  const plugins = [field(file, "plugins") ?? file].flat();
  const flannel = plugins.find((plugin) => field(plugin, "type") === "flannel");
  if (!flannel) {
    const found = `your CNI file ${path} cannot be read or has no flannel plugin, so what pods would get is unknown`;
    return { code, found, fix: "Fix the file, or remove flannel-cni-conf." };
  }
  const expected = { mtu: goal.mtu.pod, type: "bridge", bridge: "cni0" };
  return Object.entries(expected).flatMap(([key, value]) => {
    const given = field(field(flannel, "delegate"), key) ?? value;
    const found = `your CNI file ${path} sets ${key} to ${JSON.stringify(given)}, so pods would not follow flannel.json`;
    return given === value ? [] : { code, found, fix: `Remove ${key} from its delegate, and restart K3s.` };
  });
};
