import type * as aws from "@pulumi/aws";
import * as pulumi from "@pulumi/pulumi";
import type * as random from "@pulumi/random";
import {
  type AccessRecord,
  DISABLED_ACCESS,
  isRecorded,
  OWNER_ACCESS,
  readAccessRecord,
  type Spelling,
  tenantAccess,
  wasAsked,
  writeAccessRecord,
} from "../../core/cloud/access";
import { CacheEngine, OWNER, prefixOf, TenantAccess } from "../../core/cloud/cache";
import {
  type PasswordPlan,
  passwordRequest,
  planPasswords,
  temporaryPasswordProblem,
  unsentPasswordProblems,
} from "../../core/cloud/passwords";
import { digest, safeName } from "../../core/helpers/names";
import { valueOf } from "../common/outputs";
import { sdk } from "../common/sdk";
import type { PasswordArgs, RedisCacheArgs } from "./args";
import type { CacheContext, CacheRecords } from "./records";
import { onceTransformed } from "./transformed";

/** A change has to reach every node, which often takes longer than the provider's five minutes. */
const TIMEOUTS = { create: "30m", update: "30m", delete: "30m" };

const PASSWORD = { length: 40, special: false };

/**
 * A cache's users, their passwords and their group. All are of the Redis kind, which Valkey accepts too, so a change
 * of engine leaves them alone.
 *
 * AWS rewrites each access string, and the provider takes the difference for a change, on every run. To ignore the
 * field would drop real changes too. So a record says what AWS made of each string, and while neither side has changed,
 * the provider is handed AWS's own words.
 */
export class CacheUsers {
  readonly users: Record<string, aws.elasticache.User> = {};
  readonly passwords: Record<string, random.RandomPassword> = {};
  readonly previousPasswords: Record<string, random.RandomPassword> = {};
  readonly group: aws.elasticache.UserGroup;
  readonly record: aws.ssm.Parameter;
  /** Which versions of each user's passwords AWS has accepted. */
  readonly passwordRecord: aws.ssm.Parameter;
  /** Resolves when the cache accepts every password. */
  readonly ready: pulumi.Output<void>;

  private readonly plans: Promise<PasswordPlan>[] = [];
  private readonly earlierRecord: Promise<AccessRecord>;
  private readonly spellings: pulumi.Output<Spelling>[] = [];
  private lastUser?: aws.elasticache.User;

  constructor(
    private readonly name: string,
    private readonly args: RedisCacheArgs & { id: string },
    private readonly context: CacheContext & { records: CacheRecords },
  ) {
    this.earlierRecord = context.records.read("access").then(readAccessRecord);

    this.createUser("default", DISABLED_ACCESS);
    this.createUser(OWNER, OWNER_ACCESS, args);
    for (const [userName, tenant] of Object.entries(args.tenants ?? {})) {
      const access = tenantAccess(prefixOf(userName, tenant), tenant.access ?? TenantAccess.ReadWrite);
      this.createUser(userName, access, tenant);
    }
    this.group = this.createGroup();
    this.record = this.createRecord();
    const outcomes = this.plans.map(async (plan) => (await plan).outcome);
    this.passwordRecord = context.records.accept("passwords", outcomes, Object.values(this.users));
    this.ready = context.hooks.checkedAfter([this.group, this.passwordRecord]);
  }

  private createUser(userName: string, accessString: string, password?: PasswordArgs): void {
    const { make, records } = this.context;
    const userId = safeName(`${userName}-${this.args.id}`, 40);
    const login = password
      ? { passwords: this.createPasswords(userName, userId, password) }
      : { noPasswordRequired: true };
    const args = {
      userId,
      userName,
      engine: CacheEngine.Redis,
      accessString,
      ...login,
      tags: this.args.tags,
    };
    const options = {
      // Users of one cache collide when they change together, so each waits for the one before.
      dependsOn: [this.lastUser ?? records.asked],
      customTimeouts: TIMEOUTS,
      hooks: { beforeUpdate: password ? this.refuseUnsentPasswords(userName) : [] },
    };

    let asked: pulumi.Input<string> = accessString;
    const User = onceTransformed(sdk.aws.elasticache.User, (final: aws.elasticache.UserArgs) => {
      asked = final.accessString;
      final.accessString = pulumi.all([final.userId, asked]).apply(([id, text]) => this.inAwsWords(id, text));
    });
    const user = make("user", User, `${this.name}-${userName}`, args, options);
    this.spellings.push(pulumi.output({ userId: user.userId, asked, stored: user.accessString }));
    this.users[userName] = user;
    this.lastUser = user;
  }

