// Follows a group of routers, from the moment that it is made or changed until the new ones carry the routes.
import { UserError } from "../helpers/problems";

/** An instance that has not been terminated yet. */
export interface Router {
  id: string;
  /** Whether it was launched from the present version of the launch template. */
  isNew: boolean;
  /** What it says of itself: `in use`, `standby`, or a reason after `waiting: `, `unhealthy: ` or `failed: `. */
  status?: string;
}

export type Progress = { waitingFor: string } | { warnings: string[] };

/** In seconds. An instance that has just been launched may be missing from one of EC2's answers. */
const PATIENCE = { unlisted: 15, launch: 600, failover: 60, all: 2700 };

const REMEDIES: [RegExp, string][] = [
  [/Tailnet Lock/, "sign the next router while it waits, or set router.authKey to a signed auth key"],
  [/not approved/, "approve the next router's routes while it waits, or give its tag autoApprovers for them"],
  [/FederationDisabled/, "enable outbound identity federation in the AWS account"],
  [/could not join/, "check that the router's credential is valid and may use its tag"],
];

const isReady = ({ status }: Router): boolean => status === "in use" || status === "standby";
const hasFailed = ({ status }: Router): boolean => status?.startsWith("failed: ") ?? false;
const reasonOf = ({ status = "" }: Router): string => status.replace(/^\w+: /, "").trim();

export class Handover {
  /** Routers that had failed before this run. What stopped them may have been fixed since. */
  private writtenOff?: string[];
  /** When each new router that is not ready was last listed. */
  private readonly starting = new Map<string, number>();
  private lastBusy = 0;
  private oldGoneAt?: number;

  constructor(
    private readonly group: string,
    private readonly size: number,
  ) {}

  /** Takes each look at the group in turn, with the seconds since the first. Throws if the new routers fail. */
  judge(routers: Router[], seconds: number): Progress {
    const writtenOff = (this.writtenOff ??= routers.filter(hasFailed).map(({ id }) => id));
    const fresh = routers.filter(({ id, isNew }) => isNew && !writtenOff.includes(id));
    const old = routers.filter(({ isNew }) => !isNew);
    const hasEnough = fresh.filter(isReady).length >= this.size;
    if (hasEnough && old.length === 0) return this.judgeUse(fresh, seconds);

    const failure = hasEnough ? undefined : this.failureAmong(fresh, seconds);
    if (failure) throw this.refusal(failure, old);
    const held = fresh.find((router) => router.status && !isReady(router));
    const newRouter = held ? `${held.id}: ${reasonOf(held)}` : "a new router to join the tailnet";
    const waitingFor = hasEnough ? "the old router to go" : newRouter;
    if (seconds <= PATIENCE.all) return { waitingFor };
    throw new UserError(
      `Gave up after ${PATIENCE.all / 60} minutes of waiting for ${waitingFor}.\n` +
        `Fix: see \`${this.command("describe-instance-refreshes")}\`, and run \`pulumi up\` to wait again.`,
    );
  }

  /** Tailscale gives a route to its oldest router, so a new one is in use only once the old has gone. */
  private judgeUse(routers: Router[], seconds: number): Progress {
    if (routers.some(({ status }) => status === "in use")) return { warnings: [] };
    this.oldGoneAt ??= seconds;
    if (seconds - this.oldGoneAt < PATIENCE.failover) return { waitingFor: "the routes to move" };
    return {
      warnings: [
        "The routers' routes are approved, but another device of the tailnet advertises one of them too, and carries its traffic. The caches admit only this stack's routers: remove that device's route.",
      ],
    };
  }

  private failureAmong(fresh: Router[], seconds: number): { found: string; fix: string } | undefined {
    const failed = fresh.find(hasFailed);
    if (failed) {
      const remedy = REMEDIES.find(([cause]) => cause.test(reasonOf(failed)))?.[1];
      return {
        found: `The new router ${failed.id} was abandoned: ${reasonOf(failed)}`,
        fix: remedy ?? `see ${consoleOf(failed.id)}, and fix the cause`,
      };
    }

    for (const router of fresh) {
      if (isReady(router)) this.starting.delete(router.id);
      else this.starting.set(router.id, (this.lastBusy = seconds));
    }
    const [gone] = [...this.starting].find(([, listedAt]) => seconds - listedAt > PATIENCE.unlisted) ?? [];
    if (gone) {
      return {
        found: `The new router ${gone} stopped without a report, as one does that cannot reach the internet.`,
        fix: `check its subnet's routes and router.publicIp, and see ${consoleOf(gone)}`,
      };
    }

    if (seconds - this.lastBusy <= PATIENCE.launch) return undefined;
    return {
      found: `AWS launched no new router in ${PATIENCE.launch / 60} minutes.`,
      fix: `see \`${this.command("describe-scaling-activities")}\`, and fix the cause`,
    };
  }

  private refusal({ found, fix }: { found: string; fix: string }, old: Router[]): UserError {
    const kept = `The old router stays (${old.map(({ id }) => id).join(", ")}), but if it dies, its successor will fail like this one.`;
    const retry = `If AWS has ended the refresh by then, and the stack needs no change, first run \`${this.command("start-instance-refresh")}\`.`;
    const remedy = `Fix: ${fix}. Then run \`pulumi up\` again.`;
    return new UserError((old.length > 0 ? [found, kept, remedy, retry] : [found, remedy]).join("\n"));
  }

  private command(name: string): string {
    return `aws autoscaling ${name} --auto-scaling-group-name ${this.group}`;
  }
}

const consoleOf = (id: string): string => `\`aws ec2 get-console-output --latest --instance-id ${id}\``;
