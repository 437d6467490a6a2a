// The provider replaces a cache when Pulumi's state has a later engine than the program. That is right only if the
// user has asked for an earlier engine.
import type { Problem } from "../helpers/problems";
import { type Attempt, UNKNOWN_REQUEST } from "./attempts";
import { CacheEngine } from "./cache";

/** Such as "valkey 8.0". AWS reports a patch level too, which is left out. */
export const engineRequest = (engine: string, version: string): string =>
  `${engine.toLowerCase()} ${version.split(".").slice(0, 2).join(".")}`;

function isDowngrade(from: string, to: string): boolean {
  const [fromEngine, fromVersion = ""] = from.split(" ");
  const [toEngine, toVersion = ""] = to.split(" ");
  if (fromEngine !== toEngine) return toEngine === CacheEngine.Redis;
  return toVersion.localeCompare(fromVersion, "en", { numeric: true }) < 0;
}

/** What AWS says of a cache. */
export type Running = { status: "found"; engine: string } | { status: "absent" | "unknown" };

/**
 * Why this update must not replace the cache, if there is a reason. `stored` is the engine in Pulumi's state, which is
 * the only sign of an upgrade that failed before the cache had records.
 */
export function reasonToKeepCache(attempt: Attempt, running: Running, stored?: string): Problem | undefined {
  const { request, accepted, unconfirmed } = attempt;
  const engine = running.status === "found" ? running.engine : accepted;
  if (running.status === "absent" || engine === undefined) return undefined;

  if (isDowngrade(engine, request)) {
    const userLoweredIt = accepted !== undefined && isDowngrade(accepted, request);
    return userLoweredIt ? undefined : upgradedProblem(request, engine);
  }
  if (unconfirmed.includes(UNKNOWN_REQUEST)) return UNREAD_PROBLEM;
  const earlierRequests = stored === undefined ? unconfirmed : [...unconfirmed, stored];
  const failed = earlierRequests.find((earlier) => isDowngrade(earlier, request));
  return failed === undefined ? undefined : failedUpgradeProblem(request, failed);
}

function upgradedProblem(request: string, running: string): Problem {
  const [engine, version] = running.split(" ");
  return {
    field: "version",
    found: `asks for ${request}, but AWS has upgraded the cache to ${running}, and only a new, empty cache can go back`,
    fix: `Set engine: ${engine} and version: "${version}", and run \`pulumi up --refresh\`.`,
  };
}

const failedUpgradeProblem = (request: string, failed: string): Problem => ({
  field: "version",
  found: `asks for ${request} after an upgrade to ${failed} failed, which Pulumi can mistake for a downgrade`,
  fix: "Run `pulumi up --refresh`. If another change is meant to replace the cache, make it in a later update.",
});

const UNREAD_PROBLEM: Problem = {
  field: "version",
  found: "cannot be compared with earlier updates, because the cache's SSM parameters could not be read",
  fix: "Check that ssm:GetParametersByPath is allowed, and run `pulumi up --refresh`.",
};
