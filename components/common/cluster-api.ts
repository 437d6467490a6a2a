import { setTimeout as sleep } from "node:timers/promises";
import * as pulumi from "@pulumi/pulumi";
import {
  type ApiNode,
  type ListedNodes,
  placeOf,
  type SecretName,
  whyNoProbe,
} from "../../core/cluster/objects";
import type { Requirement } from "../../core/cluster/requirements";
import { UserError } from "../../core/helpers/problems";
import type { Finding } from "../../core/facts/model";
import { describeRefusals, type Refusal } from "../../core/nodes/refusals";
import { PENDING } from "../../core/schema/check";
import { dial, type Dialled, isTaken } from "../../operator/kubernetes/api";
import { recordDeclarations } from "./declared";
import { isMocked } from "./hooks";
import { resolvedSoFar, valueOf } from "./outputs";
import { awaitRequirement, refusalsFor } from "./requirements";

/** How a cluster is reached. */
export interface ClusterAccess {
  /** The provider's kubeconfig, which may not exist until the nodes have been changed. */
  kubeconfig: pulumi.Input<string>;
  /** One for before that, or why there is none. By default, the same. */
  early?(): Promise<string | Finding>;
  /** Tells `early` that a node is about to change, so it cannot wait for `kubeconfig`. */
  hurry?(): void;
  /** What else is known of the nodes, by their labels. */
  listed?(): pulumi.Output<ListedNodes>;
}

/** A node that K3s's restart left NotReady is back within this time. */
const RESTART_SECONDS = 60;

/** What pre-flight found, and the kubeconfig that it used. */
interface Checked extends Dialled {
  kubeconfig: string;
}

/** The API as the program itself sees it, so that what would fail late in the provider fails early. Nothing is stored. */
export class ClusterApi {
  private readonly secrets: SecretName[] = [];
  private readonly requirements: pulumi.Input<Requirement>[] = [];
  private readonly otherChecks: ((kubeconfig: string) => Promise<Refusal[]>)[] = [];
  private checked?: Promise<Checked>;
  private requirementsChecked?: Promise<void>;
  private listing?: pulumi.Output<ApiNode[] | undefined>;
  private asking?: Promise<Dialled>;

  constructor(private readonly access: ClusterAccess) {
    recordDeclarations();
  }

  /** Has pre-flight make sure that no one else has a Secret of this name. */
  expect(secret: SecretName): void {
    this.secrets.push(secret);
  }

  /** Has pre-flight look for a namespace or a workload, if its name is known by then. */
  require(required: pulumi.Input<Requirement>): void {
    this.requirements.push(required);
  }

  /** Has pre-flight ask this too, before any write. */
  alsoCheck(check: (kubeconfig: string) => Promise<Refusal[]>): void {
    this.otherChecks.push(check);
  }

  /** Rejects if the provider could not do its work. A preview is never refused. */
  async preflight(): Promise<void> {
    if (!isMocked() && !pulumi.runtime.isDryRun()) await (this.checked ??= this.check());
  }

  /** Before a change to a node. Also rejects if a namespace or a workload is unfit. */
  preflightNow(): Promise<void> {
    this.access.hurry?.();
    return this.preflightForWrite();
  }

  /** Before a write to the cluster. Rejects if its namespace or workload is known to be unfit. */
  async requireNow(required: Requirement): Promise<void> {
    await this.preflightForWrite();
    await awaitRequirement(await this.kubeconfig(), required);
  }

  /** Only hooks come here. `preflight` runs in `pulumi destroy --run-program` too, when a namespace may be gone. */
  async preflightForWrite(): Promise<void> {
    await this.preflight();
    await (this.requirementsChecked ??= this.checked?.then((checked) => this.checkRequirements(checked)));
  }

  /** The provider's. */
  kubeconfig(): Promise<string> {
    return valueOf(this.access.kubeconfig);
  }

