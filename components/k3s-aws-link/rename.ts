import { InputError, type Problem } from "../../core/helpers/problems";
import { physicalName } from "../common/aws";
import type { FirstName } from "../common/first-name";
import type { K3sAwsLinkArgs } from "./args";

/** As in RedisCache. */
const LONGEST_ID = 40;

/** A cache's default id follows the present names, and a new id is a new and empty cache. */
export async function checkCacheIds(
  link: string,
  caches: K3sAwsLinkArgs["caches"] = {},
  firstName: FirstName,
): Promise<void> {
  const problems: Problem[] = [];
  for (const [key, { id }] of Object.entries(caches)) {
    const name = `${link}-cache-${key}`;
    const firstId = await firstName.physicalName(name, LONGEST_ID);
    if (id !== undefined || firstId === physicalName(name, LONGEST_ID)) continue;
    problems.push({
      field: `caches.${key}.id`,
      found: "is missing, and its default changed when the component, stack or project was renamed",
      fix: `Set it to "${firstId}", which keeps the cache and its data. A new cache may have that id too.`,
    });
  }
  if (problems.length > 0) throw new InputError(`K3sAwsLink "${link}"`, problems);
}
