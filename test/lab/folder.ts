// A lab's files: programs, keys, certificates and the operator's projects.
import * as fs from "node:fs";
import * as path from "node:path";
import { quote } from "../../core/helpers/shell";
import type { Lab } from "./lab";
import { ensureParts, onPath, REPO } from "./parts";
import { must } from "./process";

export const FIRST_POLICY = `// The company's tailnet. Ask in #platform before you edit.
{
	"tagOwners": {
		"tag:k3s":        ["autogroup:admin"],
		"tag:old-router": ["autogroup:admin"], // made by hand
	},
	"grants": [
		{"src": ["tag:k3s"], "dst": ["10.128.0.0/16"], "ip": ["*"]},
	],
	"autoApprovers": {
		"routes": {
			"10.128.0.0/16": ["tag:old-router"],
		},
	},
}
`;

export const newKey = (file: string, type = "ed25519", passphrase = "") =>
  must(["ssh-keygen", "-q", "-t", type, "-N", passphrase, "-C", "lab", "-f", file]);

export async function makeFolder(lab: Lab) {
  const parts = await ensureParts();
  for (const name of ["bin", "cluster/objects", "state", "tmp", "home/.ssh", "etc/certs", "stack"]) {
    fs.mkdirSync(lab.file(name), { recursive: true });
  }
  // The stand-in provider's objects, where the stand-in K3s can read them.
  fs.symlinkSync("cluster/objects", lab.file("kubernetes"));
  lab.write("parts.json", JSON.stringify(parts));
  lab.write("etc/hosts", "127.0.0.1 localhost\n");
  lab.write("etc/nsswitch.conf", "passwd: files\ngroup: files\nhosts: files\n");
  lab.write("etc/passwd", `root:x:0:0::${lab.file("home")}:/bin/sh\nnobody:x:65534:65534::/:/bin/false\n`);
  lab.write("tailnet/policy.hujson", FIRST_POLICY);

  installPrograms(lab);

  const authority = ["-keyout", lab.file("etc/ca.key"), "-out", lab.file("etc/certs/ca-certificates.crt")];
  await must([...NEW_CERTIFICATE, "-subj", "/CN=Lab stand-in for Amazon's root", ...authority]);
  await newKey(lab.file("home/.ssh/id_ed25519"));
}

function writeLauncher(lab: Lab, file: string, argv: string[]) {
  lab.write(file, `#!/bin/sh\nexec ${argv.map(quote).join(" ")} "$@"\n`, 0o755);
}

export function sdkVersion(provider: string): string {
  const manifest = path.join(REPO, `node_modules/@pulumi/${provider}/package.json`);
  return JSON.parse(fs.readFileSync(manifest, "utf8")).version;
}

/** Makes a command line the plugin that the provider's SDK asks for. */
export function installProvider(lab: Lab, name: string, argv: string[]) {
  const folder = `home/.pulumi/plugins/resource-${name}-v${sdkVersion(name)}`;
  writeLauncher(lab, `${folder}/pulumi-resource-${name}`, argv);
}

/** Pulumi warns of each plugin that it finds on PATH, so they go beside it and into its plugin folder. */
function installPrograms(lab: Lab) {
  const { pulumi, "pulumi-resource-command": command, ...others } = lab.parts.programs;
  fs.copyFileSync(pulumi, lab.file("bin/pulumi"), fs.constants.COPYFILE_FICLONE);
  for (const [name, file] of Object.entries({ ...others, nc: onPath("busybox")! }))
    fs.symlinkSync(file, lab.file(`bin/${name}`));
  writeLauncher(lab, "bin/k3s-tailnet", [process.execPath, path.join(REPO, "dist/cli/main.js")]);
  installProvider(lab, "command", [command]);
  for (const name of ["aws", "tailscale", "kubernetes", "random"])
    installProvider(lab, name, typescript("providers/main.ts", name, sdkVersion(name)));
}

export const NEW_CERTIFICATE =
  "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30".split(" ");

export function typescript(file: string, ...args: string[]) {
  return [
    process.execPath,
    "--require",
    path.join(REPO, "node_modules/tsx/dist/cjs/index.cjs"),
    path.join(__dirname, file),
    ...args,
  ];
}

/** A folder in which Pulumi runs this checkout's own project. */
export async function makeProject(lab: Lab, folder: string, stack = "lab") {
  lab.write(`${folder}/Pulumi.yaml`, fs.readFileSync(path.join(REPO, "Pulumi.yaml")));
  lab.write(`${folder}/package.json`, "{}");
  for (const name of ["dist", "node_modules"])
    fs.symlinkSync(path.join(REPO, name), lab.file(`${folder}/${name}`));
  await lab.must(["pulumi", "stack", "init", stack], { cwd: lab.file(folder) });
}
