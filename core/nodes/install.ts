// How Tailscale gets onto a node that lacks it: a call of host/join/install.sh, or why there is none.
import type { Finding } from "../facts/model";
import type { JoinFacts } from "../facts/packages";
import type { Call } from "../steps/step";
import { type InstallArgs, InstallMethod, TAILSCALE_PACKAGES, TAILSCALE_SIGNING_KEY } from "./join";

const APT_SYSTEMS = ["ubuntu", "raspbian", "debian"];

/** Tailscale's names for what `uname -m` prints. */
const ARCHITECTURES: Record<string, string> = {
  x86_64: "amd64",
  aarch64: "arm64",
  armv7l: "arm",
  armv6l: "arm",
  i686: "386",
  riscv64: "riscv64",
};

function aptFolder({ system: { family, codename }, tools }: JoinFacts): string | undefined {
  return codename && tools.includes("apt-get") ? family.find((id) => APT_SYSTEMS.includes(id)) : undefined;
}

function dnfFolder({ system: { family, version }, tools }: JoinFacts): string | undefined {
  const [major] = version.split(".");
  if (!tools.includes("dnf")) return undefined;
  if (family[0] === "amzn") return `amazon-linux/${major}`;
  if (family[0] === "fedora") return "fedora";
  return family.includes("rhel") || family[0] === "ol" ? `rhel/${major}` : undefined;
}

export function installCall(facts: JoinFacts, install: InstallArgs = {}): Call | Finding {
  const { version = "", signingKey = TAILSCALE_SIGNING_KEY, checksums = [] } = install;
  const mirror = (install.mirror ?? TAILSCALE_PACKAGES).replace(/\/+$/, "");
  const [apt, dnf] = [aptFolder(facts), dnfFolder(facts)];
  const method =
    install.method ?? (apt ? InstallMethod.Apt : dnf ? InstallMethod.Dnf : InstallMethod.Tarball);
  const refusal = (why: string, fix: string): Finding => ({
    code: "cannot-install",
    found: `Tailscale is not installed, and ${why}`,
    fix,
  });
  const noRepository = refusal(
    `it has no ${method} repository for ${facts.system.family[0] ?? "this system"}`,
    "Set join.install.method to tarball, with a version.",
  );

  if (method === InstallMethod.None)
    return refusal("join.install.method is none", "Install it, or remove that setting.");
  if (!facts.tools.some((tool) => /curl|wget|apt-helper/.test(tool)))
    return refusal("the node has nothing to download it with", "Install curl.");
  if (method === InstallMethod.Apt)
    return apt
      ? ["install_with_apt", `${mirror}/${apt}`, facts.system.codename ?? "", signingKey, version]
      : noRepository;
  if (method === InstallMethod.Dnf) {
    if (!facts.tools.includes("gpg"))
      return refusal("the node has no gpg to check the key with", "Install gnupg2.");
    return dnf ? ["install_with_dnf", `${mirror}/${dnf}`, signingKey, version] : noRepository;
  }

  const architecture = ARCHITECTURES[facts.machine];
  if (!architecture) return refusal(`it has no tarball for ${facts.machine}`, "Install it yourself.");
  if (!facts.tools.includes("tar")) return refusal("the node has no tar to unpack it with", "Install tar.");
  if (!version) return refusal("its tarball needs a version", "Set join.install.version.");
  return ["install_tarball", `${mirror}/tailscale_${version}_${architecture}.tgz`, checksums.join(" ")];
}
