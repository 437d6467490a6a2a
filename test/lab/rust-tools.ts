// uutils and sudo-rs, which Ubuntu has in the place of GNU's coreutils and sudo. They are Debian's builds.
import * as fs from "node:fs";
import { type Host, machineFile } from "./host";
import { installPackages, part } from "./parts";
import { must } from "./process";

/** Copies a newer Debian release's package to a folder of a running machine, and gives that folder. */
async function unpackOn(host: Host, suite: string, name: string, program: string) {
  const [recipe, prefix] = [machineFile("newer-debs.sh"), `/opt/${name}`];
  const unpacked = part(name, [recipe], [suite, program], async (into) => {
    await installPackages({ patchelf: "patchelf" });
    await must(["sh", recipe, into, prefix, suite, name, program]);
  });
  await unpacked.build();
  await must([
    "cp",
    "--archive",
    "--no-target-directory",
    unpacked.folder,
    `/proc/${host.init}/root${prefix}`,
  ]);
  return prefix;
}

/** Replaces each of GNU's programs in /usr/bin. */
export async function useUutils(host: Host, suite: string) {
  const prefix = await unpackOn(host, suite, "rust-coreutils", "usr/bin/coreutils");
  const names = fs.readdirSync(`/proc/${host.init}/root${prefix}/usr/lib/cargo/bin/coreutils`);
  const gnu = (await host.sh("dpkg --listfiles coreutils")).split("\n").map((file) => file.split("/bin/")[1]);
  for (const name of names.filter((each) => gnu.includes(each))) {
    const file = `/proc/${host.init}/root/usr/bin/${name}`;
    fs.symlinkSync(`${prefix}/usr/bin/coreutils`, `${file}.new`);
    fs.renameSync(`${file}.new`, file);
  }
}

export async function useSudoRs(host: Host, suite: string) {
  const prefix = await unpackOn(host, suite, "sudo-rs", "usr/lib/cargo/bin/sudo");
  await host.sh(`
    chmod 4755 ${prefix}/usr/lib/cargo/bin/sudo
    ln -sf ${prefix}/usr/lib/cargo/bin/sudo /usr/bin/sudo
    printf 'Defaults secure_path="%s"\\n@includedir /etc/sudoers.d\\n' "$PATH" >/etc/sudoers`);
}
