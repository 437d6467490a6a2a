// Records what the survey reads on lab nodes, for the tests that need no root.
// Run it after a change to host/read/: sh test/lab/start.sh test/core/record-surveys.ts
import * as fs from "node:fs";
import * as path from "node:path";
import { goalOf } from "../../core/nodes/goal";
import type { Host } from "../lab/host";
import { Lab, OLD_CACHE } from "../lab/lab";
import { ensureParts } from "../lab/parts";
import { up } from "../lab/up";
import { client, QUICK, succeeded, update } from "../support/lab";
import { recordingOf, releaseTexts, sectionsOn } from "../support/surveys";

const lab = new Lab(`${new Lab().name}-record`);
const [server, worker, router] = ["server1", "worker1", "old-router"].map(lab.host);

/** Tailscale's status is long, and has keys in it. Only the fields that are read are kept. */
function shortStatus(text: string) {
  const { BackendState, Self, Peer } = JSON.parse(text);
  const peers = Object.values<any>(Peer).map(
    ({ HostName, TailscaleIPs, Online, PrimaryRoutes, CurAddr, Relay }) => [
      HostName,
      { HostName, TailscaleIPs, Online, PrimaryRoutes, CurAddr, Relay },
    ],
  );
  return JSON.stringify({ BackendState, Self: { Tags: Self.Tags }, Peer: Object.fromEntries(peers) });
}

async function record(name: string, host: Host) {
  const sections = await sectionsOn(host, goalOf({}));
  sections.tailscale = shortStatus(sections.tailscale);
  for (const title of Object.keys(sections))
    for (const [mark, text] of releaseTexts()) sections[title] = sections[title].replaceAll(text, mark);
  fs.mkdirSync(path.dirname(recordingOf(name)), { recursive: true });
  fs.writeFileSync(recordingOf(name), `${JSON.stringify(sections, null, 2)}\n`);
}

lab.runThenDown(async () => {
  await ensureParts();
  await up(lab, { agents: 1, nodesOnly: true });
  await record("fresh-server", server);
  await record("fresh-agent", worker);
  await record("fresh-router", router);

  const stuck = await client(worker, "app", "stuck", OLD_CACHE);
  succeeded(await worker.pod("vpn", ["sh", "-c", "ip tuntap add tun0 mode tun; ip link set tun0 up"]));
  await record("hanging-agent", worker);
  await stuck.stop();
  await worker.removePod("vpn");

  succeeded(await lab.cli("fix", "ops@server1", "--yes"));
  await record("fixed-agent", worker);

  lab.configure({ rollout: { ...QUICK, restart: "canary" } });
  await update(lab);
  await record("restarted-agent", worker);
  await record("live-server", server);
});
