import * as command from "@pulumi/command";
import type * as kubernetes from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { firstCanary } from "../../core/nodes/canaries";
import { type Goal, goalOf } from "../../core/nodes/goal";
import { READ_KUBECONFIG } from "../../core/nodes/kubeconfig";
import { NodeRole } from "../../core/nodes/node";
import { InputError } from "../../core/helpers/problems";
import type { Refusal } from "../../core/nodes/refusals";
import { RestartPolicy, Risk, RolloutMode, turns } from "../../core/nodes/rollout";
import { parseKubernetesName } from "../../operator/nodes/phases";
import { rootCommand, rootInput } from "../../operator/ssh/become";
import { apiOf, clusterProvider } from "../common/kubernetes";
import { type Make, maker } from "../common/transform";
import type { K3sNodeNetworkInputs, K3sNodeNetworkTransforms, NodeArgs } from "./args";
import { builtinArgs, inputFor, opensshArgs } from "../common/nodes/clients";
import { clusterAccess } from "./cluster-access";
import type { Done, MakeCommand } from "../common/nodes/commands";
import { listNodes } from "../common/nodes/list";
import { PhaseCommands } from "../common/nodes/phases";
import { checkNoneDropped } from "./dropped";
import { Logins } from "../common/nodes/logins";
import { restartWorkload } from "./workloads";
import { valueOf } from "../common/outputs";

/**
 * By a component's arguments, the join that its clamps wait for. The component itself must not wait, as `dependsOn` would
 * make it, since its pre-flight runs before the join.
 */
export const JOINED_FIRST = new WeakMap<object, pulumi.Resource>();

/** The resources of a K3sNodeNetwork. */
export class K3sNodeNetworkChildren {
  /** The command that sets each node's clamp, by node name. With OpenSSH it runs nothing: see `opensshClamps`. */
  readonly clamps: Record<string, command.remote.Command>;
  /** The same for each node's Flannel MTU. */
  readonly flannels: Record<string, command.remote.Command>;
  /** With `ssh.client: openssh`, the command that sets each node's clamp. */
  readonly opensshClamps: Record<string, command.local.Command>;
  /** With `ssh.client: openssh`, the command that sets each node's Flannel MTU. */
  readonly opensshFlannels: Record<string, command.local.Command>;
  /** Each node's name in Kubernetes, by node name. Nodes that `rollout.limit` leaves out are absent. */
  readonly kubernetesNames: Record<string, pulumi.Output<string>> = {};
  /** Resources that do nothing but end a phase or a batch. The last one ends the rollout. */
  readonly gates: command.local.Command[] = [];
  /** The patches behind `rollout.pods: restart`. */
  readonly workloadRestarts: pulumi.CustomResource[] = [];
  /** The command that reads the kubeconfig, once `kubernetesProvider` has needed it. */
  kubeconfigReader?: command.remote.Command;
  /** The one that takes its place with `ssh.client: openssh`. */
  opensshKubeconfigReader?: command.local.Command;

  readonly #parent: pulumi.Resource;
  readonly #name: string;
  readonly #args: K3sNodeNetworkInputs;
  readonly #make: Make<K3sNodeNetworkTransforms>;
  readonly #goal: Goal;
  readonly #nodes: NodeArgs[];
  readonly #chosen: Set<NodeArgs>;
  readonly #canary?: NodeArgs;
  readonly #logins: Logins;
  readonly #commands: PhaseCommands<"clamp" | "flannel">;
  /** Fails if the inventory's roles would take a node off the stack. Every change waits for it. */
  readonly #noneDropped: Promise<void>;
  #provider?: kubernetes.Provider;