  /** The API's name for a node, or nothing for a server that runs no pods. Where the API does not say, `presumed`. */
  nodeName(label: string, presumed: pulumi.Input<string>): pulumi.Output<string | undefined> {
    const listed = this.access.listed?.();
    if (!listed) return pulumi.output(presumed);
    this.listing ??= pulumi
      .unsecret(pulumi.output(this.access.kubeconfig))
      .apply(async (kubeconfig) => (isMocked() ? undefined : (await dial(kubeconfig)).nodes));
    return pulumi.all([this.listing, listed, presumed]).apply(async ([nodes, known, name]) => {
      const place = nodes ? placeOf(label, name, known, nodes) : name;
      if (!place)
        await pulumi.log.warn(
          `The API lists no node for the server ${label}, so its probe runs on any node.`,
        );
      return place;
    });
  }

  /** For a Job that names its node. Kubernetes would keep it waiting until its deadline. */
  async requireReady(name: string): Promise<void> {
    const wasReady = (await this.checked)?.nodes?.some((node) => node.name === name && node.ready);
    const deadline = Date.now() + (wasReady ? RESTART_SECONDS * 1000 : 0);
    for (;;) {
      const { nodes } = await this.askAgain();
      const reason = nodes && whyNoProbe(nodes, name);
      if (!reason) return;
      if (Date.now() >= deadline) throw new UserError(reason);
      await sleep(2000);
    }
  }

  /** Probes start together, and share one answer. */
  private askAgain(): Promise<Dialled> {
    return (this.asking ??= this.kubeconfig()
      .then((kubeconfig) => dial(kubeconfig))
      .finally(() => (this.asking = undefined)));
  }

  private async check(): Promise<Checked> {
    const kubeconfig = await (this.access.early?.() ?? this.kubeconfig());
    if (typeof kubeconfig !== "string") return refuse([{ node: "Kubernetes' API", ...kubeconfig }]);
    const dialled = await dial(kubeconfig);
    if (dialled.failure) {
      const fix = "Set kubeconfig to one with which `kubectl get nodes` works on this machine.";
      return refuse([{ node: "Kubernetes' API", code: "no-api", found: dialled.failure, fix }]);
    }
    if (dialled.unknown) await pulumi.log.warn(`The API's nodes are unknown: ${dialled.unknown}.`);
    const notReady = (dialled.nodes ?? []).filter(({ ready }) => !ready).map(({ name }) => name);
    if (notReady.length > 0)
      await pulumi.log.warn(`NotReady, so no probe can run there: ${notReady.join(", ")}.`);

    const refusals = (
      await Promise.all(this.secrets.map((secret) => checkSecret(kubeconfig, secret)))
    ).flat();
    return refusals.length > 0 ? refuse(refusals) : { ...dialled, kubeconfig };
  }

  private async checkRequirements({ kubeconfig }: Checked): Promise<void> {
    const all = await Promise.all(this.requirements.map(resolvedSoFar));
    const known = all.filter((each) => each !== PENDING) as Requirement[];
    const checks = [refusalsFor(kubeconfig, known), ...this.otherChecks.map((check) => check(kubeconfig))];
    const refusals = (await Promise.all(checks)).flat();
    if (refusals.length > 0) await refuse(refusals);
  }
}

async function checkSecret(kubeconfig: string, secret: SecretName): Promise<Refusal[]> {
  const taken = await isTaken(kubeconfig, secret);
  if (typeof taken === "boolean") return taken ? [takenSecret(secret)] : [];
  await pulumi.log.warn(
    `Whether someone else has a Secret ${secret.namespace}/${secret.name} is unknown: ${taken.unknown}.`,
  );
  return [];
}

function takenSecret({ namespace, name }: SecretName): Refusal {
  return {
    node: `Secret ${namespace}/${name}`,
    code: "secret-exists",
    found: "exists already, and Pulumi did not make it",
    fix: `Give the binding another secretName. Or keep a copy and run \`kubectl -n ${namespace} delete secret ${name}\`: running pods keep their variables, and new ones wait for the Secret.`,
  };
}

/** Everything that waited for pre-flight prints the rejection, so the reasons are logged apart, once. */
async function refuse(refusals: Refusal[]): Promise<never> {
  await pulumi.log.error(describeRefusals(refusals));
  throw new UserError("not started");
}
