// From one server, or from an inventory, to all of a cluster's nodes with their roles.
import { show, UserError } from "../../core/helpers/problems";
import { describeFindings } from "../../core/nodes/refusals";
import { nameInCluster, unlisted } from "../../core/nodes/unlisted";
import { locate } from "../../operator/cluster";
import { refuse } from "../refuse";
import type { Selection } from "../selection";
import { print, wrap } from "../terminal";
import { stopOn, type Surveyed, type Surveyor } from "./survey";

/** Asks the hosts for the roles that the inventory does not give. */
export async function fromInventory({ chosen, unsure }: Selection, surveyor: Surveyor): Promise<Surveyed[]> {
  const { read, unread } = await surveyor.survey(chosen, unsure);
  // A host that could not be read may be a node, unless a server lists none but those that were.
  if (!read.some(({ facts }) => facts.members) || unlisted(read, []).length > 0) stopOn(unread);
  if (unread.length > 0)
    print(wrap(`Left out, as the cluster has no other nodes:\n${describeFindings(unread)}`));

  const isStranger = ({ node, facts }: Surveyed): boolean => unsure.includes(node.name) && !facts.k3s;
  const strangers = read.filter(isStranger).map(({ node }) => node.name);
  if (strangers.length > 0) print(wrap(`Left out, as they run no K3s: ${strangers.join(", ")}.`));
  if (strangers.length === read.length) throw new UserError("No host runs K3s. Nothing was written.");
  return read
    .filter((each) => !isStranger(each))
    .map((each) => (unsure.includes(each.node.name) ? withOwnRole(each) : each));
}

function withOwnRole(each: Surveyed): Surveyed {
  return { ...each, node: { ...each.node, role: each.facts.k3s?.role ?? each.node.role } };
}

/** Asks the one server for the other nodes, and reaches them the way that it was reached. */
export async function fromServer({ chosen, config }: Selection, surveyor: Surveyor): Promise<Surveyed[]> {
  const [given] = (await surveyor.survey(chosen)).read as [Surveyed];
  const { node, facts } = given;
  if (!facts.members) {
    const fix = "Give the address of a running K3s server, or use --inventory.";
    refuse("SERVER", `is ${show(node.host)}, which did not list the cluster's nodes`, fix);
  }
  const others = unlisted([given], []);
  const server = withOwnRole({ ...given, node: { ...node, name: nameInCluster(given) } });
  if (others.length === 0) return [server];

  const { read } = await surveyor.survey(await locate(others, server, config.ssh));
  const missed = unlisted([server, ...read], []).map((member) => ({
    node: member.name,
    code: "unreachable",
    found: `another machine answers at ${read.find((each) => each.node.name === member.name)?.node.host}`,
    fix: "List the nodes in a file, and use --inventory.",
  }));
  stopOn(missed);
  return [server, ...read];
}
