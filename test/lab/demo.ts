// `npm run demo`: shows the outage, ends it with one `pulumi up`, and shows that it has ended.
import { table } from "../../core/helpers/table";
import { Lab, OLD_CACHE } from "./lab";
import { askOldCache } from "./old-cache";
import { step } from "./process";
import { describeParts, up } from "./up";

const lab = new Lab(`${new Lab().name}-demo`);
const heading = (text: string) => console.log(`\n=== ${text}\n`);

/** What a pod on each node gets from the old cache. */
function askFromPods() {
  return Promise.all(
    lab.nodes.map(async (node) => {
      const ask = async (command: string) => (await askOldCache(node, "app", command)) ?? "";
      const [ping, info] = [(await ask("PING")).trim() || "hangs", await ask("INFO")];
      return {
        node: node.name,
        ping,
        info: info ? `${info.length} bytes` : "hangs",
        whole: info.length > 4096,
      };
    }),
  );
}

/** Runs a command as the operator, with its output shown as it comes. */
async function show(...argv: string[]) {
  console.log(`$ ${argv.join(" ")}`);
  const { child, done } = lab.start(argv);
  child.stdout!.pipe(process.stdout);
  child.stderr!.pipe(process.stderr);
  return (await done).code;
}

async function demo() {
  heading("A K3s cluster, a tailnet and a cache, in network namespaces with no route out");
  await step("Starting the lab", () => up(lab));
  lab.configure({ rollout: { restart: "canary" } });
  console.log(describeParts(lab));
  const doctor = () => show("k3s-tailnet", "doctor", "--stack", "lab", "--target", `${OLD_CACHE}:6379`);

  heading("The outage, from a pod on each node");
  const before = await askFromPods();
  console.log(
    `${table([["NODE", "PING", "INFO"], ...before.map(({ node, ping, info }) => [node, ping, info])]).join("\n")}\n`,
  );
  const diagnosed = (await doctor()) === 2;

  heading("The cure");
  const updated =
    (await show("pulumi", "up", "--yes", "--skip-preview", "--suppress-outputs", "--suppress-progress")) ===
    0;

  heading("The same pods again");
  const healthy = (await doctor()) === 0;
  const after = await askFromPods();
  const rows = before.map(({ node, ping, info }, i) => [node, ping, info, after[i].ping, after[i].info]);
  console.log(
    `\n${table([["NODE", "PING BEFORE", "INFO BEFORE", "PING AFTER", "INFO AFTER"], ...rows]).join("\n")}\n`,
  );

  if (!diagnosed || !before.every(({ ping, info }) => ping === "PONG" && info === "hangs"))
    throw new Error("The outage did not show on every node.");
  if (!updated || !healthy || !after.every(({ whole }) => whole))
    throw new Error("The cure did not work on every node.");
  console.log("The outage showed on every node, and one `pulumi up` ended it.");
}

lab.runThenDown(demo);
