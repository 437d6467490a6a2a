// What a node needs before flannel.json is written.
import { contains, TAILSCALE_RANGE } from "../../helpers/cidr";
import { backendIn } from "../../facts/flannel-file";
import { podRanges } from "../../facts/k3s";
import { beatsOurs } from "../../facts/k3s-settings";
import type { Facts } from "../../facts/model";
import { mtuAdvice } from "../../networks";
import { DROP_IN, FLANNEL_FILE, K3S_CONFIG, FLANNEL_PATHS, VNI } from "../goal";
import { VXLAN_OVERHEAD } from "../mtu";
import { ownCniFile, ownFlannelFile } from "./own-files";
import type { Rule } from "./rule";

const SMALLEST_IPV6_MTU = 1280;
/** Flannel takes only 50 bytes off for its IPv6 device too. */
const IPV6_VXLAN_OVERHEAD = 70;

/** The first patch of each minor release whose Flannel reads `Backend.MTU`. */
const FIRST_PATCH_WITH_MTU: Record<number, number> = { 24: 12, 25: 8, 26: 3 };

/** A K3s that our own damaged file keeps from starting publishes nothing, and the run will fix that file. */
const known: Rule = ({ k3s: { settings, state } }) =>
  settings.unknown
    .filter(({ key }) => key !== "flags" || state === "active")
    .map(({ key, source }) => ({
      code: "settings-unknown",
      ...(key === "flags"
        ? {
            found: `K3s is started through ${source}, so its flags are hidden, and they cannot be read from its Node object either`,
            fix: "Make sure that the node reaches the Kubernetes API, or make ExecStart run k3s directly.",
          }
        : {
            found: `${key} cannot be read from ${source}`,
            fix: "Write it there as text, or as a list of texts.",
          }),
    }));

export const writable: Rule = ({ facts }) => {
  const folder = facts.readOnly.find((each) => FLANNEL_PATHS.includes(each));
  return (
    folder !== undefined && {
      code: "read-only-config",
      found: `${folder} is read-only`,
      fix: "Make it writable.",
    }
  );
};

const version: Rule = ({ k3s }) => {
  const [minor, patch = 0] =
    /^v1\.(\d+)\.(\d+)/
      .exec(k3s.version ?? "")
      ?.slice(1)
      .map(Number) ?? [];
  if (minor === undefined) {
    const found = "K3s's version cannot be read, and an old one ignores the MTU in flannel.json";
    return { code: "version-unknown", found, fix: "Get `k3s --version` to work as root." };
  }
  return (
    (minor < 24 || patch < (FIRST_PATCH_WITH_MTU[minor] ?? 0)) && {
      code: "k3s-too-old",
      found: `K3s ${k3s.version} ignores the MTU in flannel.json`,
      fix: "Upgrade K3s to v1.26.3 or later.",
    }
  );
};

const backend: Rule = ({ facts, k3s: { settings, state, dataDir } }) => {
  const { "vpn-auth": vpn, "flannel-backend": named, "disable-agent": bare } = settings.values;
  const fix = "Only the vxlan backend is supported: our flannel.json would cut this node off from its peers.";
  if (vpn) return { code: "vpn-auth", found: `K3s uses vpn-auth (in ${vpn.source})`, fix };
  if (bare?.value === "true") {
    return {
      code: "no-flannel",
      found: "the server runs no Flannel (disable-agent)",
      fix: "Leave it out with rollout.limit.",
    };
  }
  // The user's own file beats the name. Under our drop-in, K3s generates nothing.
  const own = facts.ownFlannel && backendIn(facts.ownFlannel.text);
  const generated =
    facts.dropIn !== undefined || settings.values["flannel-conf"] ? "vxlan" : facts.generatedBackend;
  const type = named?.value === "none" ? "none" : (own ?? named?.value ?? generated);
  if (type !== undefined && String(type).toLowerCase() !== "vxlan")
    return { code: "other-backend", found: `the Flannel backend is ${String(type)}, not vxlan`, fix };
  if (state !== "active" || (type && facts.subnet)) return undefined;
  const found = facts.subnet
    ? `the Flannel backend is unknown, since K3s has generated no file for it in ${dataDir}`
    : "Flannel is not running: there is no subnet.env";
  return {
    code: "other-backend",
    found,
    fix: "If the cluster does use Flannel's vxlan, restart K3s on this node.",
  };
};

/** K3s's flannel.json would change nothing here. It stands in place of every other refusal. */
export const notOurFlannel: Rule = ({ facts, k3s, goal }) => {
  const name = facts.podNetwork?.name;
  if (k3s.distribution === "K3s" && !name) return undefined;
  const advice = name
    ? mtuAdvice(facts, goal.mtu.tunnel)
    : `set the chart value flannel.mtu to ${goal.mtu.tunnel + VXLAN_OVERHEAD}`;
  return {
    code: "other-backend",
    found: `this is ${k3s.distribution}${name ? ` with ${name}` : ""}, whose pods do not take their MTU from K3s's flannel.json`,
    fix: `To lower it yourself, ${advice}.`,
  };
};

