// The variables and flags that K3s is started with.
//
// K3s wipes its own command line and variables as it starts, to hide their secrets. They are then known from the unit,
// if that starts K3s itself, and otherwise from what K3s has published on its own Node.
import { split } from "shlex";
import { parseJson } from "../helpers/json";
import { distributionIn } from "./distributions";
import { fileIn, lines, type Sections, valueOf, valuesOf } from "./sections";

/** One mention of a setting, under the name that K3s's config file would give it. */
export interface Entry {
  key: string;
  value: string;
  source: string;
}

export interface Launch {
  variables: Entry[];
  flags: Entry[];
  /** The program that the unit starts, unless that is K3s itself. */
  wrapper?: string;
  /** Neither the unit, the process nor the Node has shown the flags. */
  flagsUnknown: boolean;
}

type Variables = Record<string, string | undefined>;

export const PUBLISHED = "K3s's command line (see its Node's k3s.io/node-args)";

/** Each after the distribution's prefix. */
const VARIABLES: Record<string, string> = {
  NODE_NAME: "node-name",
  DATA_DIR: "data-dir",
  VPN_AUTH: "vpn-auth",
  VPN_AUTH_FILE: "vpn-auth",
  CONFIG_FILE: "config",
};

const unquoted = (text: string): string => text.replace(/^(["'])(.*)\1$/, "$2");

export function startLineIn(sections: Sections): string {
  return /argv\[\]=(.*) ; ignore_errors=/.exec(valueOf(sections.unit, "ExecStart") ?? "")?.[1] ?? "";
}

export function launchIn(sections: Sections): Launch {
  const startLine = startLineIn(sections);
  const [program = ""] = startLine.split(" ");
  const startsK3s = /(^|\/)(k3s|rke2)$/.test(program);
  const { prefix } = distributionIn(sections);
  const variables = variablesIn(sections);

  // A wiped command line is one word with a space in it.
  const [title = "", ...rest] = sections.arguments?.split("\n") ?? [];
  const shown = title.includes(" ") ? [] : rest;
  const [argsJson, envJson] = lines(sections.published);
  const published = parseJson<string[]>(argsJson) ?? [];

  return {
    variables: [
      ...variableEntries(variables, prefix),
      ...variableEntries(parseJson<Variables>(envJson) ?? {}, prefix),
    ],
    flags: [
      ...flagEntries(startsK3s ? wordsOf(expanded(startLine, variables)) : [], "the unit's ExecStart"),
      ...flagEntries(shown, "K3s's command line"),
      ...flagEntries(published, PUBLISHED),
    ],
    wrapper: startsK3s ? undefined : program || undefined,
    flagsUnknown: !startsK3s && program !== "" && shown.length + published.length === 0,
  };
}

/** The unit's variables, then those of its files, and then any that the process still shows. */
function variablesIn(sections: Sections): Variables {
  const files = valuesOf(sections.unit, "EnvironmentFiles").map((value) => value.replace(/ \(.*\)$/, ""));
  const assignments = [
    ...quotedWords(valueOf(sections.unit, "Environment") ?? ""),
    ...files.flatMap((path) => lines(fileIn(sections, path))),
    ...lines(sections.variables).filter((line) => /^(K3S|RKE2)_/.test(line)),
  ];
  const variables: Variables = {};
  for (const assignment of assignments) {
    const [, name, value = ""] = /^(\w+)\s*=\s*(.*)$/.exec(assignment.trim()) ?? [];
    if (name) variables[name] = unquoted(value);
  }
  return variables;
}

function quotedWords(text: string): string[] {
  try {
    return split(text);
  } catch {
    return text.split(" "); // An old systemd prints a value's quotes as they are.
  }
}

const expanded = (line: string, variables: Variables): string =>
  line.replace(/\$(?:\{(\w+)\}|(\w+))/g, (_, braced?: string, bare?: string) => {
    return variables[braced ?? bare ?? ""] ?? "";
  });

/**
 * systemd prints a command with its quotes taken away. K3s takes no plain argument after its role, so a word that
 * follows a flag's value is the rest of that value.
 */
function wordsOf(line: string): string[] {
  const words: string[] = [];
  let hasRole = false;
  for (const word of line.split(/\s+/)) {
    const isRole: boolean = !hasRole && (word === "server" || word === "agent");
    const [beforeLast = "", last = ""] = [words.at(-2), words.at(-1)];
    const followsValue = last.startsWith("-") ? last.includes("=") : beforeLast.startsWith("-");
    const followsRole = last === "server" || last === "agent";
    if (followsValue && !followsRole && !isRole && !word.startsWith("-"))
      words.push(`${words.pop()} ${word}`);
    else words.push(word);
    hasRole ||= isRole;
  }
  return words.map(unquoted);
}

function variableEntries(variables: Variables, prefix: string): Entry[] {
  return Object.entries(VARIABLES).flatMap(([name, key]) => {
    const source = prefix + name;
    // Some releases hand on the folder that they unpack into, under the name of the data folder.
    const value =
      key === "data-dir" ? variables[source]?.replace(/\/data\/[0-9a-f]+$/, "") : variables[source];
    return value ? { key, value, source } : [];
  });
}

function flagEntries(words: string[], source: string): Entry[] {
  return words.flatMap((word, index) => {
    const [, key, attached] = /^--?([^=]+)(?:=(.*))?$/.exec(word) ?? [];
    if (!key) return [];
    const value = attached ?? (key === "disable-agent" ? "true" : words[index + 1]);
    return value ? { key, value: unquoted(value), source } : [];
  });
}
