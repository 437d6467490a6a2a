import type ts from "typescript";
import { NOTICE, type Source } from "./source";

const COMPONENTS = [
  "K3sAwsLink",
  "K3sNodeNetwork",
  "ClusterClamp",
  "TailnetNodes",
  "PodDns",
  "NodeTask",
  "RedisCache",
  "SubnetRouter",
  "ExistingRouters",
  "TailnetAccess",
  "CacheBinding",
  "DatabaseBinding",
  "VpcNetwork",
];

export function reference({ exported, docOf, membersOf, optionsOf }: Source) {
  const order = new Set(COMPONENTS.map((name) => `${name}Args`));
  const cell = (text: string) => text.replaceAll("|", "\\|");
  const sections: string[] = [];
  for (const name of order) {
    const component = name.slice(0, -4);
    // What a component shares with the stack config is listed once, under the config.
    const parent =
      name === "K3sAwsLinkArgs"
        ? undefined
        : (
            exported.get(name)!.declarations![0] as ts.InterfaceDeclaration
          ).heritageClauses?.[0].types[0].getText();
    const inherited = parent === "ClusterNodesArgs" ? "K3sAwsLinkArgs" : parent;
    if (inherited) order.add(inherited);
    const own = optionsOf(name).filter(
      (option) => !parent || !membersOf(parent).some((member) => member.name === option.name),
    );
    const rows = own.map(({ name: key, type, nested, doc, fallback, change }) => {
      if (nested) order.add(nested);
      const shown = nested ? `[\`${type}\`](#${nested.toLowerCase()})` : `\`${type}\``;
      const meaning = change ? `${doc} **If changed:** ${change}` : doc;
      return `| ${[`\`${key}\``, shown, meaning, fallback].map(cell).join(" | ")} |`;
    });
    const lead = [docOf(exported.get(name)!) || docOf(exported.get(component)!)];
    if (inherited)
      lead.push(
        `It also takes the ${parent === inherited ? "" : "node "}options of [${inherited}](#${inherited.toLowerCase()}).`,
      );
    sections.push(
      `## ${name}\n\n${lead.join(" ")}\n\n| Option | Type | Meaning | Default |\n| --- | --- | --- | --- |\n${rows.join("\n")}`,
    );
  }
  const intro =
    "Every argument of every component. A stack's config has the keys of `K3sAwsLinkArgs`, each as `k3s-tailnet:KEY`.\n[The API report](api.md) has the outputs and children, and shows which arguments accept an `Input`.";
  return `${[`${NOTICE}\n# Reference`, intro, ...sections].join("\n\n")}\n`;
}
