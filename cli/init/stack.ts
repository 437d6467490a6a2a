// A new stack, from what its nodes say.
import type { Facts } from "../../core/facts/model";
import { reasonsForClampOnly } from "../../core/nodes/clamp-only";
import { goalOf } from "../../core/nodes/goal";
import { describeBudget, QUIC_COST } from "../../core/nodes/mtu";
import type { SshClient } from "../../core/nodes/node";
import { describeFindings } from "../../core/nodes/refusals";
import { planAlone } from "../../core/plan";
import { RestartPolicy, RolloutMode } from "../../core/nodes/rollout";
import { check } from "../../core/schema/check";
import { linkSchema, type StackConfig } from "../../core/schema/link";
import { quote } from "../../core/helpers/shell";
import { type NodeOptions, type Selection, selectNodes } from "../selection";
import { print, wrap } from "../terminal";
import { fromInventory, fromServer } from "./cluster";
import { hasWorkflows, repositoryOf } from "./ci";
import { byTailnet, clientFor, forTheFile, passwordKeys } from "./logins";
import { whyNotShareable } from "./package-copy";
import { Project } from "./project";
import { type Surveyed, Surveyor } from "./survey";

const NEW_TO_WORKFLOWS =
  "The workflows do not know this stack yet. Delete .github/workflows/k3s-tailnet-*.yml and .github/k3s-tailnet-ssh, and run `k3s-tailnet init --ci github` again.";

export interface InitOptions extends Omit<NodeOptions, "stack"> {
  dir: string;
  stack?: string;
  yes?: boolean;
  ci?: "github";
}

export interface AddedStack {
  name: string;
  hasPassword: boolean;
  /** Pre-flight would refuse it. */
  isBlocked: boolean;
}

export async function addStack(
  host: string | undefined,
  { dir, stack = "dev", yes, ci, ...options }: InitOptions,
): Promise<AddedStack> {
  const project = new Project(dir, stack);
  project.refuseToOverwrite();
  const selection = selectNodes(host ? [host] : [], options, { askRoles: true });

  const all = await (host ? fromServer : fromInventory)(selection, new Surveyor(selection.goal, yes));
  const reached = ci || hasWorkflows(dir) ? await Promise.all(all.map(byTailnet)) : all;
  const found = reached.toSorted((a, b) => b.node.role.localeCompare(a.node.role));
  const settings = check("What was found", linkSchema, configFor(found, selection, await clientFor(found)));
  const files = await project.write(settings);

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
      ? [wrap("ssh.client is openssh, because Pulumi's built-in client cannot log in.")]
      : []),
    wrap(`Wrote ${files.join(", ")}.`),
    ...(ci ? [] : whyNotShareable(dir, repositoryOf(dir)).map(wrap)),
    ...(hasWorkflows(dir) ? [wrap(NEW_TO_WORKFLOWS)] : []),
    ...(blocked.length > 0
      ? ["", wrap(`Pre-flight will refuse until these are fixed:\n${describeFindings(blocked)}`)]
      : []),
    "",
    "Next:",
    ...(dir === "." ? [] : [`  cd ${quote(dir)}`]),
    ...(project.existing
      ? []
      : [
          ci
            ? "  pulumi login   # to a backend that CI can reach"
            : "  pulumi login --local   # unless you already use Pulumi",
        ]),
    `  pulumi stack init ${stack}`,
    ...passwordKeys(found).map((key) => `  pulumi config set --secret --path ${quote(key)}`),
    settings.rollout?.mode
      ? "  pulumi up"
      : "  pulumi up   # restarts K3s on one node of each version; pods keep running",
    `  npx k3s-tailnet check --stack ${stack}${passwordKeys(found).length > 0 ? " --ask-become-pass" : ""}`,
  );
  return { name: stack, hasPassword: passwordKeys(found).length > 0, isBlocked: blocked.length > 0 };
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
