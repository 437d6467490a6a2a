/* eslint-disable @typescript-eslint/no-require-imports */

/** The providers' SDKs, loaded on first use: a stack that has only nodes then starts faster. */
export const sdk = {
  get aws(): typeof import("@pulumi/aws") {
    return require("@pulumi/aws");
  },
  get random(): typeof import("@pulumi/random") {
    return require("@pulumi/random");
  },
  get tailscale(): typeof import("@pulumi/tailscale") {
    return require("@pulumi/tailscale");
  },
  get kubernetes(): typeof import("@pulumi/kubernetes") {
    return require("@pulumi/kubernetes");
  },
};
