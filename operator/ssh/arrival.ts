// Sends arrival.sh: by which way a login reaches a node.
import { parseJson } from "../../core/helpers/json";
import type { Login } from "../../core/nodes/node";
import { script } from "../script";
import { runScript } from "./client";

export interface TailnetDevice {
  hostname: string;
  /** Its full name in MagicDNS. */
  name: string;
  addresses: string[];
  tags?: string[];
  /** The address outside the tailnet at which the node talks to it. */
  endpoint?: string;
  online: boolean;
}

export interface Arrival {
  /** The node's own end of the connection. */
  address?: string;
  self?: TailnetDevice;
  peers: TailnetDevice[];
}

interface Peer {
  HostName?: string;
  DNSName?: string;
  TailscaleIPs?: string[] | null;
  Tags?: string[];
  CurAddr?: string;
  Online?: boolean;
}

const device = (peer: Peer): TailnetDevice => ({
  hostname: peer.HostName ?? "",
  name: peer.DNSName?.replace(/\.$/, "") ?? "",
  addresses: peer.TailscaleIPs ?? [],
  tags: peer.Tags,
  endpoint: /^\[?(.+?)\]?:\d+$/.exec(peer.CurAddr ?? "")?.[1],
  online: peer.Online === true,
});

/** What cannot be read is left out. */
export async function arrivalAt(login: Login): Promise<Arrival> {
  // sudo would drop SSH_CONNECTION.
  const answer = await runScript({ ...login, become: false }, script(["arrival.sh"]));
  const [, connection = "", rest] =
    /^arrival: (.*)\n([^]*)/m.exec(typeof answer === "string" ? answer : "") ?? [];
  const status = parseJson<{ Self?: Peer; Peer?: Record<string, Peer> | null }>(rest);
  return {
    address: connection.split(" ")[2],
    self: status?.Self && device(status.Self),
    peers: Object.values(status?.Peer ?? {}).map(device),
  };
}
