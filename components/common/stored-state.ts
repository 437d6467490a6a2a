// What the stack's last update stored. A program is never told of a resource that it is about to lose, so it has to ask.
import * as pulumi from "@pulumi/pulumi";
import type { InvokeResponse } from "@pulumi/pulumi/proto/provider_pb";
import { ResourceInvokeRequest } from "@pulumi/pulumi/proto/resource_pb";
import { Struct } from "google-protobuf/google/protobuf/struct_pb";
import { UserError } from "../../core/helpers/problems";

/** Each resource's outputs, by URN. */
export type StoredState = Record<string, { outputs?: Record<string, unknown> } | undefined>;

/** Undefined if this version of Pulumi has no function for it. */
export async function readStoredState(): Promise<StoredState | undefined> {
  const monitor = pulumi.runtime.getMonitor();
  // Pulumi's mocks have no state. They are known by their lack of hooks.
  if (!monitor?.registerResourceHook) return {};

  // `pulumi.runtime.invoke` would look up every resource that an output refers to, and fail on one not yet registered.
  const request = new ResourceInvokeRequest();
  request.setTok("pulumi:pulumi:readStackResourceOutputs");
  request.setArgs(Struct.fromJavaScript({ stackName: fullStackName() }));
  request.setAcceptresources(false);
  try {
    const response = await new Promise<InvokeResponse>((resolve, reject) => {
      monitor.invoke(request, (error, answer) => (error ? reject(error) : resolve(answer)));
    });
    return pulumi.runtime.unwrapRpcSecret(response.getReturn()?.toJavaScript().outputs) as StoredState;
  } catch (error) {
    const { message } = error as Error;
    if (message.includes("unrecognized function name")) return undefined;
    throw new UserError(
      `The stack's state could not be read, so it is unknown what this update would delete: ${message}`,
    );
  }
}

/** A self-managed backend calls every organization "organization", and its older layout takes only a bare name. */
function fullStackName(): string {
  const organization = pulumi.getOrganization();
  if (organization === "organization") return pulumi.getStack();
  return `${organization}/${pulumi.getProject()}/${pulumi.getStack()}`;
}
