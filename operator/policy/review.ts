// Tries out, without writing, all that a run would ask of the tailnet. What cannot be seen gets a warning.
import { UserError } from "../../core/helpers/problems";
import { type Device, isOurRouter, revealedRoutes, unroutedResolver } from "../../core/policy/devices";
import { type Entry, PolicyMode, routerTagOf } from "../../core/policy/entries";
import { exposureWarnings } from "../../core/policy/exposure";
import { fitEntries, NO_RULES, STATE_RULES } from "../../core/policy/fit";
import { mergeEntries, type Request } from "../../core/policy/merge";
import { hasRules, type Policy, readPolicy } from "../../core/policy/read";
import { erasedFrom } from "../../core/policy/receipt";
import { definesTag, mayUseTag, missingScopes, type Rights } from "../../core/policy/rights";
import { slotsIn } from "../../core/policy/syntax";
import { FIX_ADDITION, type PolicyApi } from "./api";
import { Unavailable } from "./http";
import { NoLogin } from "./login";

export interface Plan extends Request {
  mode: PolicyMode;
  /** The rest of the policy, in `own` mode. */
  basePolicy: string;
  /** The scope that making the router's credential needs, if one is to be made. */
  credentialScope?: "oauth_keys" | "federated_keys";
  splitDns: boolean;
  /** Whether the write uses the same login as this review. If not, it may have one where we have none. */
  sharesLogin: boolean;
  isPreview: boolean;
  detectDrift: boolean;
}

export interface Review {
  warnings: string[];
  /** Our entries that the policy lacks. */
  missing: Entry[];
  /** Other routers' routes that our grants show to the nodes, or why they could not be read. */
  revealed: { route: string; device: string }[] | { unknown: string };
}

export async function review(api: PolicyApi, plan: Plan): Promise<Review> {
  const result: Review = { warnings: [], missing: [], revealed: [] };
  const resolver = unroutedResolver(plan.entries);
  if (resolver) {
    result.warnings.push(
      `None of the router's routes covers the resolver ${resolver}. Unless another router's does, tailnet.splitDns breaks its domains on every device. Add it to the routes.`,
    );
  }

  const devices = api.devices().catch((error: Error) => error);
  try {
    const policy = await tryPolicy(api, plan, result);
    const approved = approvedRoutes(await devices, plan);
    result.warnings.push(...exposureWarnings(readPolicy(policy ?? "") ?? {}, plan.entries, approved));
    await tryLogin(api, plan, { policy, devices: await devices }, result);
  } catch (error) {
    if (!mayGoOn(error, plan)) throw error;
    result.warnings.push(
      `Whether Tailscale will accept this stack's changes is unknown. ${(error as Error).message}`,
    );
  }

  const listed = await devices;
  if (Array.isArray(listed)) result.revealed = revealedRoutes(listed, plan.entries);
  else if (plan.entries.grants.length > 0) result.revealed = { unknown: listed.message };
  return result;
}

/** The routes that a router of ours is known to have approval for already. */
function approvedRoutes(devices: Device[] | Error, { entries }: Plan): string[] {
  const routers = Array.isArray(devices) ? devices.filter((each) => isOurRouter(each, entries)) : [];
  return routers.flatMap(({ enabledRoutes }) => enabledRoutes ?? []);
}

function mayGoOn(error: unknown, { sharesLogin, isPreview, detectDrift, mode }: Plan): boolean {
  if (error instanceof NoLogin) return !sharesLogin;
  return error instanceof Unavailable && (mode === PolicyMode.Fragment || (isPreview && !detectDrift));
}

/** Gives the policy as it will be, if that can be known. */
async function tryPolicy(api: PolicyApi, plan: Plan, result: Review): Promise<string | undefined> {
  if (plan.mode === PolicyMode.Fragment) return readTheirs(api, plan, result);
  if (plan.mode === PolicyMode.Own) return tryReplacing(api, plan, result);
  // The receipt is in the stack's state, which a program cannot read. The write itself goes by it, and validates again.
  const { text } = await api.read();
  const merged = mergeEntries(text, plan, plan.owner);
  result.missing = erasedFrom(slotsIn(text), merged.receipt.entries);
  if (merged.text !== text) {
    result.warnings.push(...fitEntries(readPolicy(text) ?? {}, plan.entries).warnings);
    result.warnings.push(...(await api.validate(merged.text, FIX_ADDITION)));
  }
  return merged.text;
}

