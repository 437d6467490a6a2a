import * as pulumi from "@pulumi/pulumi";
import { CacheBinding } from "k3s-tailnet";
import type { CacheEndpoints } from "k3s-tailnet";

// The stack of ../everything with the same name, and your default kubeconfig.
const link = new pulumi.StackReference(`${pulumi.getOrganization()}/everything/${pulumi.getStack()}`);
const endpoints = link.requireOutput("cacheEndpoints").apply((all) => all.main as CacheEndpoints);
const password = link.requireOutput("cacheUrls").apply((all) => new URL(all.main).password);

const binding = new CacheBinding("billing-redis", {
  namespace: "billing",
  connection: {
    host: endpoints.primaryHost,
    readerHost: endpoints.readerHost,
    port: endpoints.port,
    username: "owner",
    password,
  },
});

export const { secretName } = binding;
