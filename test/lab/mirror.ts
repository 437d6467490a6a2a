// A stand-in for pkgs.tailscale.com, on the lab's LAN: a signed apt repository and a tarball, laid out as the real ones
// are. Both hold the lab's own build of Tailscale.
import * as fs from "node:fs";
import * as path from "node:path";
import { type Lab, LAN } from "./lab";
import { installPackages } from "./parts";
import { must } from "./process";
import { machineFile } from "./host";
import { listening } from "./up";

export const MIRROR = `http://${LAN.gateway}:8081`;

/** The repository has every one of `versions`, and the tarball is of the first. */
export async function startMirror(lab: Lab, versions: string[]) {
  await installPackages({ gpg: "gpg", "gpg-agent": "gpg-agent" });
  const folder = lab.file("mirror");
  const system = await lab.nodes[0].sh('. /etc/os-release; echo "$ID $VERSION_CODENAME"');
  const recipe = path.join(__dirname, "mirror.sh");
  const unit = machineFile("tailscaled.service");
  const signingKey = await must(["sh", recipe, folder, unit, ...system.split(" "), ...versions]);
  const lan = lab.host("lan");
  lan.daemon("mirror", ["busybox", "httpd", "-f", "-p", `${LAN.gateway}:8081`, "-h", `${folder}/public`]);
  await listening(lan, 8081);
  const [sum] = fs.readdirSync(`${folder}/public`).filter((name) => name.endsWith(".sha256"));
  return { signingKey, checksum: lab.read(`mirror/public/${sum}`).trim() };
}
