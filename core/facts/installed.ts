// What k3s-tailnet has on a node: the clamp, the program, and the marks that earlier runs left.
import { CLAMP_CONF, type Goal, type Phase, STATE } from "../nodes/goal";
import type { Facts, PhaseMarks } from "./model";
import { fileIn, lines, type Sections, valueOf } from "./sections";

/** What this release puts on a node. */
export interface Release {
  clampFiles: { path: string; text: string }[];
  programDigest: string;
  programVersion: number;
}

const CLAMP_UNITS = ["tailnet-mss-clamp.service", "tailnet-mss-clamp.timer"];
const JUMP = /^-A [A-Z]+ -j K3S-TAILNET-MSS$/;

function rulesIn(sections: Sections): Facts["clamp"]["rules"] {
  if (sections.iptables === "nft") return sections["nft-table"] as "present" | "different" | "absent";
  if (sections.iptables !== "found") return "unavailable";
  if (!sections.forward) return "unreadable";
  const jumpsIn = (listing?: string): number => lines(listing).filter((rule) => JUMP.test(rule)).length;
  const jumps = { FORWARD: jumpsIn(sections.forward), POSTROUTING: jumpsIn(sections.postrouting) };
  const rules = lines(sections.chain).slice(1);
  if (jumps.FORWARD === 0 || rules.length === 0) return "absent";

  const shadowed = lines(sections.shadowed) as (keyof typeof jumps)[];
  if (shadowed.some((hook) => jumps[hook] > 0)) return "shadowed";
  // A POSTROUTING that cannot be listed is left alone.
  const jumpsHold = jumps.FORWARD === 1 && (jumps.POSTROUTING === 1 || !sections.postrouting);
  const chainsHold = rules.join("\n") === sections["wanted-chain"] && sections["ipv6-chain"] !== "different";
  return jumpsHold && chainsHold ? "present" : "different";
}

function badUnitsIn(sections: Sections): string[] {
  const units = sections.units?.split("\n\n") ?? [];
  return CLAMP_UNITS.filter((name) => {
    const unit = units.find((each) => valueOf(each, "Id") === name);
    const runs = !name.endsWith(".timer") || valueOf(unit, "ActiveState") === "active";
    return !runs || valueOf(unit, "UnitFileState") !== "enabled";
  });
}

export function clampSettingsIn(sections: Sections): Facts["clamp"]["settings"] {
  const text = fileIn(sections, CLAMP_CONF);
  const [device, mss] = [valueOf(text, "INTERFACE"), Number(valueOf(text, "MSS"))];
  return device && mss ? { device, mss } : undefined;
}

export function clusterClampIn(sections: Sections): Facts["clamp"]["byCluster"] {
  const [, device, mss] = /^(\w[\w.-]*) (\d+)$/.exec(sections["cluster-clamp"] ?? "") ?? [];
  return device ? { device, mss: Number(mss) } : undefined;
}

/** The MSS that a clamp of ours is known to hold connections to. */
export function mssInForce({ clamp }: Facts): number | undefined {
  return clamp.byCluster?.mss ?? (clamp.rules === "present" ? clamp.settings?.mss : undefined);
}

export function clampIn(sections: Sections, { cluster, mtu }: Goal, release: Release): Facts["clamp"] {
  const rules = rulesIn(sections);
  const installed = sections.units !== undefined;
  const badUnits = badUnitsIn(sections);
  const oldUnits = fileIn(sections, "/etc/systemd/system/k3s-tailnet-clamp.service") !== undefined;
  const settings = clampSettingsIn(sections);
  const settingsHold = settings?.device === cluster.tailscaleInterface && settings.mss === mtu.mss;
  const differing = release.clampFiles.filter(({ path, text }) => fileIn(sections, path) !== text);
  return {
    rules,
    postroutingUnreadable: Boolean(sections.forward) && !sections.postrouting,
    lacksIpv6: sections["ipv6-chain"] === "",
    byCluster: rules === "absent" && installed ? undefined : clusterClampIn(sections),
    installed,
    settings,
    lasts: (rules === "present" || rules === "different") && (oldUnits || badUnits.length === 0),
    badFiles: [...differing.map(({ path }) => path), ...(settingsHold ? [] : [CLAMP_CONF])],
    badUnits: installed ? badUnits : [],
    oldUnits,
  };
}

/** A node keeps two copies. Each is named after its digest, and one that no longer matches its name is damaged. */
export function programIn(sections: Sections, release: Release): Facts["program"] {
  const sound = lines(sections.programs).flatMap((line) => {
    const [digest = ""] = line.split(" ");
    return line.endsWith(`/program-${digest}.sh`) ? digest : [];
  });
  const versions = lines(sections["program-versions"]).map((line) => Number(/\d+/.exec(line)?.[0]));
  return {
    isUsable: sound.length > 0,
    isCurrent: sound.filter((digest) => digest === release.programDigest).length === 2,
    isNewer: versions.some((version) => version > release.programVersion),
  };
}

export function marksIn(sections: Sections, phase: Phase): PhaseMarks {
  return {
    owner: fileIn(sections, `${STATE}/${phase}.owner`),
    repair: fileIn(sections, `${STATE}/${phase}.repair`),
    unfinished: fileIn(sections, `${STATE}/${phase}.unfinished`) !== undefined,
    digests: sections[`digests ${phase}`] ?? "",
  };
}
