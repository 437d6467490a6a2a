// How Tailscale is installed on each system, and which zones CoreDNS may be given.
import { keyFor, whyNoZone, zonesIn } from "../../core/cluster/dns-zones";
import { joinFactsIn } from "../../core/facts/packages";
import { installCall } from "../../core/nodes/install";

const factsOf = (release, tools, machine = "x86_64") =>
  joinFactsIn({ "os-release": release.replaceAll("; ", "\n"), machine, tools: tools.replaceAll(" ", "\n") });

test.each([
  ["ID=ubuntu; ID_LIKE=debian; VERSION_CODENAME=noble", "apt-get curl", "install_with_apt /ubuntu noble"],
  [
    'ID=linuxmint; ID_LIKE="ubuntu debian"; VERSION_CODENAME=wilma; UBUNTU_CODENAME=noble',
    "apt-get wget",
    "install_with_apt /ubuntu noble",
  ],
  [
    "ID=raspbian; ID_LIKE=debian; VERSION_CODENAME=bookworm",
    "apt-get curl",
    "install_with_apt /raspbian bookworm",
  ],
  ['ID="rocky"; ID_LIKE="rhel centos fedora"; VERSION_ID="9.4"', "dnf gpg curl", "install_with_dnf /rhel/9 "],
  ['ID="amzn"; ID_LIKE="fedora"; VERSION_ID="2023"', "dnf gpg curl", "install_with_dnf /amazon-linux/2023 "],
  ["ID=arch", "tar curl", "install_tarball /tailscale_1.2.3_amd64.tgz"],
])("%s", (release, tools, expected) => {
  const call = installCall(factsOf(release, tools), { mirror: "http://mirror/", version: "1.2.3" });
  expect(call.join(" ").replace("http://mirror", "")).toContain(expected);
});

test.each([
  ["tar curl", "x86_64", {}, "needs a version"],
  ["tar curl", "s390x", { version: "1.2.3" }, "no tarball for s390x"],
  ["tar", "x86_64", { version: "1.2.3" }, "nothing to download it with"],
  ["tar curl", "x86_64", { method: "apt" }, "no apt repository for arch"],
  ["tar curl", "x86_64", { method: "none" }, "method is none"],
])("with %s on %s, %j is refused", (tools, machine, install, found) => {
  expect(installCall(factsOf("ID=arch", tools, machine), install).found).toContain(found);
});

const COREFILE = ".:53 {\n  forward . /etc/resolv.conf\n}\nimport /etc/coredns/custom/*.server\n";

test("zones are the words outside blocks, on port 53", () => {
  const text =
    "A.example., dns://b.example:53 { # c.example {\n hosts { 10.0.0.1 d.example }\n}\ne.example:5353 {\n}";
  expect(zonesIn(text)).toEqual(["a.example", "b.example"]);
});

test.each([
  [COREFILE, { [keyFor("a.example")]: "a.example:53 {\n}" }, undefined],
  [COREFILE, { "theirs.override": "a.example {\n}", "sub.server": "x.a.example {\n}" }, undefined],
  [COREFILE, { "theirs.server": "a.example {\n}" }, "zone-served"],
  [`${COREFILE}a.example:53 {\n}`, {}, "zone-served"],
  [".:53 {\n}", {}, "no-custom-dns"],
])("a zone beside %j and %j", (corefile, custom, code) => {
  expect(whyNoZone("a.example", corefile, custom)?.code).toBe(code);
});
