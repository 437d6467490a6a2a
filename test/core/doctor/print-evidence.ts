// For record-evidence.ts, which runs this as the lab's operator. Usage: TARGET HOST...
import { gather } from "../../../cli/doctor/examine";
import { findMachines, Logins } from "../../../cli/doctor/machines";
import { findTargets } from "../../../cli/doctor/targets";
import { selectNodes } from "../../../cli/selection";

async function main([address, ...hosts]: string[]) {
  const selection = selectNodes(hosts, {});
  const logins = new Logins(selection);
  const { nodes, routers } = await findMachines(selection, [], logins);
  const [target] = (await findTargets({ target: [address] }, selection)).targets;
  const context = { goal: selection.goal, count: 0, timeout: 2 };
  const observed = await gather(logins.open(nodes), logins.open(routers), target, context);
  logins.close();
  console.log(JSON.stringify(observed.find(({ machine }) => machine.name === "worker1").evidence));
}

void main(process.argv.slice(2));
