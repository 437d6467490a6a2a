// The zones that CoreDNS serves, and the blocks that K3s's `coredns-custom` takes.
import type { Finding } from "../facts/model";

/** MagicDNS answers here, on every node. */
export const MAGIC_DNS = "100.100.100.100";

export const plainZone = (domain: string): string => domain.toLowerCase().replace(/(.)\.$/, "$1");

/** K3s's Corefile imports every key that ends in `.server`. */
export const keyFor = (domain: string): string => `k3s-tailnet-${plainZone(domain)}.server`;

export const serverBlock = (domain: string, resolver: string): string =>
  `${plainZone(domain)}:53 {\n  errors\n  cache 30\n  forward . ${resolver}\n}\n`;

/** The zones that a Corefile serves over plain DNS on port 53: the words that stand outside every block. */
export function zonesIn(corefile: string): string[] {
  const text = corefile.replace(/#.*/g, "").replace(/\{[$%][^}]*\}/g, "");
  const zones: string[] = [];
  let depth = 0;
  for (const word of text.match(/[{}]|[^\s{},"]+/g) ?? []) {
    if (word === "{") depth++;
    else if (word === "}") depth--;
    const [, zone] = /^(?:dns:\/\/)?([\w.-]+)(?::53)?$/.exec(word) ?? [];
    if (depth === 0 && zone) zones.push(plainZone(zone));
  }
  return zones;
}

/** `corefile` is undefined where the cluster has no ConfigMap `coredns`. `custom` is the data of `coredns-custom`. */
export function whyNoZone(
  domain: string,
  corefile: string | undefined,
  custom: Record<string, string>,
): Finding | undefined {
  if (!/^\s*import\s+\S*custom\/\*\.server/m.test(corefile ?? "")) {
    return {
      code: "no-custom-dns",
      found: "cannot be added, because the cluster's CoreDNS does not read the ConfigMap coredns-custom",
      fix: "Remove podDns, and add the zone in CoreDNS's own settings. On RKE2 those are its chart's values.",
    };
  }
  const others = Object.entries(custom).filter(([key]) => key.endsWith(".server") && key !== keyFor(domain));
  const places = [
    ["the ConfigMap coredns", corefile ?? ""],
    ...others.map(([key, text]) => [`the key ${key} of coredns-custom`, text]),
  ];
  const [place] = places.find(([, text = ""]) => zonesIn(text).includes(plainZone(domain))) ?? [];
  if (!place) return undefined;
  return {
    code: "zone-served",
    found: `is already served by ${place}, and CoreDNS would not start with two blocks for it`,
    fix: "Remove it from podDns, or from there.",
  };
}
