// Records what doctor sees in each situation, for the tests that need no root.
// Run it after a change to the evidence: sh test/lab/start.sh test/core/doctor/record-evidence.ts
import * as fs from "node:fs";
import * as path from "node:path";
import { typescript } from "../../lab/folder";
import { Lab } from "../../lab/lab";
import { up } from "../../lab/up";
import { succeeded } from "../../support/lab";
import { CACHE, during, hostsOf, SITUATIONS } from "../../support/situations";

const lab = new Lab(`${new Lab().name}-record-evidence`);

/** The default goal, and facts that only a rollout reads. */
const LEFT_OUT = ["goal", "marks", "program", "readOnly", "badFiles", "badUnits", "nodeKey"];

lab.runThenDown(async () => {
  await up(lab, { agents: 1, nodesOnly: true });
  succeeded(await lab.cli("fix", "ops@server1", "--yes", "--limit", "server1"));
  const records: string[] = [];
  for (const situation of SITUATIONS) {
    const argv = typescript(
      "../core/doctor/print-evidence.ts",
      situation.target ?? CACHE,
      ...hostsOf(situation),
    );
    const evidence = JSON.parse(await during(lab, situation, () => lab.must(argv)));
    records.push(
      JSON.stringify({ name: situation.name, evidence }, (key, value) =>
        LEFT_OUT.includes(key) ? undefined : value,
      ),
    );
  }
  fs.writeFileSync(path.join(__dirname, "../../fixtures/evidence.jsonl"), `${records.join("\n")}\n`);
});
