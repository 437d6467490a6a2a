// What host/read/packages.sh prints. It is read only for a node that is to join the tailnet.
import { parseJson } from "../helpers/json";
import { STATE } from "../nodes/goal";
import { fileIn, lines, type Sections, valueOf } from "./sections";

export interface JoinFacts {
  /** From /etc/os-release. `family` has its id, and then those of the systems that it is like. */
  system: { family: string[]; version: string; codename?: string };
  /** As `uname -m` prints it. */
  machine: string;
  tools: string[];
  /** It was we who installed Tailscale, or began to. */
  installedByUs: boolean;
  /** Settings of an earlier login. `tailscale up` refuses to run unless it is given them again. */
  settings?: {
    ControlURL?: string;
    CorpDNS?: boolean;
    RunSSH?: boolean;
    Hostname?: string;
    OperatorUser?: string;
  };
}

export function joinFactsIn(sections: Sections): JoinFacts | undefined {
  if (sections.machine === undefined) return undefined;
  const field = (name: string): string => valueOf(sections["os-release"], name)?.replace(/["']/g, "") ?? "";
  const settings = lines(sections["login-settings"]).map((line) => line.replace(/,$/, ""));
  return {
    system: {
      family: `${field("ID")} ${field("ID_LIKE")}`.split(" ").filter(Boolean),
      version: field("VERSION_ID"),
      codename: field("UBUNTU_CODENAME") || field("VERSION_CODENAME") || undefined,
    },
    machine: sections.machine,
    tools: lines(sections.tools),
    installedByUs: fileIn(sections, `${STATE}/join.installed`) !== undefined,
    settings: parseJson(`{${settings.join(",")}}`),
  };
}
