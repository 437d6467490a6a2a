// Makes a preview show that the routers will be replaced.
import { AsyncResource } from "node:async_hooks";
import * as pulumi from "@pulumi/pulumi";
import { makesNewVersion } from "../../core/router/template";
import { hasEngine } from "../tailnet-access/provider-settings";

const NOTICE =
  "The routers will be replaced, the new before the old, because their launch template changes. Open connections through them end.";

/** Hook names must be unique in a stack. */
let templates = 0;

/**
 * The AWS provider's preview keeps a launch template's version when only its description changes, and its update
 * then makes a new one. The group, the gate and the probes all follow the version, so the preview would miss them.
 */
export class TemplateVersion {
  /** For the launch template. */
  readonly hooks?: pulumi.ResourceHookBinding;
  #willChange = false;

  constructor(parent: pulumi.Resource) {
    if (!hasEngine()) return;
    const notice = ({ oldInputs, newInputs }: pulumi.ResourceHookArgs): void => {
      if (!pulumi.runtime.isDryRun() || !makesNewVersion(oldInputs, newInputs)) return;
      this.#willChange = true;
      void pulumi.log.warn(NOTICE, parent);
    };
    const name = `k3s-tailnet-template-${++templates}`;
    this.hooks = {
      beforeUpdate: [new pulumi.ResourceHook(name, AsyncResource.bind(notice), { onDryRun: true })],
    };
  }

  /** The provider's answer, or unknown in a preview of a change. The hook has run by the time that it comes. */
  correct(latestVersion: pulumi.Output<number>): pulumi.Output<number> {
    return latestVersion.apply((version) => (this.#willChange ? (pulumi.unknown as never) : version));
  }
}
