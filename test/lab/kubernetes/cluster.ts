// Real Kubernetes on the lab's nodes. The stand-in K3s starts its components, with node/component.sh.
import * as fs from "node:fs";
import * as path from "node:path";
import { stringify } from "yaml";
import { installProvider, NEW_CERTIFICATE, sdkVersion } from "../folder";
import type { Host } from "../host";
import { type Lab, nodeLink } from "../lab";
import { must, until } from "../process";
import { packImage } from "./image";
import { ensureKubernetes, KUBERNETES_VERSION, programs, provider, runtimePart } from "./parts";

/** Nodes see this folder as /opt/lab/cluster/kubernetes. */
const SHARED = "cluster/kubernetes";
const ADMIN_KUBECONFIG = "admin.kubeconfig";

export const hasKubernetes = (lab: Lab) => fs.existsSync(lab.file(SHARED));

const addressOf = (node: string) => nodeLink(node).address.split("/")[0];

async function makeCertificates(lab: Lab, servers: string[]) {
  const make = (name: string, subject: string, ...options: string[]) =>
    must(
      [...NEW_CERTIFICATE, "-subj", subject, "-keyout", `${name}.key`, "-out", `${name}.crt`, ...options],
      {
        cwd: lab.file(SHARED),
      },
    );
  const signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"];
  const names = ["localhost", "kubernetes", "kubernetes.default", "kubernetes.default.svc", ...servers];
  const addresses = ["127.0.0.1", "10.43.0.1", ...servers.map(addressOf)];
  const alternatives = [
    ...names.map((name) => `DNS:${name}`),
    ...addresses.map((address) => `IP:${address}`),
  ];

  await make("ca", "/CN=k3s-server-ca");
  await make("api", "/CN=kube-apiserver", ...signed, "-addext", `subjectAltName=${alternatives.join(",")}`);
  await make("admin", "/O=system:masters/CN=system:admin", ...signed);
}

/** In the form that K3s writes to k3s.yaml. */
export function adminKubeconfig(lab: Lab, address: string) {
  const data = (file: string) => btoa(lab.read(`${SHARED}/${file}`));
  const cluster = { "certificate-authority-data": data("ca.crt"), server: `https://${address}:6443` };
  const user = { "client-certificate-data": data("admin.crt"), "client-key-data": data("admin.key") };
  const kubeconfig = {
    apiVersion: "v1",
    clusters: [{ cluster, name: "default" }],
    contexts: [{ context: { cluster: "default", user: "default" }, name: "default" }],
    "current-context": "default",
    kind: "Config",
    users: [{ name: "default", user }],
  };
  return stringify(kubeconfig, { indentSeq: false, lineWidth: 0 });
}

/** Makes what the nodes share, before the first one boots, and puts the real provider in the stand-in's place. */
export async function prepareKubernetes(lab: Lab, servers: string[]) {
  await ensureKubernetes(lab.parts.image);
  const program = path.join(provider.folder, provider.name);
  installProvider(lab, "kubernetes", ["env", `SDK_VERSION=${sdkVersion("kubernetes")}`, program]);
  const members = servers.map((name) => `${addressOf(name)}=http://${addressOf(name)}:2380`);
  lab.write(`${SHARED}/etcd-members`, members.join(","));
  await makeCertificates(lab, servers);
  await packImage(
    lab,
    path.join(runtimePart(lab.parts.image).folder, "tools.tar"),
    lab.file(`${SHARED}/image.tar`),
  );
  lab.write(ADMIN_KUBECONFIG, adminKubeconfig(lab, addressOf(servers[0])), 0o600);
}

export function seedKubernetes(node: Host, proxyMode: "iptables" | "nftables") {
  if (node.name.startsWith("server"))
    node.seed("/etc/rancher/k3s/k3s.yaml", adminKubeconfig(node.lab, "127.0.0.1"), 0o600);
  node.seed("/etc/lab-k3s/version", `v${KUBERNETES_VERSION}+k3s1\n`);
  node.seed("/etc/lab-k3s/proxy-mode", `${proxyMode}\n`);
  node.seed(
    "/opt/cni/bin/flannel",
    fs.readFileSync(path.join(__dirname, "node/flannel-cni.sh"), "utf8"),
    0o755,
  );
  for (const plugin of ["bridge", "host-local", "loopback", "portmap"])
    node.seed(`/opt/cni/bin/${plugin}`, { link: `/usr/lib/cni/${plugin}` });
}

/** The options that systemd-nspawn needs for a node that runs containers. */
export function kubernetesMounts(node: Host) {
  // A node's root is an overlay, which cannot hold the upper layer of a container's overlay.
  const plainFolders = ["/var/lib/rancher/k3s/agent/containerd", "/var/lib/kubelet"].map((target) => {
    const source = path.join(node.folder, path.basename(target));
    fs.mkdirSync(source, { recursive: true });
    return `--bind=${source}:${target}`;
  });
  return [
    ...plainFolders,
    `--bind-ro=${programs.folder}:/opt/lab/kubernetes/conda`,
    `--bind-ro=${runtimePart(node.lab.parts.image).folder}:/opt/lab/kubernetes/runtime`,
    `--bind-ro=${path.join(__dirname, "node")}:/opt/lab/kubernetes/node`,
    "--system-call-filter=@keyring bpf",
  ];
}

/** The command line for kubectl as the cluster's admin. Run it as the operator. */
export function kubectlCommand(lab: Lab, args: string[]) {
  if (!hasKubernetes(lab))
    throw new Error("This lab has no Kubernetes. Run: npm run -s lab -- up --kubernetes");
  return [
    "env",
    `KUBECONFIG=${lab.file(ADMIN_KUBECONFIG)}`,
    path.join(programs.folder, "bin/kubectl"),
    ...args,
  ];
}

/** The output of a kubectl command that has to succeed. */
export const kubectl = (lab: Lab, args: string[], input?: string) =>
  lab.must(kubectlCommand(lab, args), { input });

/** Starts CoreDNS and a pod on every node, and waits until they run. */
export async function startSystemPods(lab: Lab) {
  await kubectl(lab, ["apply", "--server-side", "--filename", path.join(__dirname, "system.yaml")]);
  const allReady = async () => {
    const readiness = "jsonpath={.items[*].status.containerStatuses[*].ready}";
    const pods = await kubectl(lab, ["get", "pods", "--namespace=kube-system", "--output", readiness]);
    return pods.split(" ").filter((ready) => ready === "true").length === lab.nodes.length + 1;
  };
  await until("the system pods (each node has logs in /var/log/kubernetes)", allReady, 300, 1000);
}
