import { InputError } from "../../core/helpers/problems";
import { userData } from "../../operator/router";
import { physicalName } from "../common/aws";
import type { RouterArgs } from "./args";
import { LONGEST_ROUTER_NAME } from "./name";

/** EC2's limit, before base64. */
const MOST_BYTES = 16_384;
/** Room for a value that is not known before the update. */
const ROOM = { region: 14, tag: 52, clientId: 48, audience: 72 };

export interface Sizing extends Pick<RouterArgs, "routes" | "tag" | "instanceType"> {
  name: string;
  usesFederation: boolean;
  hasAlarm: boolean;
}

/**
 * Refuses routes that do not fit the routers' user data. It goes by plain values, since the user data itself may be
 * unknown in a preview, and AWS would refuse it only after the nodes and the policy have changed.
 */
export function checkRoutesFit(subject: string, field: string, router: Sizing): void {
  const orRoom = (value: unknown, length: number): string =>
    typeof value === "string" ? value : "x".repeat(length);
  const name = physicalName(router.name, LONGEST_ROUTER_NAME);
  const settings = {
    name,
    group: name,
    region: "x".repeat(ROOM.region),
    tag: orRoom(router.tag, ROOM.tag),
    mss: 1000,
    attempts: 10,
    instanceType: typeof router.instanceType === "object" ? "any.nano" : router.instanceType,
    hasAlarm: router.hasAlarm,
    ...(router.usesFederation
      ? { federation: { clientId: "x".repeat(ROOM.clientId), audience: "x".repeat(ROOM.audience) } }
      : { parameter: `/k3s-tailnet/${name}` }),
  };
  const routes = (router.routes ?? []).map((route) => orRoom(route, "255.255.255.255/32".length));
  const fits = (count: number): boolean =>
    Buffer.byteLength(userData({ ...settings, routes: routes.slice(0, count) })) <= MOST_BYTES;
  if (fits(routes.length)) return;

  let most = 0;
  while (fits(most + 1)) most++;
  throw new InputError(subject, {
    field,
    found: `has ${routes.length} routes, and only the first ${most} fit in the 16 KB of user data that EC2 allows a router`,
    fix: "Join neighbouring ranges into wider ones, or share the routes among several SubnetRouters.",
  });
}
