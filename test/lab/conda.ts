// Programs from conda-forge, for the suites that need one that Debian lacks.
import * as fs from "node:fs";
import * as path from "node:path";
import { onPath, part } from "./parts";
import { must } from "./process";

/** A conda-forge environment in the cache. After `build()`, its programs are in `bin` under `folder`. */
export function condaPart(name: string, specs: string[]) {
  const environment = part(name, [], specs, async (draft) => {
    const micromamba = onPath("micromamba");
    if (!micromamba) {
      throw new Error(
        `The lab installs ${specs.join(", ")} from conda-forge with micromamba, which is not on PATH. ` +
          "Install it: https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html",
      );
    }
    // micromamba makes the folder itself. Paths inside the programs must name the folder that the draft becomes.
    fs.rmdirSync(draft);
    const place = ["--prefix", draft, "--relocate-prefix", environment.folder];
    const downloads = ["--root-prefix", path.join(path.dirname(draft), "micromamba")];
    const channel = ["--override-channels", "--channel", "conda-forge"];
    await must([micromamba, "create", "--yes", "--quiet", ...place, ...downloads, ...channel, ...specs]);
  });
  return environment;
}
