import { PolicyMode } from "../policy/entries";
import { flawIn } from "../policy/base";
import { show } from "../helpers/problems";
import { arn, some, tag, targetsSchema } from "./cloud";
import { anyText, type Broken, cidr, flag, hostName, listOf, oneOf, rule, section, text } from "./fields";

export const tailnetFields = {
  sources: some(
    text(
      /^(tag:[\w.@-]+|group:[^\s\p{Cc}](\P{Cc}*[^\s\p{Cc}])?|[^\s@]+@\S+)$/u,
      "Use the tag, group or user that the nodes are logged in as, such as tag:k3s.",
    ),
  ),
  mode: oneOf(PolicyMode).optional(),
  basePolicy: anyText("Use the text of the rest of the policy file: a HuJSON object.").optional(),
  tagOwners: some(
    text(/^(\S+[:@]\S+|group:\S.*\S)$/, "Use a tag, a group, a user or autogroup:admin."),
  ).optional(),
  tests: flag.optional(),
  denyTests: flag.optional(),
  splitDns: listOf(hostName).optional(),
  federationIssuer: text(
    /^https:\/\/\S+$/,
    "Use the https URL of your AWS account's token issuer.",
  ).optional(),
};

export const baseRule = rule<{ mode?: PolicyMode; basePolicy?: string }>(
  ({ mode, basePolicy }): Broken[] => {
    const flaw =
      mode === PolicyMode.Own && typeof basePolicy === "string" && basePolicy && flawIn(basePolicy);
    if (flaw) return [{ path: ["basePolicy"], ...flaw }];
    if ((mode === PolicyMode.Own) === (basePolicy !== undefined)) return [];
    return basePolicy === undefined
      ? [
          {
            path: ["basePolicy"],
            found: 'is missing, and mode "own" replaces the whole policy',
            fix: "Give the rest of the policy here.",
          },
        ]
      : [
          {
            path: ["basePolicy"],
            found: `is set, but mode is ${show(mode ?? "merge")}`,
            fix: 'Set mode to "own", or remove it.',
          },
        ];
  },
  ["mode"],
);

export const tailnetSchema = section({
  ...tailnetFields,
  routes: some(cidr),
  targets: targetsSchema,
  routerTag: tag.optional(),
  resolver: hostName.optional(),
  grantResolver: flag.optional(),
  routerRoleArn: arn("iam").optional(),
  credential: flag.optional(),
  detectDrift: flag.optional(),
}).check(
  baseRule,
  rule(
    (args): Broken[] =>
      args.federationIssuer && !args.routerRoleArn
        ? [
            {
              path: ["routerRoleArn"],
              found: "is missing",
              fix: "Federation needs the ARN of the router's role.",
            },
          ]
        : [],
    [],
  ),
);
