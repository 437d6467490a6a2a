// Reading Kubernetes' API from the operator's machine, as the provider is about to.
import * as http from "node:http";
import * as https from "node:https";
import { text } from "node:stream/consumers";
import { type ApiNode, mayBeOurs, nodesIn, type SecretName } from "../../core/cluster/objects";
import type { ClusterObject, Requirement } from "../../core/cluster/requirements";
import { type Endpoint, endpointOf } from "./kubeconfig";

/** What came of dialling. Only one field is set. */
export interface Dialled {
  nodes?: ApiNode[];
  /** Why the nodes are unknown, though the provider may well get through. */
  unknown?: string;
  /** Why the provider would fail. */
  failure?: string;
}

export const LOGIN_REFUSED = "refuses the kubeconfig's credential, which may have expired";

const PROVIDER_LOGIN = "only the provider can make the kubeconfig's kind of login";
const USUAL_SECONDS = 10;
/** Leaves out a Secret's data. */
const METADATA_ONLY = "application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1";

interface Request {
  method?: "GET" | "PATCH" | "DELETE";
  /** A JSON merge patch. */
  body?: object;
  accept?: string;
  seconds?: number;
  /** Reuses a connection. Only for a caller that tries again, since the server may have closed it. */
  keepAlive?: boolean;
}

/** Through a jump host, each new connection costs an SSH login. */
const POOL = { keepAlive: true, maxSockets: 4 };
const AGENTS = { http: new http.Agent(POOL), https: new https.Agent(POOL) };

function send(
  { server, options }: Endpoint,
  path: string,
  { method = "GET", body, accept = "application/json", seconds = USUAL_SECONDS, keepAlive }: Request,
): Promise<{ status?: number; body: string }> {
  const url = new URL(server.pathname.replace(/\/$/, "") + path, server);
  const [client, agent] = url.protocol === "http:" ? [http, AGENTS.http] : [https, AGENTS.https];
  const settings = {
    ...options,
    method,
    headers: { ...options.headers, accept, ...(body && { "content-type": "application/merge-patch+json" }) },
    agent: keepAlive ? agent : false,
    timeout: seconds * 1000,
  };
  return new Promise((resolve, reject) => {
    const request = client.request(url, settings, (response) => {
      text(response).then((body) => resolve({ status: response.statusCode, body }), reject);
    });
    request.on("error", reject).on("timeout", () => request.destroy(new Error(`no answer in ${seconds} s`)));
    request.end(body && JSON.stringify(body));
  });
}

export async function dial(kubeconfig: string, seconds?: number): Promise<Dialled> {
  let endpoint: Endpoint;
  try {
    endpoint = endpointOf(kubeconfig);
  } catch (error) {
    return { failure: `the kubeconfig cannot be used: ${(error as Error).message}` };
  }
  const at = endpoint.server.origin;
  try {
    const { status, body } = await send(endpoint, "/api/v1/nodes", { seconds });
    if (status === 200) return { nodes: nodesIn(JSON.parse(body)) };
    if (status !== 401 && status !== 403)
      return { failure: `${at} answers ${status}, so it runs no API now` };
    if (!endpoint.logsIn) return { unknown: PROVIDER_LOGIN };
    if (status === 403) return { unknown: "the kubeconfig's user may not list nodes" };
    return { failure: `${at} ${LOGIN_REFUSED}` };
  } catch (error) {
    const { message, code } = error as NodeJS.ErrnoException;
    const reason = `${at}: ${error instanceof SyntaxError ? "the answer is not JSON" : message || code}`;
    return endpoint.proxied
      ? { unknown: `it was dialled without the proxy (${reason})` }
      : { failure: reason };
  }
}

/** With neither field set, the API has said that there is no such object. */
export interface Answer<T> {
  object?: T;
  /** Why there is no answer to rely on. */
  unknown?: string;
}

export async function ask<T>(kubeconfig: string, path: string, request: Request = {}): Promise<Answer<T>> {
  try {
    const endpoint = endpointOf(kubeconfig);
    const { status, body } = await send(endpoint, path, request);
    if (status === 200) return { object: JSON.parse(body) };
    // A proxy's 404 says nothing about the object.
    if (status === 404 && /"reason":\s*"NotFound"/.test(body)) return {};
    if (status !== 401 && status !== 403) return { unknown: `the API answers ${status}` };
    if (!endpoint.logsIn) return { unknown: PROVIDER_LOGIN };
    return {
      unknown: status === 403 ? "the kubeconfig's user lacks permission" : `the API ${LOGIN_REFUSED}`,
    };
  } catch (error) {
    const { message, code } = error as NodeJS.ErrnoException;
    return { unknown: error instanceof SyntaxError ? "the answer is not JSON" : message || String(code) };
  }
}

/** Whether a Secret of that name is someone else's. */
export async function isTaken(
  kubeconfig: string,
  { namespace, name }: SecretName,
): Promise<boolean | { unknown: string }> {
  const path = `/api/v1/namespaces/${namespace}/secrets/${name}`;
  const { object, unknown } = await ask(kubeconfig, path, { accept: METADATA_ONLY });
  return unknown ? { unknown } : object !== undefined && !mayBeOurs(object);
}

export function readRequired(kubeconfig: string, required: Requirement): Promise<Answer<ClusterObject>> {
  const path =
    required.kind === "Namespace"
      ? `/api/v1/namespaces/${required.name}`
      : `/apis/apps/v1/namespaces/${required.namespace}/${required.kind.toLowerCase()}s/${required.name}`;
  return ask(kubeconfig, path);
}