const dualStack: Rule = ({ facts, goal: { mtu } }) => {
  const { ipv4, ipv6 } = podRanges(facts);
  if (!ipv6) return undefined;
  const code = "dual-stack";
  if (!ipv4)
    return {
      code,
      found: "the cluster has IPv6 alone",
      fix: "Keep Flannel's MTU: our flannel.json needs an IPv4 range.",
    };
  if (mtu.pod < SMALLEST_IPV6_MTU) {
    return {
      code,
      found: `the cluster is dual-stack, and pods at MTU ${mtu.pod} would lose IPv6, which needs ${SMALLEST_IPV6_MTU}`,
      fix:
        mtu.tunnel < SMALLEST_IPV6_MTU
          ? "Keep Flannel's MTU: the tunnel is too narrow for IPv6."
          : `Set mtu.pod to ${SMALLEST_IPV6_MTU}.`,
    };
  }
  const parentMtu = facts.device?.parentMtu ?? Infinity;
  const found = `the cluster is dual-stack, and pods at MTU ${mtu.pod} do not fit inside VXLAN on a link of ${parentMtu}`;
  return parentMtu < mtu.pod + IPV6_VXLAN_OVERHEAD && { code, found, fix: "Keep Flannel's MTU." };
};

const network: Rule = ({ facts, goal }) => {
  const actual = podRanges(facts).ipv4 ?? goal.cluster.cidr;
  return (
    actual !== goal.cluster.cidr && {
      code: "other-cidr",
      found: `the cluster's pod range is ${actual}, not ${goal.cluster.cidr}`,
      fix: `Set cluster.cidr to ${actual}.`,
    }
  );
};

const device: Rule = ({ facts: { device }, goal }) => {
  if (!device) return undefined;
  const { port, vni, parentMtu = Infinity } = device;
  if (port !== goal.cluster.vxlanPort) {
    return {
      code: "other-port",
      found: `VXLAN uses port ${port}, not ${goal.cluster.vxlanPort}`,
      fix: `Set cluster.vxlanPort to ${port}.`,
    };
  }
  if (vni !== VNI)
    return {
      code: "other-vni",
      found: `VXLAN uses VNI ${vni}, not ${VNI}`,
      fix: "Keep your own Flannel file.",
    };
  return (
    parentMtu < goal.mtu.flannel && {
      code: "link-too-small",
      found: `Flannel's interface has MTU ${parentMtu}, less than the ${goal.mtu.flannel} in flannel.json`,
      fix: `Set mtu.pod to ${parentMtu - VXLAN_OVERHEAD}.`,
    }
  );
};

/** The other nodes that this one reaches through Tailscale, at an address of the tailnet or by a subnet route. */
function peersOverTunnel({ flannelPeers, localNetworks, tailscale }: Facts): string[] {
  const routes = tailscale?.acceptsRoutes ? tailscale.peers.flatMap((peer) => peer.routes) : [];
  const isIn = (ranges: string[], peer: string): boolean => ranges.some((range) => contains(range, peer));
  return flannelPeers.filter(
    (peer) => isIn([TAILSCALE_RANGE, ...routes], peer) && !isIn(localNetworks, peer),
  );
}

/** A packet between pods grows by VXLAN's header. That may exceed the tunnel only if it does not go through it. */
const overlayFits: Rule = ({ facts, goal: { mtu } }) => {
  if (mtu.flannel <= mtu.tunnel) return undefined;
  const fix = `Set mtu.pod to ${mtu.tunnel - VXLAN_OVERHEAD} or less.`;
  const parentMtu = facts.device?.parentMtu;
  if (parentMtu === undefined) {
    const found = `Flannel's interface is unknown, and pods at MTU ${mtu.pod} would not fit if it were the tunnel`;
    return { code: "overlay-unknown", found, fix };
  }
  const [peer] = peersOverTunnel(facts);
  // A parent that is too small has a finding of its own.
  if (peer === undefined || parentMtu < mtu.flannel) return undefined;
  const found = `Flannel reaches the node ${peer} through the tunnel, where pods at MTU ${mtu.pod} do not fit inside VXLAN`;
  return { code: "overlay-over-tunnel", found, fix };
};

const dropInWins: Rule = ({ k3s: { settings } }) => {
  const { "flannel-conf": other, config } = settings.values;
  if (config && config.value !== K3S_CONFIG) {
    const found = `K3s reads ${config.value} (set in ${config.source}), so it would not see ${DROP_IN}`;
    return { code: "config-moved", found, fix: `Move the config to ${K3S_CONFIG}.` };
  }
  return (
    other !== undefined &&
    beatsOurs(other) &&
    other.value !== FLANNEL_FILE && {
      code: "other-flannel-conf",
      found: `flannel-conf is ${other.value} in ${other.source}, which would override ours`,
      fix: `Move that setting to ${K3S_CONFIG}, and restart K3s. Your file's other settings are then kept.`,
    }
  );
};

export const FLANNEL_RULES = [
  known,
  writable,
  version,
  backend,
  dualStack,
  network,
  device,
  overlayFits,
  dropInWins,
  ownFlannelFile,
  ownCniFile,
];
