import type { Facts } from "../../core/facts/model";
import { reasonsForClampOnly } from "../../core/nodes/clamp-only";
import { goalOf } from "../../core/nodes/goal";
import { describeBudget, QUIC_COST } from "../../core/nodes/mtu";
import type { SshClient } from "../../core/nodes/node";
import { describeFindings } from "../../core/nodes/refusals";
import { planAlone } from "../../core/plan";
import { show } from "../../core/helpers/problems";
import { RestartPolicy, RolloutMode } from "../../core/nodes/rollout";
import { check } from "../../core/schema/check";
import { linkSchema, type StackConfig } from "../../core/schema/link";
import { quote } from "../../core/helpers/shell";
import { type NodeOptions, type Selection, selectNodes } from "../selection";
import { refuse } from "../refuse";
import { Exit, print, wrap } from "../terminal";
import { fromInventory, fromServer } from "./cluster";
import { clientFor, forTheFile, passwordKeys } from "./logins";
import { Project } from "./project";
import { type Surveyed, Surveyor } from "./survey";

export interface InitOptions extends Omit<NodeOptions, "stack"> {
  dir: string;
  stack: string;
  yes?: boolean;
}

export async function init(
  host: string | undefined,
  { dir, stack, yes, ...options }: InitOptions,
): Promise<number> {
  if (!/^[\w.-]{1,100}$/.test(stack))
    refuse("--stack", `is ${show(stack)}`, "Use letters, digits, hyphens, underscores and dots.");
  const project = new Project(dir, stack);
  project.refuseToOverwrite();
  const selection = selectNodes(host ? [host] : [], options, { askRoles: true });

  const all = await (host ? fromServer : fromInventory)(selection, new Surveyor(selection.goal, yes));
  const found = all.toSorted((a, b) => b.node.role.localeCompare(a.node.role));
  const settings = check("What was found", linkSchema, configFor(found, selection, await clientFor(found)));
  const files = project.write(settings);

  const finalGoal = goalOf(settings);
  const blocked = found.flatMap((each) => planAlone(each, finalGoal).refusals);
  const reasons = reasonsForClampOnly(found, goalOf({ ...settings, rollout: undefined })).map(
    ({ node, found }) => wrap(`  ${node}: ${found}`),
  );
  print(
    "",
    wrap(
      `Found ${found.map(({ node }) => `${node.name} (${node.role})`).join(", ")}; pod range ${finalGoal.cluster.cidr}.`,
    ),
    ...(settings.rollout?.mode
      ? [wrap("rollout.mode is clamp-only, which leaves Flannel as it is, because:"), ...reasons]
      : [wrap(describeBudget(finalGoal.mtu)), wrap(QUIC_COST)]),
    ...(settings.ssh?.client
      ? [wrap("Pulumi's built-in SSH client cannot make these logins, so ssh.client is openssh.")]
      : []),
    wrap(`Wrote ${files.join(", ")}.`),
    ...(blocked.length > 0
      ? ["", wrap(`Pre-flight will refuse until these are fixed:\n${describeFindings(blocked)}`)]
      : []),
    "",
    "Next:",
    ...(dir === "." ? [] : [`  cd ${quote(dir)}`]),
    "  pulumi login --local   # unless you already use Pulumi",
    `  pulumi stack init ${stack}`,
    ...passwordKeys(found).map((key) => `  pulumi config set --secret --path ${quote(key)}`),
    settings.rollout?.mode
      ? "  pulumi up"
      : "  pulumi up   # restarts K3s on one node of each version; pods keep running",
    `  npx k3s-tailnet check --stack ${stack}${passwordKeys(found).length > 0 ? " --ask-become-pass" : ""}`,
  );
  return blocked.length > 0 ? Exit.Finding : Exit.Ok;
}

function configFor(found: Surveyed[], { config: given, folder }: Selection, client?: SshClient): StackConfig {
  const ssh = forTheFile({ client, ...given.ssh }, folder);
  const first = <T>(pick: (facts: Facts) => T | undefined): T | undefined =>
    found.map(({ facts }) => pick(facts)).find((value) => value !== undefined);
  const tunnels = found.flatMap(({ facts }) => facts.tunnelMtu ?? []);
  const config: StackConfig = {
    nodes: found.map(({ node }) => forTheFile(node, folder)),
    ssh: Object.keys(ssh).length > 0 ? ssh : undefined,
    mtu: { ...(tunnels.length > 0 ? { tunnel: Math.min(...tunnels) } : {}), ...given.mtu },
    cluster: {
      cidr: first(({ subnet }) => subnet?.network),
      serviceCidr: first(({ k3s }) =>
        k3s?.settings.values["service-cidr"]?.value.split(",").find((range) => range.includes(".")),
      ),
      vxlanPort: first(({ device }) => device?.port),
    },
  };
  const clampOnly = reasonsForClampOnly(found, goalOf(config)).length > 0;
  return {
    ...config,
    rollout: clampOnly ? { mode: RolloutMode.ClampOnly } : { restart: RestartPolicy.Canary },
  };
}
