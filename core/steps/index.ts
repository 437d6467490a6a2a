import { acceptRoutes } from "./accept-routes";
import { clamp } from "./clamp";
import { flannel } from "./flannel";
import { hungConnections } from "./hung-connections";
import { podMtu } from "./pod-mtu";
import type { Step } from "./step";

/**
 * The steps, in the order in which a node runs them. The clamp comes first: its timer is what turns --accept-routes off
 * again if a run dies, and a connection that is reset must come back under it.
 */
export const STEPS: Step[] = [clamp, acceptRoutes, hungConnections, flannel, podMtu];
