// What joining the tailnet asks of a node.
export const InstallMethod = { Apt: "apt", Dnf: "dnf", Tarball: "tarball", None: "none" } as const;
export type InstallMethod = (typeof InstallMethod)[keyof typeof InstallMethod];

/** How Tailscale is installed on a node that lacks it. A node that has it is never upgraded. */
export interface InstallArgs {
  /**
   * `apt`, `dnf` or `tarball`. With `none`, a node that lacks Tailscale is refused.
   * @default `apt` or `dnf` on a system that Tailscale has a repository for, and else `tarball`.
   */
  method?: InstallMethod;
  /**
   * The version, such as `1.102.5`. The tarball needs one.
   * @default The repository's newest.
   */
  version?: string;
  /**
   * Where the repositories and tarballs are.
   * @default https://pkgs.tailscale.com/stable
   */
  mirror?: string;
  /**
   * The fingerprint of the key that must have signed the repository.
   * @default Tailscale's own.
   */
  signingKey?: string;
  /**
   * The SHA-256 checksums that a tarball may have: one for each architecture.
   * @default The checksum that the mirror has beside the tarball.
   */
  checksums?: string[];
}

/** All of `join` but its key. */
export interface JoinGoal {
  tags: string[];
  loginServer?: string;
  acceptDns?: boolean;
  install?: InstallArgs;
}

export const TAILSCALE_PACKAGES = "https://pkgs.tailscale.com/stable";
export const TAILSCALE_SIGNING_KEY = "2596A99EAAB33821893C0A79458CA832957F5868";
