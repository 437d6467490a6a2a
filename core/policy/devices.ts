// What our grants mean for the tailnet's other devices.
import { contains, overlaps } from "../helpers/cidr";
import { DNS_PORTS, type PolicyEntries, routerTagOf } from "./entries";

/** As Tailscale's API lists it. */
export interface Device {
  name: string;
  tags?: string[];
  enabledRoutes?: string[];
}

const EXIT_NODE_ROUTES = ["0.0.0.0/0", "::/0"];

const isRange = (text: string): boolean => /^[\d.]+\/\d+$/.test(text);
const ourRoutes = (entries: PolicyEntries): string[] => Object.keys(entries.autoApprovers.routes);

export const isOurRouter = ({ tags }: Device, entries: PolicyEntries): boolean =>
  tags?.includes(routerTagOf(entries)) ?? false;

/** Once a node may reach any address behind a router, it is told of all that router's routes, in whole. */
export function revealedRoutes(
  devices: Device[],
  entries: PolicyEntries,
): { route: string; device: string }[] {
  const granted = entries.grants.flatMap(({ dst }) => dst).filter(isRange);
  const known = [...EXIT_NODE_ROUTES, ...ourRoutes(entries)];
  const isGranted = (route: string): boolean =>
    !EXIT_NODE_ROUTES.includes(route) && granted.some((range) => overlaps(route, range));
  return devices
    .filter((device) => !isOurRouter(device, entries) && device.enabledRoutes?.some(isGranted))
    .flatMap(({ name, enabledRoutes }) => (enabledRoutes ?? []).map((route) => ({ route, device: name })))
    .filter(({ route }) => !known.includes(route));
}

/** The resolver for split DNS, if none of our routes leads to it. */
export function unroutedResolver(entries: PolicyEntries): string | undefined {
  const resolver = entries.grants.find(({ ip }) => ip.join() === DNS_PORTS.join())?.dst.find(isRange);
  return resolver && !ourRoutes(entries).some((route) => contains(route, resolver)) ? resolver : undefined;
}
