// A server's own kubeconfig, and how to make it work from another machine.
import { K3S, RKE2 } from "../facts/distributions";
import { withPort } from "../helpers/url";

export const KUBECONFIG_FILES = [K3S.kubeconfig, RKE2.kubeconfig];
/** A login shell may print a greeting, so the file starts with a mark. */
const MARK = "# kubeconfig";
export const READ_KUBECONFIG = `echo '${MARK}'; cat ${K3S.kubeconfig} 2>/dev/null || exec cat ${RKE2.kubeconfig}\n`;

const USUAL_PORT = 6443;
const SERVER_LINE = /^( *)server: https:\/\/(\[.+\]|[^:\s]+)(?::(\d+))?$/m;
const LOOPBACK = /^(127\.0\.0\.1|localhost|0\.0\.0\.0|::1?)$/;

export interface ApiAddress {
  host: string;
  port: number;
}

/** The file, from the output of READ_KUBECONFIG. */
export function kubeconfigIn(output: string): string {
  const at = output.indexOf(`${MARK}\n`);
  return at < 0 ? output : output.slice(at + MARK.length + 1);
}

/** Where the server itself finds the API. */
export function ownAddress(file: string): ApiAddress | undefined {
  const [, , host, port = "443"] = SERVER_LINE.exec(file) ?? [];
  return host ? { host: host.replace(/^\[|\]$/g, ""), port: Number(port) } : undefined;
}

/** K3s's certificate always names `kubernetes`, and may not name the address at which we reach the server. */
export function pointedAt(file: string, { host, port }: ApiAddress): string {
  return file.replace(
    SERVER_LINE,
    (_, indent: string) =>
      `${indent}server: https://${withPort(host, port)}\n${indent}tls-server-name: kubernetes`,
  );
}

/**
 * The file for each place where the API may be, likeliest first. A server that runs only etcd has the cluster's
 * credentials too, but names a local load balancer, whose port says nothing of the API's.
 */
export function reachableKubeconfigs(file: string, servers: string[]): string[] {
  const own = ownAddress(file);
  if (!own) return [file];
  const ports = [...new Set([own.port, USUAL_PORT])];
  const rewritten = ports.flatMap((port) => servers.map((host) => pointedAt(file, { host, port })));
  return LOOPBACK.test(own.host) ? rewritten : [file, ...rewritten];
}