  private createPasswords(
    user: string,
    userId: string,
    { passwordVersion = 1, keepPreviousPassword = true }: PasswordArgs,
  ): pulumi.Output<string[]> {
    const { make, hooks, records } = this.context;
    const keepsPrevious = keepPreviousPassword && passwordVersion > 1;
    const versions = keepsPrevious ? [passwordVersion, passwordVersion - 1] : [passwordVersion];
    const plan = records.attempt(digest(userId), passwordRequest(versions)).then(planPasswords);
    this.plans.push(plan);

    const create = (version: number): random.RandomPassword => {
      // Pulumi replaces a resource when its trigger changes, but not when the trigger comes or goes.
      const replacementTrigger = pulumi
        .output(plan)
        .apply(({ regenerated, outcome }) => (regenerated.includes(version) ? outcome.number : null));
      const name = `${this.name}-${user}-v${version}`;
      return make("password", sdk.random.RandomPassword, name, PASSWORD, { replacementTrigger });
    };
    const current = create(passwordVersion);
    const previous = keepsPrevious ? create(passwordVersion - 1) : undefined;
    this.passwords[user] = current;
    if (previous) this.previousPasswords[user] = previous;

    const toSend = plan.then(({ needsTemporary, outcome }) => {
      if (!needsTemporary) return previous ? [current.result, previous.result] : [current.result];
      hooks.failLater(temporaryPasswordProblem(user));
      const name = `${this.name}-${user}-temporary-${outcome.number}`;
      return [current.result, make("password", sdk.random.RandomPassword, name, PASSWORD).result];
    });
    return pulumi.output(toSend);
  }

  private refuseUnsentPasswords(user: string): pulumi.ResourceHook[] {
    const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
    return this.context.hooks.refusing(
      `passwords-of-${user}`,
      async ({ oldInputs, oldOutputs, newInputs }) => {
        // In a preview, a password that is about to be generated is not known.
        if (listOf(newInputs.passwords).length === 0) return [];
        const states = {
          accepted: listOf(oldInputs.passwords),
          believed: listOf(oldOutputs.passwords),
          wanted: listOf(newInputs.passwords),
        };
        const resources = [this.passwords[user], this.previousPasswords[user]].flatMap((each) => each ?? []);
        const urns = await Promise.all(resources.map(({ urn }) => valueOf(urn)));
        return unsentPasswordProblems(user, states, urns);
      },
    );
  }

  private createGroup(): aws.elasticache.UserGroup {
    const args = {
      userGroupId: this.args.id,
      engine: CacheEngine.Redis,
      userIds: Object.values(this.users).map((user) => user.userId),
      tags: this.args.tags,
    };
    return this.context.make("userGroup", sdk.aws.elasticache.UserGroup, this.name, args);
  }

  /** It is written after every user, so it never tells of a change that was not made. */
  private createRecord(): aws.ssm.Parameter {
    const value = pulumi.all(this.spellings).apply(async (spellings) => {
      const earlier = await this.earlierRecord;
      // A preview repeats a new access string, where AWS will rewrite it.
      const isGuess = pulumi.runtime.isDryRun() && !spellings.every((each) => isRecorded(earlier, each));
      return isGuess ? (pulumi.unknown as unknown as string) : writeAccessRecord(earlier, spellings);
    });
    return this.context.records.create("access", value);
  }

  private async inAwsWords(userId: string, asked: string): Promise<string> {
    const record = await this.earlierRecord;
    if (!wasAsked(record, userId, asked)) return asked;
    const user = await sdk.aws.elasticache
      .getUser({ userId }, { parent: this.context.parent })
      .catch((error: Error) => this.warnUnread(`the user ${userId}`, error));
    const stored = user?.accessString;
    return stored !== undefined && isRecorded(record, { userId, asked, stored }) ? stored : asked;
  }

  private async warnUnread(what: string, { message }: Error): Promise<undefined> {
    const text = `Could not read ${what}, so access that has not changed may be sent again: ${message}`;
    await pulumi.log.warn(text, this.context.parent);
    return undefined;
  }
}
