// Signs that a pod needs large UDP packets, which no clamp can shrink.
import { group } from "../helpers/group";
import type { UdpSign } from "./model";
import type { PodLink } from "./pods";
import { lines, type Sections } from "./sections";

const QUIC_PORTS = [443, 784, 853, 4433, 7844, 8443, 8853];
const TUNNEL_PORTS = [500, 1194, 4500, 4789, 6081, 9993, 41641, 51820];
export const UDP_PORTS = [...QUIC_PORTS, ...TUNNEL_PORTS];

const TUNNEL_DEVICE = /^\s+(wireguard|tun|vxlan|geneve|gre|gretap|ipip|xfrm|ovpn)\b/m;
/** Linux's own size for a socket's buffers. */
const DEFAULT_BUFFER = 212_992;

const portOf = (endpoint = ""): number => Number(endpoint.split(":").at(-1));

function portSign(doing: string, port: number): UdpSign[] {
  const sign = `${doing} UDP port ${port}`;
  if (QUIC_PORTS.includes(port)) return [{ kind: "quic", sign }];
  return TUNNEL_PORTS.includes(port) ? [{ kind: "tunnel", sign }] : [];
}

function deviceSigns(device: string): UdpSign[] {
  if (!TUNNEL_DEVICE.test(device)) return [];
  return [{ kind: "tunnel", sign: `has the device ${device.split(/[@:]/)[0]}` }];
}

/** A socket as `ss` prints it, less its first word: a line of columns, and a line that has its buffers. */
function socketSigns(socket: string, defaults: { receive: number; send: number }): UdpSign[] {
  const [, , , local = "", peer] = socket.trim().split(/\s+/);
  if (/^(127\.|\[::1\])/.test(local)) return [];
  const signs = [...portSign("listens on", portOf(local)), ...portSign("talks to", portOf(peer))];

  // A QUIC library enlarges both of its buffers, whatever its port. Little else does, apart from a DNS server.
  const [, receive, send] = /rb(\d+),t\d+,tb(\d+)/.exec(socket) ?? [];
  if (Number(receive) > defaults.receive && Number(send) > defaults.send && portOf(local) !== 53)
    signs.push({
      kind: "quic",
      sign: `has a socket with a QUIC library's buffers on UDP port ${portOf(local)}`,
    });
  return signs;
}

/** Gives the signs of each pod. There are none if the survey did not look for them. */
export function udpSigns(sections: Sections): (pod: PodLink) => UdpSign[] {
  if (sections["udp-sockets"] === undefined) return () => [];
  const [receive = DEFAULT_BUFFER, send = DEFAULT_BUFFER] = lines(sections["udp-buffers"]).map(Number);

  const socketsByPod = new Map<string, string[]>();
  for (const text of sections["udp-sockets"].split(/^pod /m)) {
    const [heading = "", ...sockets] = text.split(/^udp /m);
    socketsByPod.set(heading.split(" ")[0] ?? "", sockets);
  }
  // A client's socket may have closed by now. Its flow stays in the node's table for a while.
  const portsByAddress = group(
    lines(sections["udp-flows"]).flatMap((flow) => {
      const port = Number(/ dport=(\d+)/.exec(flow)?.[1]);
      return [...flow.matchAll(/ src=(\S+)/g)].map(([, address]) => [address, port] as const);
    }),
  );

  return ({ namespace, address, devices }) => [
    ...devices.flatMap(deviceSigns),
    ...(socketsByPod.get(namespace) ?? []).flatMap((socket) => socketSigns(socket, { receive, send })),
    ...[...new Set(portsByAddress.get(address))].flatMap((port) => portSign("talks to", port)),
  ];
}
