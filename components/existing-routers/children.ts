import type * as aws from "@pulumi/aws";
import type * as command from "@pulumi/command";
import type * as pulumi from "@pulumi/pulumi";
import { goalOf } from "../../core/nodes/goal";
import { ROUTER } from "../../core/nodes/node";
import { RolloutMode } from "../../core/nodes/rollout";
import { admit, labelOf } from "../common/aws";
import { type Make, maker } from "../common/transform";
import type { MakeCommand, NodeCommands } from "../common/nodes/commands";
import { PhaseCommands } from "../common/nodes/phases";
import { Logins, type MachineArgs } from "../common/nodes/logins";
import type { ExistingRoutersArgs, ExistingRoutersTransforms } from "./args";

/** The resources of an ExistingRouters. */
export class ExistingRoutersChildren {
  /** The command that sets each router's clamp, by name. With OpenSSH it runs nothing: see `opensshClamps`. */
  readonly clamps: Record<string, command.remote.Command>;
  /** With `ssh.client: openssh`, the command that sets each router's clamp. */
  readonly opensshClamps: Record<string, command.local.Command>;
  /** The rules that let ICMP 3/4 into the targets' security groups. */
  readonly ingressRules: aws.vpc.SecurityGroupIngressRule[];

  readonly #name: string;
  readonly #args: ExistingRoutersArgs;
  readonly #make: Make<ExistingRoutersTransforms>;

  constructor(
    parent: pulumi.ComponentResource,
    name: string,
    args: ExistingRoutersArgs,
    transform: ExistingRoutersTransforms = {},
  ) {
    const { routers, forget = [] } = args;
    this.#name = name;
    this.#args = { ...args, routers: routers.filter((router) => !forget.includes(router.name)) };
    this.#make = maker(parent, transform);

    const commands = this.#clampAll(parent);
    this.clamps = commands.remote;
    this.opensshClamps = commands.local;
    this.ingressRules = this.#admitIcmp();
  }

  #clampAll(parent: pulumi.Resource): NodeCommands<"clamp"> {
    const { routers, ssh, mtu, tailscaleInterface, detectDrift, forget } = this.#args;
    const rollout = { mode: RolloutMode.ClampOnly, detectDrift };
    const goal = goalOf({ mtu, cluster: { tailscaleInterface }, rollout });
    const machines = routers.map(({ securityGroupId, ...login }): MachineArgs => ({
      ...login,
      role: ROUTER,
    }));
    const commands = new PhaseCommands<"clamp">({
      parent,
      name: this.#name,
      make: this.#make as MakeCommand<"clamp">,
      goal,
      logins: new Logins(`ExistingRouters "${this.#name}"`, ssh),
      all: machines,
      chosen: machines,
    });
    for (const machine of machines) commands.run("clamp", machine, []);
    for (const gone of new Set(forget)) commands.of("clamp").forget(gone);
    return commands.of("clamp");
  }

  /** Only ICMP: whoever made the router has already opened the ports. */
  #admitIcmp(): aws.vpc.SecurityGroupIngressRule[] {
    const { routers, targets = {}, tags } = this.#args;
    const clamps = [...Object.values(this.clamps), ...Object.values(this.opensshClamps)];
    const afterPreflight: Make<ExistingRoutersTransforms> = (kind, Resource, name, args) =>
      this.#make(kind, Resource, name, args, { dependsOn: clamps });
    return groupsOf(routers).flatMap((from) =>
      groupsOf(Object.values(targets)).flatMap((to) =>
        admit(afterPreflight, `${this.#name}-${from.label}-to-${to.label}`, {
          securityGroupId: to.id,
          peer: from.id,
          ports: [],
          tags,
        }),
      ),
    );
  }
}

/** Each security group once, since AWS refuses a rule that it already has. */
function groupsOf(
  members: { securityGroupId?: pulumi.Input<string> }[],
): { id: pulumi.Input<string>; label: string }[] {
  const ids = new Set(members.flatMap(({ securityGroupId }) => securityGroupId ?? []));
  return [...ids].map((id, index) => ({ id, label: labelOf(id, index) }));
}
