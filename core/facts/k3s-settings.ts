// What K3s runs with, merged as K3s merges it: variables, then the config file, then its drop-ins by name, then flags.
// Our own drop-in is left out, so that the result says what K3s would do without us.
import { parseDocument } from "yaml";
import { DROP_IN, FLANNEL_FILE } from "../nodes/goal";
import { distributionIn } from "./distributions";
import { type Entry, type Launch, launchIn, PUBLISHED } from "./k3s-launch";
import { fileIn, pathsIn, type Sections } from "./sections";

/** No other setting is kept, since it may be secret. */
const KEYS = [
  "flannel-backend",
  "flannel-conf",
  "flannel-cni-conf",
  "cluster-cidr",
  "service-cidr",
  "disable-agent",
  "node-name",
  "data-dir",
  "config",
  "vpn-auth",
] as const;
type Key = (typeof KEYS)[number];

const OTHER_NAMES = new Map<string, Key>([
  ["c", "config"],
  ["d", "data-dir"],
  ["vpn-auth-file", "vpn-auth"],
]);

export interface Setting {
  value: string;
  /** The file, variable or command line that sets it. */
  source: string;
}

export interface K3sSettings {
  values: Partial<Record<Key, Setting>>;
  /** Settings that are there, but could not be read. `flags` stands for K3s's whole command line. */
  unknown: { key: Key | "flags"; source: string }[];
  /** Files that would stop K3s at its next start, each with the line of the mistake. */
  broken: string[];
}

/** Whether K3s would still use a setting with our drop-in in place. */
export function beatsOurs({ source }: Setting): boolean {
  return source.startsWith("/") ? source > DROP_IN : true;
}

export const dataDirIn = (sections: Sections, { values }: K3sSettings): string =>
  values["data-dir"]?.value ?? distributionIn(sections).dataDir;

export function settingsIn(sections: Sections): K3sSettings {
  const launch = launchIn(sections);
  const settings: K3sSettings = { values: {}, unknown: [], broken: [] };
  const config = configSetting(launch);

  for (const entry of launch.variables) merge(settings, entry);
  for (const path of configFiles(sections, config?.value ?? distributionIn(sections).config))
    mergeFile(settings, path, fileIn(sections, path) ?? "");
  for (const entry of launch.flags) merge(settings, entry);

  delete settings.values.config;
  if (config) settings.values.config = config;
  if (launch.flagsUnknown) settings.unknown.push({ key: "flags", source: launch.wrapper ?? "" });
  return settings;
}

function keyOf(name: string): Key | undefined {
  const plain = name.replace(/\+$/, "");
  return OTHER_NAMES.get(plain) ?? KEYS.find((key) => key === plain);
}

/** For this setting alone, the variable beats the flag. */
function configSetting({ flags, variables }: Launch): Setting | undefined {
  const entry = [...flags, ...variables].findLast(({ key }) => keyOf(key) === "config");
  return entry && { value: entry.value, source: entry.source };
}

function configFiles(sections: Sections, config: string): string[] {
  const dropIns = pathsIn(sections).filter(
    (path) => path.startsWith(`${config}.d/`) && /\.ya?ml$/i.test(path) && path !== DROP_IN,
  );
  return [config, ...dropIns.sort()];
}

function merge({ values }: K3sSettings, { key: name, value, source }: Entry): void {
  const key = keyOf(name);
  if (!key || value === "") return;
  const earlier = values[key];
  // What K3s has published repeats the files, so only what it adds to them counts as a flag.
  const isRepeated = earlier?.value.split(",").includes(value) || earlier?.value === value;
  if (source === PUBLISHED && earlier && (isRepeated || value === FLANNEL_FILE)) return;

  const isRepeatedFlag = key.endsWith("-cidr") && earlier?.source === source && !source.startsWith("/");
  const appends = earlier && !isRepeated && (name.endsWith("+") || isRepeatedFlag);
  const merged = appends ? `${earlier.value},${value}` : value;
  values[key] = { value: key === "vpn-auth" ? "set" : merged, source };
}

function mergeFile(settings: K3sSettings, source: string, text: string): void {
  const content = parseConfig(text);
  if (typeof content === "number") return void settings.broken.push(`${source}, line ${content}`);
  for (const [name, value] of content) {
    const key = keyOf(String(name));
    if (!key || value === null) continue;
    const items: unknown[] = [value].flat();
    if (items.some((item) => typeof item === "object")) settings.unknown.push({ key, source });
    else merge(settings, { key: String(name), value: items.join(","), source });
  }
}

/** The first document's keys and values, in order, or else the line of the first mistake. */
function parseConfig(text: string): Map<unknown, unknown> | number {
  const options = { uniqueKeys: false, version: "1.1", logLevel: "silent" } as const;
  const document = parseDocument(text.replace(/^\ufeff/, ""), options);
  const error = document.errors.find(({ code }) => code !== "MULTIPLE_DOCS");
  if (error) return error.linePos?.[0].line ?? 1;
  try {
    const content: unknown = document.toJS({ mapAsMap: true }) ?? new Map();
    return content instanceof Map ? content : 1;
  } catch {
    return 1; // An alias has no anchor.
  }
}
