// The programs and the machine image that a lab is made of: found, installed, or built into a cache.
import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import * as os from "node:os";
import * as path from "node:path";
import { must, step } from "./process";

export const REPO = path.resolve(__dirname, "../..");
const CACHE = process.env.LAB_CACHE ?? "/var/cache/k3s-tailnet-lab";
const GO = path.join(__dirname, "go");

/** The Debian package for each program. redis-tools holds the server too, and unlike redis-server starts no service. */
const PROGRAMS = {
  debootstrap: "debootstrap",
  "systemd-nspawn": "systemd-container",
  ip: "iproute2",
  iptables: "iptables",
  nsenter: "util-linux",
  ssh: "openssh-client",
  openssl: "openssl",
  busybox: "busybox",
  "redis-check-rdb": "redis-tools",
};

/** tailscaled is built without the code that calls out to the internet or to a cloud's metadata service. */
const OMITTED =
  "cloud aws identityfederation portmapper debugportmapper logtail netlog captiveportal clientupdate webclient systray";
const TAGS = ["-tags", OMITTED.replace(/(\w+) ?/g, "ts_omit_$1,").slice(0, -1)];

export function onPath(program: string) {
  const folders = [...(process.env.PATH ?? "").split(":"), "/usr/sbin", "/sbin"];
  return folders.map((folder) => path.join(folder, program)).find((file) => fs.existsSync(file));
}

/** Why no lab can run here, if that is so. */
export function obstacle() {
  if (process.platform !== "linux") return "the lab needs Linux";
  if (process.getuid!() !== 0) return 'the lab needs root (try: sudo env "PATH=$PATH" npm ...)';
}

export async function installPackages(programs: Record<string, string>, others: string[] = []) {
  const missing = [
    ...Object.entries(programs).flatMap(([name, from]) => (onPath(name) ? [] : from)),
    ...others,
  ];
  if (missing.length === 0) return;
  const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
  const install = async () => {
    await must(["apt-get", "update"], { env });
    await must(["apt-get", "install", "--yes", "--no-install-recommends", ...missing], { env });
  };
  // Suites that start together may each install something, and a second apt-get would fail.
  await step(`Installing with apt-get: ${missing.join(", ")}`, () =>
    whileLocked(path.join(CACHE, "apt.lock"), install),
  );
}

function filesIn(source: string): string[] {
  if (!fs.statSync(source).isDirectory()) return [source];
  return fs.readdirSync(source).flatMap((name) => filesIn(path.join(source, name)));
}

/** The lock belongs to the open file, so it outlasts flock and ends with this process at the latest. */
async function whileLocked(file: string, work: () => Promise<void>) {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  const lock = fs.openSync(file, "w");
  try {
    const [code] = await once(spawn("flock", ["0"], { stdio: [lock, "ignore", "inherit"] }), "exit");
    if (code !== 0) throw new Error(`Cannot lock ${file}.`);
    await work();
  } finally {
    fs.closeSync(lock);
  }
}

/** A folder in the cache, named after what it is built from, and the means to fill it. */
export function part(
  name: string,
  sources: string[],
  recipe: string[],
  make: (into: string) => Promise<unknown>,
) {
  const hash = createHash("sha256").update([os.arch(), ...recipe].join("\n"));
  for (const file of sources.flatMap(filesIn)) hash.update(fs.readFileSync(file));
  const folder = path.join(CACHE, `${name}-${hash.digest("hex").slice(0, 16)}`);
  const built = () => fs.existsSync(folder);
  const buildUnlessBuilt = async () => {
    if (built()) return;
    const draft = `${folder}.${process.pid}`;
    fs.mkdirSync(draft, { recursive: true });
    await step(`Building ${name}`, () => make(draft));
    fs.renameSync(draft, folder);
  };
  // Suites that start together ask for the same part. One builds it, and the others wait.
  const build = async () => {
    if (!built()) await whileLocked(`${folder}.lock`, buildUnlessBuilt);
  };
  return { name, folder, built, build };
}

export function goPart(
  name: string,
  module: string,
  target: string,
  flags: string[] = [],
  shared: string[] = [],
) {
  const cwd = path.join(GO, module);
  const sources = ["go.mod", "go.sum", ...(target.startsWith(".") ? [target, ...shared] : [])];
  // .ci/run gives `go vet` the same compiler flags, so that it finds these builds in Go's cache.
  const compiler = ["-trimpath", "-gcflags=all=-dwarf=false"];
  const command = ["go", "build", ...compiler, "-buildvcs=false", "-ldflags=-s -w", ...flags];
  // The compiler spends much of its time collecting garbage unless it is given room.
  const env = { GOGC: "300", ...process.env, CGO_ENABLED: "0" };
  return part(
    name,
    sources.map((source) => path.join(cwd, source)),
    [...command, target],
    (into) => must([...command, "-o", path.join(into, name), target], { cwd, env }),
  );
}