async function tryReplacing(api: PolicyApi, plan: Plan, result: Review): Promise<string> {
  const { text, warnings, receipt } = mergeEntries(plan.basePolicy, plan);
  result.warnings.push(
    ...warnings,
    ...(await api.validate(text, `fix tailnet.basePolicy, or ${FIX_ADDITION}`)),
  );
  const lacking = plan.detectDrift ? erasedFrom(slotsIn((await api.read()).text), receipt.entries) : [];
  if (lacking.length > 0) {
    result.warnings.push(
      `The tailnet's policy lacks ${lacking.length} of our entries. If this run does not write it, someone erased them: \`pulumi up --refresh\` puts them back. If GitOps or Terraform owns the policy, set tailnet.mode to "fragment".`,
    );
  }
  return text;
}

/** In `fragment` mode the login need not be allowed to read the policy. */
async function readTheirs(api: PolicyApi, plan: Plan, result: Review): Promise<string | undefined> {
  return api.read().then(
    ({ text }) => {
      if (plan.credentialScope && !hasRules(readPolicy(text)))
        result.warnings.push(`The tailnet's policy ${NO_RULES}.\nFix: ${STATE_RULES}`);
      return text;
    },
    (error: Error) => {
      if (error instanceof NoLogin && plan.credentialScope) throw error;
      // A stack that only prints the fragment needs no login.
      if (error instanceof NoLogin) return undefined;
      const question = plan.credentialScope
        ? "Whether the policy defines the router's tag is unknown, and so is whether its other rules reach the VPC."
        : "Whether the policy's other rules reach the VPC is unknown.";
      result.warnings.push(`${question} ${error.message}`);
      return undefined;
    },
  );
}

/** A preview may run with a read-only login, or be run to get the fragment. So it only warns of these. */
function stopUpdate(message: string, plan: Plan, result: Review): void {
  if (!plan.isPreview) throw new UserError(message);
  result.warnings.push(message);
}

async function tryLogin(
  api: PolicyApi,
  plan: Plan,
  seen: { policy?: string; devices: Device[] | Error },
  result: Review,
): Promise<void> {
  // A router that has joined has its credential already.
  const hasRouter =
    Array.isArray(seen.devices) && seen.devices.some((each) => isOurRouter(each, plan.entries));
  const credentialScope = hasRouter ? undefined : plan.credentialScope;
  const needed = [
    ...(result.missing.length > 0 || (plan.mode === PolicyMode.Own && !hasRouter) ? ["policy_file"] : []),
    ...(credentialScope ? [credentialScope, "auth_keys"] : []),
    ...(plan.splitDns && !hasRouter ? ["dns"] : []),
  ];
  const rights = needed.length > 0 ? await api.rights() : undefined;
  if (rights && (!rights.scopes || (credentialScope && !rights.tags)))
    result.warnings.push(
      "Tailscale did not say which scopes and tags its login has, so whether they suffice is unknown.",
    );

  const policy = readPolicy(seen.policy ?? "");
  if (credentialScope && policy) tryTag(policy, rights, plan, result);
  const lacking = rights?.scopes ? missingScopes(rights.scopes, needed) : [];
  if (lacking.length > 0) {
    const fix = `give its client ${lacking.length > 1 ? "those scopes" : "that scope"}.`;
    stopUpdate(
      `Pulumi's Tailscale login lacks write access to ${lacking.join(" and ")}.\nFix: ${fix}`,
      plan,
      result,
    );
  }
}

/** Whether a credential with the router's tag can be made. */
function tryTag(policy: Policy, { scopes = [], tags = [] }: Rights = {}, plan: Plan, result: Review): void {
  const tag = routerTagOf(plan.entries);
  if (!definesTag(policy, tag)) {
    const fix = "run without router, put the output policyFragment in the policy, and then add router.";
    return stopUpdate(
      `The tailnet's policy does not define the router's tag, ${tag}.\nFix: ${fix}`,
      plan,
      result,
    );
  }
  if (tags.length === 0 || scopes.includes("all") || mayUseTag(policy, tags, tag)) return;
  const inTheirs = plan.mode === PolicyMode.Fragment ? ", and to that tag's owners in your policy" : "";
  throw new UserError(
    `Pulumi logs in to Tailscale with ${tags.join(" and ")}, which does not own the router's tag ${tag}, so it cannot make the router's credential.\n` +
      `Fix: add ${tags[0]} to tailnet.tagOwners${inTheirs}.`,
  );
}
