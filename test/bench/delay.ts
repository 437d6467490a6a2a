// A delay on the operator's link to the lab's LAN, as over a real tailnet. Not every kernel has netem, so it is VDE's.
import type { Lab } from "../lab/lab";
import { installPackages } from "../lab/parts";
import { until } from "../lab/process";

export const ROUND_TRIP_MS = 40;

/** Puts the delay between the operator and every node, and gives the function that takes it out. */
export async function delayOperator(lab: Lab) {
  await installPackages({ vde_switch: "vde-switch", wirefilter: "vde-wirefilter" });
  const [lan, ops] = [lab.host("lan"), lab.host("ops")];
  const index = /@if(\d+)/.exec(await ops.sh("ip -oneline link show eth0"))![1];
  const cable = new RegExp(`^${index}: ([^@]+)`, "m").exec(await lan.sh("ip -oneline link show"))![1];
  const socket = lab.file("tmp/vde");

  await lan.sh(`
    ip link add far type bridge; ip link set far up
    ip tuntap add far-in mode tap; ip link set far-in master far up
    ip tuntap add far-out mode tap; ip link set far-out master lan up
    ip link set ${cable} master far`);
  // Both programs end when their input does.
  lan.daemon("delay", ["sh", "-c", `sleep infinity | vde_switch --hub --tap far-in --sock ${socket}`]);
  await until("the switch", () => lan.sh(`ls ${socket}/ctl 2>/dev/null || :`));
  lan.daemon("delay", [
    "sh",
    "-c",
    `sleep infinity | wirefilter -v ${socket}:tap://far-out -d ${ROUND_TRIP_MS / 2}`,
  ]);

  await until("the delayed link", async () => {
    const { stdout } = await lab.nodes[0].run(["ping", "-c", "3", "-i", "0.2", "-W", "1", ops.address]);
    const fastest = Number(/= ([\d.]+)\//.exec(stdout)?.[1]);
    return Math.abs(fastest - ROUND_TRIP_MS) < 5;
  });
  return async () => {
    await lan.stopDaemon("delay");
    await lan.sh(
      `ip link set ${cable} master lan; for link in far far-in far-out; do ip link delete $link; done`,
    );
  };
}
