import type { FirstName } from "../common/first-name";

export const LONGEST_ROUTER_NAME = 56;

/** The name of a router's role, group and device. It is known beforehand, so that the tailnet can trust the role. */
export const routerName = (firstName: FirstName, name: string): Promise<string> =>
  firstName.physicalName(name, LONGEST_ROUTER_NAME);
