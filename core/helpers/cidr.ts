import ipaddr from "ipaddr.js";

/** The addresses that Tailscale gives to devices. */
export const TAILSCALE_RANGE = "100.64.0.0/10";

export const isIpv6 = (address: string): boolean => address.includes(":");

/** Whether an address is one that the internet routes. */
export const isPublic = (address: string): boolean => ipaddr.parse(address).range() === "unicast";

/** Whether the text is an IPv4 range written with its first address, such as 10.42.0.0/16. */
export function isCidr(text: string): boolean {
  return ipaddr.IPv4.isValidCIDRFourPartDecimal(text) && networkOf(text) === text;
}

/** The range that an address with a prefix lies in: 10.42.1.7/16 gives 10.42.0.0/16. */
function networkOf(cidr: string): string {
  return `${ipaddr.IPv4.networkAddressFromCIDR(cidr).toString()}/${ipaddr.IPv4.parseCIDR(cidr)[1]}`;
}

/** Whether two ranges share an address. A bare address is a range of one. */
export function overlaps(a: string, b: string): boolean {
  const [[first, firstBits], [second, secondBits]] = [parse(a), parse(b)];
  return first.kind() === second.kind() && first.match(second, Math.min(firstBits, secondBits));
}

/** Whether `inner` lies wholly inside `outer`. */
export function contains(outer: string, inner: string): boolean {
  return overlaps(outer, inner) && parse(outer)[1] <= parse(inner)[1];
}

/** The address that lies `offset` after a range's first. */
export function addressIn(cidr: string, offset: number): string {
  const number =
    parse(cidr)[0]
      .toByteArray()
      .reduce((sum, byte) => sum * 256 + byte, 0) + offset;
  return [24, 16, 8, 0].map((shift) => (number >>> shift) & 255).join(".");
}

export const prefixLength = (cidr: string): number => parse(cidr)[1];

/** The `index`th sixteenth of a range. */
export function sixteenth(cidr: string, index: number): string {
  const bits = prefixLength(cidr) + 4;
  return `${addressIn(cidr, index * 2 ** (32 - bits))}/${bits}`;
}

function parse(text: string): [ipaddr.IPv4 | ipaddr.IPv6, number] {
  return ipaddr.parseCIDR(text.includes("/") ? text : `${text}/${isIpv6(text) ? 128 : 32}`);
}