/** Pulumi's own command provider, from PATH or from Pulumi's plugin folder. */
function installedCommandProvider() {
  const plugins = path.join(process.env.PULUMI_HOME ?? path.join(os.homedir(), ".pulumi"), "plugins");
  const folder =
    fs.existsSync(plugins) &&
    fs.readdirSync(plugins).find((name) => /^resource-command-v1[.\d]+$/.test(name));
  return (
    onPath("pulumi-resource-command") ??
    (folder ? path.join(plugins, folder, "pulumi-resource-command") : undefined)
  );
}

/** Brings dist up to date with the source, without the type check. */
export async function compile() {
  const sources = ["core", "operator", "components", "cli", "infra"].map((name) => path.join(REPO, name));
  const stamp = path.join(REPO, "dist/infra/index.js");
  const compiled = fs.existsSync(stamp) ? fs.statSync(stamp).mtimeMs : 0;
  const changed = (file: string) => file.endsWith(".ts") && fs.statSync(file).mtimeMs > compiled;
  if (!sources.filter(fs.existsSync).flatMap(filesIn).some(changed)) return;
  const tsc = [process.execPath, require.resolve("typescript/bin/tsc")];
  await must([...tsc, "--noCheck", "--noResolve", "--declaration", "false"], { cwd: REPO });
}

export interface Parts {
  image: string;
  /** The file of each program, by name. */
  programs: Record<string, string>;
  /** Pulumi's own programs that were found installed. */
  installed: string[];
}

export async function ensureParts(): Promise<Parts> {
  const version = /pulumi\/pkg\/v3 (v\S+)/.exec(fs.readFileSync(path.join(GO, "pulumi/go.mod"), "utf8"))![1];
  const stamp = `-ldflags=-s -w -X github.com/pulumi/pulumi/sdk/v3/go/common/version.Version=${version}`;
  const found: Record<string, string | undefined> = {
    pulumi: onPath("pulumi"),
    "pulumi-language-nodejs": onPath("pulumi-language-nodejs"),
    "pulumi-resource-command": installedCommandProvider(),
  };
  const installed = Object.keys(found).filter((name) => found[name]);
  const programs = [
    goPart("pulumi", "pulumi", "github.com/pulumi/pulumi/pkg/v3/cmd/pulumi", [stamp]),
    goPart("pulumi-language-nodejs", "pulumi", "./nodehost", [], ["plugin"]),
    goPart("pulumi-resource-command", "pulumi", "./command", [], ["plugin"]),
    goPart("tailscaled", "tailnet", "tailscale.com/cmd/tailscaled", TAGS),
    goPart("tailscale", "tailnet", "tailscale.com/cmd/tailscale", TAGS),
    goPart("control", "tailnet", "./control", TAGS),
    goPart("hujson", "tailnet", "./hujson"),
    goPart("k3s", "k3s", "."),
  ].filter(({ name }) => !installed.includes(name));
  const recipe = path.join(__dirname, "machine/image.sh");
  const image = part("image", [recipe], [], (into) => must(["unshare", "--mount", "sh", recipe, into]));

  const missing = [image, ...programs].filter((each) => !each.built()).map(({ name }) => name);
  if (missing.length > 0) {
    process.stderr.write(`To build in ${CACHE}, once (up to 15 minutes): ${missing.join(", ")}.\n`);
    if (!onPath("go")) throw new Error("The lab's programs are built with Go. Install Go 1.26 or later.");
  }
  const keyring = fs.existsSync("/usr/share/keyrings/debian-archive-keyring.gpg")
    ? []
    : ["debian-archive-keyring"];
  await installPackages(PROGRAMS, keyring);
  const buildPrograms = async () => {
    for (const program of programs) await program.build();
  };
  await Promise.all([image.build(), buildPrograms(), compile()]);

  return {
    image: image.folder,
    installed,
    programs: Object.fromEntries([
      ...installed.map((name) => [name, found[name]]),
      ...programs.map(({ name, folder }) => [name, path.join(folder, name)]),
      ["redis-server", onPath("redis-check-rdb")],
    ]),
  };
}
