import type * as aws from "@pulumi/aws";
import * as pulumi from "@pulumi/pulumi";
import { type Attempt, attemptAt, type Records, writeAccepted, writeAsked } from "../../core/cloud/attempts";
import { idInUseProblem } from "../../core/cloud/cache-changes";
import { unsentProblems } from "../../core/cloud/failed-updates";
import { parseJson } from "../../core/helpers/json";
import type { Tags } from "../common/aws";
import { sdk } from "../common/sdk";
import type { Make } from "../common/transform";
import type { RedisCacheTransforms } from "./args";
import type { CacheHooks } from "./hooks";

/** What the parts of a cache are made with. */
export interface CacheContext {
  parent: pulumi.Resource;
  make: Make<RedisCacheTransforms>;
  hooks: CacheHooks;
}

type Label = "access" | "asked" | "passwords" | "engine";

/** A cache's SSM parameters, in which one update tells the next what it did. None holds a secret. */
export class CacheRecords {
  /** Written before a user or the engine changes. */
  readonly asked: aws.ssm.Parameter;

  private readonly folder: string;
  /** The values from before this update. Undefined if they cannot be read. */
  private readonly earlier: Promise<Partial<Record<string, string>> | undefined>;
  private readonly attempts: Promise<Attempt>[] = [];

  constructor(
    private readonly name: string,
    private readonly args: { id: string; tags?: Tags },
    private readonly context: CacheContext,
  ) {
    this.folder = `/k3s-tailnet/cache/${args.id}`;
    this.earlier = this.readFolder();
    // The component's constructor has declared every attempt by the time that the folder has been read.
    const value = this.earlier.then(() => Promise.all(this.attempts)).then(writeAsked);
    // No change may start before it is on record, so this check does not wait for the end of the update.
    const afterUpdate = context.hooks.refusing(
      "asked",
      (update) => unsentProblems(`Parameter ${this.folder}/asked`, update),
      false,
    );
    this.asked = this.create("asked", value, { hooks: { afterUpdate } });
  }

  async read(label: Label): Promise<string | undefined> {
    return (await this.earlier)?.[`${this.folder}/${label}`];
  }

  /** False only if it is certain that no update has begun to make this cache. */
  async mayHaveCache(): Promise<boolean> {
    const earlier = await this.earlier;
    return !earlier || Object.keys(earlier).length > 0;
  }

  /** Puts a request on record. The resource that makes it must depend on `asked`. */
  attempt(subject: string, request: string | Promise<string>): Promise<Attempt> {
    const attempt = Promise.all([this.readAttempts(), request]).then(([records, text]) =>
      attemptAt(records, subject, text),
    );
    this.attempts.push(attempt);
    return attempt;
  }

  /** Records that AWS has accepted these attempts, once these resources are up to date. */
  accept(
    label: "passwords" | "engine",
    attempts: Promise<Attempt>[],
    dependsOn: pulumi.Resource[],
  ): aws.ssm.Parameter {
    return this.create(label, Promise.all(attempts).then(writeAccepted), { dependsOn });
  }

  create(
    label: Label,
    value: pulumi.Input<string>,
    options: pulumi.CustomResourceOptions = {},
  ): aws.ssm.Parameter {
    const { make, hooks } = this.context;
    const args = { name: `${this.folder}/${label}`, type: "String", value, tags: this.args.tags };
    const beforeCreate = hooks.refusing(`new-${label}`, async ({ newInputs }) => {
      const exists = (await this.earlier)?.[String(newInputs.name)] !== undefined;
      return exists ? [idInUseProblem(this.args.id, args.name)] : [];
    });
    const kind = label === "access" ? "accessRecord" : "updateRecord";
    return make(kind, sdk.aws.ssm.Parameter, `${this.name}-${label}`, args, {
      ...options,
      hooks: { ...options.hooks, beforeCreate },
    });
  }

  private async readAttempts(): Promise<Records | undefined> {
    if (!(await this.earlier)) return undefined;
    const record = async <T>(label: Label): Promise<T | undefined> => parseJson<T>(await this.read(label));
    return {
      asked: (await record<Records["asked"]>("asked")) ?? {},
      accepted: {
        ...(await record<Records["accepted"]>("passwords")),
        ...(await record<Records["accepted"]>("engine")),
      },
    };
  }

  /** It asks for the folder, because to ask for a parameter that a new cache lacks is an error. */
  private async readFolder(): Promise<Partial<Record<string, string>> | undefined> {
    const { parent } = this.context;
    try {
      const { names = [], values = [] } = await sdk.aws.ssm.getParametersByPath(
        { path: this.folder },
        { parent },
      );
      return Object.fromEntries(names.map((name, index) => [name, values[index]]));
    } catch (error) {
      const effect = "so access that has not changed may be sent again, and the cache cannot be replaced";
      const text = `Could not read the SSM parameters in ${this.folder}, ${effect}: ${(error as Error).message}`;
      await pulumi.log.warn(text, parent);
      return undefined;
    }
  }
}
