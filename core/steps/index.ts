import { acceptRoutes } from "./accept-routes";
import { clamp } from "./clamp";
import { flannel } from "./flannel";
import { hungConnections } from "./hung-connections";
import { join } from "./join";
import { podMtu } from "./pod-mtu";
import type { Step } from "./step";

/**
 * The steps, in the order in which a node runs them. After the join, the clamp comes first: its timer is what turns --accept-routes off
 * again if a run dies, and a connection that is reset must come back under it.
 */
export const STEPS: Step[] = [join, clamp, acceptRoutes, hungConnections, flannel, podMtu];
