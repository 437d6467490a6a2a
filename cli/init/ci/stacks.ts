// What each of a project's stacks needs from CI.
import type { Machine, Reachable } from "../../../core/nodes/node";
import { SshClient } from "../../../core/nodes/node";
import { type PulumiProject, readStack, stackNames } from "../../../operator/stack-file";
import { selectNodes } from "../../selection";
import type { AddedStack, InitOptions } from "../stack";

export interface CiStack {
  name: string;
  /** Its nodes and existing routers. */
  machines: Reachable<Machine>[];
  /** Pulumi's state has the address that was used, so two machines with two addresses see a diff. */
  storesAddresses: boolean;
  /** The private keys that its config names, as they are written there. */
  keyFiles: string[];
  usesAws: boolean;
  usesTailscaleApi: boolean;
  usesKubernetesApi: boolean;
  needsSudoPassword: boolean;
}

const isProduction = (name: string): boolean => /prod|live/i.test(name);

/** Production comes last, so that a failure elsewhere stops it. */
export function stacksOf(project: PulumiProject, options: InitOptions, added?: AddedStack): CiStack[] {
  return stackNames(project)
    .sort((a, b) => Number(isProduction(a)) - Number(isProduction(b)))
    .map((name) => {
      const stack = describeStack(name, project, options);
      return added?.name === name && added.hasPassword ? { ...stack, needsSudoPassword: true } : stack;
    });
}

function describeStack(name: string, project: PulumiProject, options: InitOptions): CiStack {
  const { config, unread, file } = readStack(name, () => undefined, project.folder);
  const { nodes, inventory, existingRouters = [], ssh, rollout } = config;
  const { user, key, jump } = options;
  const listsMachines = nodes ?? inventory ?? existingRouters[0];
  const needs = { routers: true, folder: project.folder };
  const selection = listsMachines ? selectNodes([], { stack: name, user, key, jump }, needs) : undefined;
  const listed = [...(selection?.listed ?? []), ...existingRouters];
  const stateIsInAws = /\b(s3|awskms):\/\//.test(
    JSON.stringify([project.settings.backend, file.secretsprovider]),
  );
  const hasAwsConfig = Object.keys(file.config ?? {}).some((setting) => setting.startsWith("aws:"));
  const inKubernetes = [config.bindings, config.podDns, config.clusterClamp, rollout?.workloads];
  return {
    name,
    machines: selection ? [...selection.chosen, ...selection.routers] : [],
    storesAddresses: ssh?.client !== SshClient.OpenSsh,
    keyFiles: [...new Set([ssh, ...listed].flatMap((each) => each?.privateKeyFile ?? []))],
    usesAws:
      config.vpc !== undefined ||
      existingRouters.some(({ securityGroupId }) => securityGroupId) ||
      stateIsInAws ||
      hasAwsConfig,
    usesTailscaleApi: config.tailnet !== undefined,
    usesKubernetesApi: inKubernetes.some(Boolean),
    needsSudoPassword: unread.some((secret) => secret.endsWith("becomePassword")),
  };
}
