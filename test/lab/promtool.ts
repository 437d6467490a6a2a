// Prometheus's own tool for testing alert rules, unpacked from Debian's package so that no service is installed.
import * as fs from "node:fs";
import * as path from "node:path";
import { machineFile } from "./host";
import type { Lab } from "./lab";
import { part } from "./parts";
import { must } from "./process";

export async function promtoolOf({ parts: { image } }: Lab) {
  const unpacked = part("promtool", [], [image], async (into) => {
    const debs = path.join(into, "debs");
    await must(["sh", machineFile("debs.sh"), image, debs, "prometheus"]);
    const deb = fs.readdirSync(debs).find((name) => name.startsWith("prometheus_"))!;
    await must(["dpkg-deb", "--extract", path.join(debs, deb), into]);
    fs.rmSync(debs, { recursive: true });
  });
  await unpacked.build();
  return path.join(unpacked.folder, "usr/bin/promtool");
}
