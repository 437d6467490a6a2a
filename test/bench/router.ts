// How long a client is cut off when its router changes. docs/benchmarks.md has the method.
//   sh test/lab/start.sh test/bench/router.ts
import { Lab } from "../lab/lab";
import { sleep, until } from "../lab/process";
import { describeParts, up } from "../lab/up";
import { client, update } from "../support/lab";
import { Routers } from "../support/router";
import { median } from "./measure";

const ROUNDS = 5;
/** The client's patience with a silent connection, in milliseconds. With 0 it waits until it is reset. */
const TIME_LIMITS = [1000, 0];

const lab = new Lab(`${new Lab().name}-bench`);
const routers = new Routers(lab);

/** Each client's longest wait for an answer, in seconds, when this is done to the router in use. */
async function cutOff(size: number, disturb: (router: ReturnType<Routers["list"]>[number]) => unknown) {
  const isSettled = () =>
    routers.list().filter(({ status }) => /^(in use|standby)$/.test(status)).length === size;
  await until("the routers to settle", () => isSettled() && routers.list().length === size);
  const inUse = await routers.saying(/^in use/);
  const start = (limit: number) => client(lab.host("server1"), "app", "gap", routers.serverAddress, limit);
  const clients = [await start(TIME_LIMITS[0]), await start(TIME_LIMITS[1])];
  await disturb(inUse);
  await routers.saying(/^in use/, inUse);
  await sleep(500);
  const gaps = await Promise.all(clients.map(async (each) => Number(await each.stop())));
  await until("the old router to go", () => !routers.list().some(({ id }) => id === inUse.id));
  return gaps;
}

async function report(event: string, round: () => Promise<number[]>) {
  const rounds: number[][] = [];
  while (rounds.length < ROUNDS) rounds.push(await round());
  const cells = TIME_LIMITS.map((_, index) => {
    const gaps = rounds.map((each) => each[index]);
    return `${median(gaps).toFixed(1)} (${Math.max(...gaps).toFixed(1)})`;
  });
  console.log(`| ${[event, ...cells].join(" | ")} |`);
}

lab.runThenDown(async () => {
  await up(lab, { agents: 0, nodesOnly: true });
  await routers.prepare({});
  await update(lab);
  console.log(`Seconds: the median of ${ROUNDS}, and the worst.\n`);
  console.log("| Event | A client with a 1 s limit | One with none |\n| --- | --- | --- |");
  await report("Replacement", () => cutOff(1, routers.refreshByHand));
  await report("The only router dies", () => cutOff(1, ({ host }) => host.powerOff()));
  lab.configure({ router: { perZone: true } });
  await update(lab);
  await report("Failover, with `perZone`", () => cutOff(2, ({ host }) => host.powerOff()));
  console.log(`\n${describeParts(lab)}`);
});
