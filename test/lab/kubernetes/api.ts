// A small client for the lab's real API server, for the stand-in provider.
import { once } from "node:events";
import * as https from "node:https";
import { text } from "node:stream/consumers";
import { parse } from "yaml";
import type { Props } from "../providers/serve";

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function pathOf({ apiVersion, kind, metadata: { namespace = "default", name } }: Props) {
  if (kind === "Namespace") return `/api/v1/namespaces/${name}`;
  const group = apiVersion === "v1" ? "/api/v1" : `/apis/${apiVersion}`;
  return `${group}/namespaces/${namespace}/${kind.toLowerCase()}s/${name}`;
}

export class Api {
  constructor(private readonly kubeconfig: string) {}

  private async request(method: string, path: string, body?: Props): Promise<Props> {
    const { clusters, users } = parse(this.kubeconfig);
    const [{ cluster }, { user }] = [clusters[0], users[0]];
    const decoded = (data?: string) => data && atob(data);
    const request = https.request(cluster.server + path, {
      method,
      ca: decoded(cluster["certificate-authority-data"]),
      servername: cluster["tls-server-name"],
      cert: decoded(user["client-certificate-data"]),
      key: decoded(user["client-key-data"]),
      headers: {
        ...(body && { "content-type": "application/apply-patch+yaml" }),
        ...(user.token && { authorization: `Bearer ${user.token}` }),
      },
      agent: false,
      timeout: 60_000,
    });
    request.on("timeout", () => request.destroy(new Error("i/o timeout"))).end(body && JSON.stringify(body));
    const [response] = await once(request, "response").catch(({ message }) => {
      throw new Error(`configured Kubernetes cluster is unreachable: ${message}`);
    });
    const answer = JSON.parse(await text(response));
    if (response.statusCode >= 300) throw new ApiError(response.statusCode, answer.message);
    return answer;
  }

  /** Gives nothing if there is no such object. */
  private requestIfFound(method: string, path: string) {
    return this.request(method, path).catch((error) => {
      if (!(error instanceof ApiError && error.status === 404)) throw error;
      return undefined;
    });
  }

  get = (object: Props) => this.requestIfFound("GET", pathOf(object));
  remove = (object: Props) => this.requestIfFound("DELETE", `${pathOf(object)}?propagationPolicy=Foreground`);

  /** Server-side apply. */
  apply = (object: Props, manager: string, force: boolean) =>
    this.request("PATCH", `${pathOf(object)}?fieldManager=${manager}&force=${force}`, object);

  async podsOfJob({ metadata: { namespace, name } }: Props): Promise<Props[]> {
    const pods = await this.request(
      "GET",
      `/api/v1/namespaces/${namespace}/pods?labelSelector=job-name=${name}`,
    );
    return pods.items;
  }
}
