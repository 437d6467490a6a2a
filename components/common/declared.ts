// The Kubernetes objects that the program itself declares, which may be absent in pre-flight and present when needed.
import * as pulumi from "@pulumi/pulumi";
import type { ClusterObject, Requirement } from "../../core/cluster/requirements";
import { PENDING } from "../../core/schema/check";
import { resolvedSoFar } from "./outputs";

type Declaration = pulumi.ResourceTransformationArgs;

const SINGLE_OBJECT =
  /^kubernetes:(?:core\/v1:(Namespace)(?:Patch)?|apps\/v1:(Deployment|StatefulSet|DaemonSet))$/;
/** What these hold is not known until they are installed. */
const BUNDLE = /^kubernetes:(helm\.sh|yaml|kustomize)\b/;

const byStack = new WeakMap<pulumi.Resource, Declaration[]>();

/** Notes each such resource that is constructed from now on. It changes none of them. */
export function recordDeclarations(): void {
  const stack = pulumi.runtime.getStackResource();
  if (!stack || byStack.has(stack)) return;
  const declarations: Declaration[] = [];
  byStack.set(stack, declarations);
  pulumi.runtime.registerStackTransformation((declaration) => {
    if (SINGLE_OBJECT.test(declaration.type) || BUNDLE.test(declaration.type)) declarations.push(declaration);
    return undefined;
  });
}

// A program's imports run before it constructs anything, so this sees the resources that come before our components.
recordDeclarations();

function declarations(): Declaration[] | undefined {
  const stack = pulumi.runtime.getStackResource();
  return stack && byStack.get(stack);
}

/** False when the program is in another language, and so in another process. */
export const isProgramVisible = (): boolean => declarations() !== undefined;

export interface Creator {
  /** The resource's name in the program. */
  name: string;
  /** What it declares, if it is certain to be the object in question. */
  object?: ClusterObject;
}

/** A resource that this update has yet to finish, and that may create or change the object. */
export async function pendingCreatorOf(required: Requirement): Promise<Creator | undefined> {
  const candidates = await Promise.all((declarations() ?? []).map((each) => asCreator(each, required)));
  return candidates.find((each) => each?.object) ?? candidates.find(Boolean);
}

async function asCreator(
  { resource, type, name, props }: Declaration,
  required: Requirement,
): Promise<Creator | undefined> {
  // A component has its URN before its children exist.
  const isDone =
    pulumi.CustomResource.isInstance(resource) && (await resolvedSoFar(resource.urn)) !== PENDING;
  if (isDone) return undefined;
  if (BUNDLE.test(type)) return { name };
  if (!SINGLE_OBJECT.exec(type)?.includes(required.kind)) return undefined;

  const metadata = await resolvedSoFar(props.metadata ?? {});
  if (metadata === PENDING) return { name };
  // Without a name, the resource's own may be used. Without a namespace, the provider's is.
  const { name: objectName = name, namespace = PENDING } = metadata as Record<string, unknown>;
  const pairs = [[objectName, required.name]];
  if (required.kind !== "Namespace") pairs.push([namespace, required.namespace]);
  if (pairs.some(([declared, wanted]) => declared !== PENDING && declared !== wanted)) return undefined;
  if (pairs.some(([declared]) => declared === PENDING)) return { name };
  return { name, object: { spec: (await resolvedSoFar(props.spec)) as ClusterObject["spec"] } };
}