  constructor(
    parent: pulumi.ComponentResource,
    name: string,
    args: K3sNodeNetworkInputs,
    transform: K3sNodeNetworkTransforms = {},
  ) {
    this.#parent = parent;
    this.#name = name;
    this.#args = args;
    this.#make = maker(parent, transform);
    this.#goal = goalOf(args);
    const { limit, forget } = this.#goal.rollout;
    const { nodes, chosen, ignored } = listNodes({ ...args, limit, forget }, parent, "rollout.limit");
    this.#nodes = nodes;
    this.#chosen = new Set(chosen);
    this.#canary = firstCanary([...this.#chosen], this.#goal);
    this.#logins = new Logins(`K3sNodeNetwork "${name}"`, args.ssh);
    const network = { component: parent, name, goal: this.#goal, logins: this.#logins, nodes: this.#nodes };
    this.#noneDropped = checkNoneDropped(ignored, network);
    this.#commands = new PhaseCommands({
      parent,
      name,
      make: this.#make as MakeCommand<"clamp" | "flannel">,
      goal: this.#goal,
      logins: this.#logins,
      all: this.#nodes,
      chosen: [...this.#chosen],
      beforePreflight: () => this.#beforePreflight(),
      canary: this.#canary?.name,
      bringsRoutes: args.routes !== undefined,
    });
    ({ remote: this.clamps, local: this.opensshClamps } = this.#commands.of("clamp"));
    ({ remote: this.flannels, local: this.opensshFlannels } = this.#commands.of("flannel"));

    const clamped = this.#clampAll();
    const converted = this.#convertInBatches(clamped);
    this.#restartWorkloads(converted);
    this.#forgetGoneNodes();
  }

  /** The same as `K3sNodeNetwork.kubernetesProvider`. */
  kubernetesProvider(): kubernetes.Provider {
    if (this.#provider) return this.#provider;
    const { kubeconfig: given } = this.#args;
    const source = given ? { given } : { read: this.#readKubeconfig() };
    const cluster = {
      name: this.#name,
      component: this.#parent,
      logins: this.#logins,
      nodes: this.#nodes,
      chosen: this.#chosen,
    };
    return (this.#provider = clusterProvider(this.#make, this.#name, clusterAccess(cluster, source)));
  }

  /** @internal What pre-flight would refuse of nodes that are about to join the tailnet. */
  async checkAhead(): Promise<Refusal[]> {
    const { refusals } = await this.#commands.checkAhead();
    return refusals.filter(({ code }) => code !== Risk.NoTailscale && code !== "key-expired");
  }

  async #beforePreflight(): Promise<string[]> {
    await this.#noneDropped;
    await apiOf(this.#provider)?.preflightNow();
    return valueOf((this.#args.routes ?? []) as string[]);
  }

  #clampAll(): pulumi.Resource {
    const joined = JOINED_FIRST.get(this.#args);
    const clamps = this.#nodes.map((node) => {
      if (!this.#chosen.has(node)) return this.#commands.of("clamp").leave(node.name);
      const clamp = this.#commands.run("clamp", node, joined ? [joined] : []);
      this.kubernetesNames[node.name] = clamp.stdout.apply(
        (text) => parseKubernetesName(text ?? "") ?? node.name,
      );
      return clamp;
    });
    // The clamps may have nothing to do, and then no pre-flight holds back what follows them.
    return this.#gate(
      "clamped",
      this.#noneDropped.then(() => clamps),
    );
  }

  #convertInBatches(clamped: pulumi.Resource): pulumi.Resource {
    const { mode } = this.#goal.rollout;
    const order = turns(this.#nodes, this.#goal.rollout, this.#canary);
    let previous: Done = clamped;
    order.forEach((batch, index) => {
      const convert = (node: NodeArgs, after: Done[]): Done => {
        const clamp = this.opensshClamps[node.name] ?? this.clamps[node.name] ?? clamped;
        const dependsOn = [previous, clamp, ...after];
        const acts = this.#chosen.has(node) && mode !== RolloutMode.ClampOnly;
        return acts
          ? this.#commands.run("flannel", node, dependsOn)
          : this.#commands.of("flannel").leave(node.name, { dependsOn });
      };
      // The first node of a K3s version to begin is its canary, and that should be an agent where there is one.
      const goesLast = (node: NodeArgs): boolean =>
        this.#canary !== undefined && node.role === NodeRole.Server;
      const first = batch.filter((node) => !goesLast(node)).map((node) => convert(node, []));
      const commands = [...first, ...batch.filter(goesLast).map((node) => convert(node, first))];
      previous = commands.length > 1 ? this.#gate(`batch-${index + 1}`, commands) : (commands[0] ?? previous);
    });
    return this.#gate("converted", [previous]);
  }

  /** Only once every node has the new MTU: a pod that restarted earlier could land on one that has not. */
  #restartWorkloads(converted: pulumi.Resource): void {
    const { rollout, mtu } = this.#goal;
    const complete = rollout.mode === RolloutMode.Full && rollout.restart !== RestartPolicy.Never;
    if (!complete || this.#chosen.size < this.#nodes.length) return;
    for (const workload of rollout.workloads) {
      const options = { provider: this.kubernetesProvider(), dependsOn: converted };
      this.workloadRestarts.push(restartWorkload(this.#make, this.#name, workload, mtu.pod, options));
    }
  }

  #forgetGoneNodes(): void {
    for (const node of new Set(this.#goal.rollout.forget)) {
      this.#commands.of("clamp").forget(node);
      this.#commands.of("flannel").forget(node);
    }
  }

  /** One resource to wait on, where "each node waits on every node" would make the state grow with the square. */
  #gate(label: string, dependsOn: Done[] | Promise<Done[]>): pulumi.Resource {
    const gate = this.#make("gate", command.local.Command, `${this.#name}-${label}`, {}, { dependsOn });
    this.gates.push(gate);
    return gate;
  }

  #readKubeconfig(): pulumi.Output<string> {
    const server = this.#nodes.find((node) => node.role === NodeRole.Server);
    if (!server) {
      throw new InputError(`K3sNodeNetwork "${this.#name}"`, {
        field: "kubeconfig",
        found: "is missing, and no server is listed",
        fix: "Set it, or list a server to read it from.",
      });
    }
    const [logins, name] = [this.#logins, `${this.#name}-kubeconfig`];
    const script = {
      create: rootCommand("sh -s"),
      stdin: inputFor(logins.login(server), (known) => rootInput(known, READ_KUBECONFIG)),
    };
    const options = { dependsOn: this.gates.at(-1), additionalSecretOutputs: ["stdout"] };
    if (logins.usesOpenSsh) {
      const args = opensshArgs(logins.asWritten(server), script);
      this.opensshKubeconfigReader = this.#make("openssh", command.local.Command, name, args, options);
      return this.opensshKubeconfigReader.stdout;
    }
    const args = builtinArgs(logins.builtin(server), script);
    this.kubeconfigReader = this.#make("kubeconfigReader", command.remote.Command, name, args, options);
    return this.kubeconfigReader.stdout;
  }
}
