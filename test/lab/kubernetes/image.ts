// The lab has no registry, so its nodes import one image, packed as `docker save` packs one.
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import type { Lab } from "../lab";
import { must } from "../process";

/** A shell, busybox's tools, redis-cli, iptables and nft. */
export const TOOLS_IMAGE = "lab.invalid/tools:1";

/** It also stands in for the sandbox's image, and for those that the cache's probe and the clamp's DaemonSet ask for. */
const NAMES = [
  TOOLS_IMAGE,
  "lab.invalid/pause:1",
  "public.ecr.aws/docker/library/redis:7.2-alpine",
  "ghcr.io/flannel-io/flannel:v0.28.9",
];

/** Packs the cached files, and a layer that trusts this lab's stand-in for Amazon's root certificate. */
export async function packImage(lab: Lab, tools: string, archive: string) {
  const inDraft = (name: string) => lab.file(`image/${name}`);
  lab.write("image/trust/usr/lib/ssl/cert.pem", lab.read("etc/certs/ca-certificates.crt"));
  await must(["tar", "--create", "--file", inDraft("trust.tar"), "--directory", inDraft("trust"), "."]);
  fs.copyFileSync(tools, inDraft("tools.tar"));

  const layers = ["tools.tar", "trust.tar"];
  const digestOf = (layer: string) =>
    createHash("sha256")
      .update(fs.readFileSync(inDraft(layer)))
      .digest("hex");
  const config = {
    os: "linux",
    architecture: process.arch === "x64" ? "amd64" : process.arch,
    config: { Env: ["PATH=/bin"], Cmd: ["sleep", "2147483647"] },
    rootfs: { type: "layers", diff_ids: layers.map((layer) => `sha256:${digestOf(layer)}`) },
  };
  lab.write("image/config.json", JSON.stringify(config));
  lab.write(
    "image/manifest.json",
    JSON.stringify([{ Config: "config.json", RepoTags: NAMES, Layers: layers }]),
  );
  await must(["tar", "--create", "--file", archive, "manifest.json", "config.json", ...layers], {
    cwd: inDraft(""),
  });
  fs.rmSync(inDraft(""), { recursive: true });
}
