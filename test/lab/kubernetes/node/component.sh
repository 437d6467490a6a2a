#!/bin/sh
# Becomes one Kubernetes component on a lab node, with its files where K3s keeps them. The stand-in K3s runs it.
# Usage: component.sh COMPONENT NODE_NAME NODE_ADDRESS DATA_DIR
set -eu
component=$1 node=$2 address=$3 data=$4
shared=/opt/lab/cluster/kubernetes
agent=$data/agent
admin=/etc/rancher/k3s/k3s.yaml
socket=/run/k3s/containerd/containerd.sock
PATH=$PATH:/opt/lab/kubernetes/conda/bin:/opt/lab/kubernetes/runtime/bin
unset NOTIFY_SOCKET

if [ ! -d $shared ]; then
  echo "component.sh runs only on a node of the lab." >&2
  exit 1
fi
mkdir -p /var/log/kubernetes
exec >>"/var/log/kubernetes/$component.log" 2>&1

# write_kubeconfig NAME SUBJECT: for a client that reaches the servers through the node's load balancer.
write_kubeconfig() {
  openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30 -subj "$2" \
    -CA $shared/ca.crt -CAkey $shared/ca.key -addext basicConstraints=CA:FALSE \
    -keyout "$agent/client-$1.key" -out "$agent/client-$1.crt"
  cat >"$agent/$1.kubeconfig" <<YAML
apiVersion: v1
kind: Config
current-context: default
contexts: [{ name: default, context: { cluster: local, user: user } }]
clusters: [{ name: local, cluster: { server: "https://127.0.0.1:6444", certificate-authority: $shared/ca.crt } }]
users: [{ name: user, user: { client-certificate: "$agent/client-$1.crt", client-key: "$agent/client-$1.key" } }]
YAML
}

# Holding an election would only slow down a lone server's restart.
leader_election() {
  if grep -q , $shared/etcd-members; then echo --leader-elect=true; else echo --leader-elect=false; fi
}

# The long election timeout lets a busy machine keep its leader.
run_etcd() {
  exec etcd --name "$address" --data-dir "$data/server/db" --logger zap --log-level warn \
    --initial-cluster "$(cat $shared/etcd-members)" --heartbeat-interval 250 --election-timeout 2500 \
    --listen-peer-urls "http://$address:2380" --initial-advertise-peer-urls "http://$address:2380"
}

run_api_server() {
  exec kube-apiserver --advertise-address "$address" --etcd-servers http://127.0.0.1:2379 \
    --service-cluster-ip-range 10.43.0.0/16 --allow-privileged \
    --anonymous-auth=false --authorization-mode Node,RBAC --enable-admission-plugins NodeRestriction \
    --client-ca-file $shared/ca.crt --tls-cert-file $shared/api.crt --tls-private-key-file $shared/api.key \
    --kubelet-client-certificate $shared/admin.crt --kubelet-client-key $shared/admin.key \
    --kubelet-preferred-address-types InternalIP --service-account-issuer https://kubernetes.default.svc \
    --service-account-key-file $shared/api.crt --service-account-signing-key-file $shared/api.key
}

# A node has no cgroup controllers of its own, so pods' limits are not enforced.
run_containerd() {
  mkdir -p "$agent/etc/containerd" "$agent/etc/cni/net.d"
  cat >"$agent/etc/cni/net.d/10-flannel.conflist" <<JSON
{
  "cniVersion": "1.0.0", "name": "cbr0",
  "plugins": [{ "type": "flannel" }, { "type": "portmap", "capabilities": { "portMappings": true } }]
}
JSON
  cat >"$agent/etc/containerd/config.toml" <<TOML
version = 2
root = "/var/lib/rancher/k3s/agent/containerd"
state = "${socket%/*}"

[grpc]
address = "$socket"

[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "lab.invalid/pause:1"
disable_apparmor = true
disable_cgroup = true
disable_hugetlb_controller = true
restrict_oom_score_adj = true

[plugins."io.containerd.grpc.v1.cri".cni]
bin_dir = "/opt/cni/bin"
conf_dir = "$agent/etc/cni/net.d"
TOML
  exec containerd --config "$agent/etc/containerd/config.toml"
}

# pretend_sysctl NAME VALUE: the kubelet insists on some settings that belong to the whole machine.
# It is shown a plain file in their place, so that the machine's stay as they are.
pretend_sysctl() {
  file=/run/lab-sysctl/$1
  [ ! -e "$file" ] || return 0
  mkdir -p "${file%/*}"
  echo "$2" >"$file"
  mount --bind "$file" "/proc/sys/$1"
}

import_image() {
  imported=/var/lib/rancher/k3s/agent/containerd/lab-image-imported
  [ ! -e $imported ] || return 0
  ctr --address $socket --namespace k8s.io images import $shared/image.tar
  touch $imported
}

run_kubelet() {
  import_image
  [ -e /dev/kmsg ] || ln -s /dev/null /dev/kmsg
  pretend_sysctl vm/overcommit_memory 1
  pretend_sysctl vm/panic_on_oom 0
  pretend_sysctl kernel/panic 10
  pretend_sysctl kernel/panic_on_oops 1
  pretend_sysctl kernel/keys/root_maxkeys 1000000
  pretend_sysctl kernel/keys/root_maxbytes 25000000
  exec kubelet --config "$(dirname "$0")/kubelet.yaml" --kubeconfig "$agent/kubelet.kubeconfig" \
    --hostname-override "$node" --node-ip "$address"
}

# The zeros keep it from changing the whole machine's connection tracking.
run_kube_proxy() {
  exec kube-proxy --kubeconfig "$agent/kubeproxy.kubeconfig" --hostname-override "$node" \
    --cluster-cidr 10.42.0.0/16 --proxy-mode "$(cat /etc/lab-k3s/proxy-mode)" --oom-score-adj 0 \
    --conntrack-max-per-core 0 --conntrack-tcp-timeout-established 0 --conntrack-tcp-timeout-close-wait 0
}

case $component in
  credentials)
    write_kubeconfig kubelet "/O=system:nodes/CN=system:node:$node"
    write_kubeconfig kubeproxy /CN=system:kube-proxy
    ;;
  etcd) run_etcd ;;
  kube-apiserver) run_api_server ;;
  kube-controller-manager)
    exec kube-controller-manager --kubeconfig $admin --secure-port 0 "$(leader_election)" \
      --root-ca-file $shared/ca.crt --service-account-private-key-file $shared/api.key
    ;;
  kube-scheduler) exec kube-scheduler --kubeconfig $admin --secure-port 0 "$(leader_election)" ;;
  containerd) run_containerd ;;
  kubelet) run_kubelet ;;
  kube-proxy) run_kube_proxy ;;
esac
