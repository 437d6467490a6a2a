import { plainZone } from "../cluster/dns-zones";
import { isCidr } from "../helpers/cidr";
import { show } from "../helpers/problems";
import { type Broken, listOf, rule, section, text, textThat } from "./fields";
import { kubeconfigSchema } from "./nodes";

const domain = text(
  /^(?!(.*\.)?cluster\.local\.?$)(?=.{1,200}$)([a-z0-9]([a-z0-9-]*[a-z0-9])?\.)*[a-z0-9]([a-z0-9-]*[a-z0-9])?\.?$/i,
  "Use a domain outside cluster.local, such as tail1234.ts.net, with no star.",
);

export const podDnsFields = {
  tailnet: listOf(domain).optional(),
  vpc: listOf(domain).optional(),
  resolver: textThat((address) => isCidr(`${address}/32`), "Use an IPv4 address.").optional(),
};

export const domainsRule = rule<{ tailnet?: string[]; vpc?: string[] }>(
  ({ tailnet = [], vpc = [] }): Broken[] => {
    const all = [...tailnet, ...vpc].map(plainZone);
    if (all.length === 0)
      return [
        { path: ["tailnet"], found: "is missing, and so is vpc", fix: "List a domain in one of them." },
      ];
    const twice = all.find((zone, index) => all.indexOf(zone) !== index);
    const list = vpc.map(plainZone).includes(twice ?? "") ? "vpc" : "tailnet";
    return twice ? [{ path: [list], found: `repeats ${show(twice)}`, fix: "List each domain once." }] : [];
  },
);

export const podDnsSchema = section({ ...podDnsFields, kubeconfig: kubeconfigSchema.optional() }).check(
  domainsRule,
  rule(
    ({ vpc, resolver }): Broken[] =>
      vpc?.length && !resolver
        ? [
            {
              path: ["resolver"],
              found: "is missing, and vpc needs it",
              fix: "Give the third address of the VPC's range.",
            },
          ]
        : [],
    [],
  ),
);
