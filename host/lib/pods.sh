# shellcheck shell=dash
# Listing the node's pods. Nothing here changes anything.
# Needs: DATA_DIR
# Sets: nothing

# Reads `ip -oneline link show`. Prints "VETH VETH_MTU NAMESPACE" for each link.
# The namespace is "-" under a runtime that does not name it, such as Docker.
ports_in() {
  awk '{
    namespace = "-"
    for (i = 3; i < NF; i++) {
      if ($i == "mtu") mtu = $(i + 1)
      if ($i == "link-netns") namespace = $(i + 1)
    }
    sub(/@.*|:$/, "", $2)
    print $2, mtu, namespace
  }'
}

# The pods on Flannel's bridge. No other pod's MTU is ever changed.
bridge_ports() {
  [ -d /sys/class/net/cni0 ] || return 0
  ip -oneline link show master cni0 | ports_in
}

# The pods of any other network, such as Calico or Cilium. Podman names its namespaces in the same way.
# A pod with a second link, as Multus gives, counts once.
other_ports() {
  ip -oneline link show | awk '
    / master cni0 / { on_bridge[$NF]; next }
    / link-netns cni-/ && !/ master cni-podman/ && !($NF in link) { link[$NF] = $0 }
    END { for (namespace in link) if (!(namespace in on_bridge)) print link[namespace] }' | ports_in | sort
}

# Reads ports. Prints "VETH VETH_MTU NAMESPACE POD_MTU" for each. The other files call these lines PODS.
with_pod_mtu() {
  local veth veth_mtu namespace link
  while read -r veth veth_mtu namespace; do
    link=$(ip -n "$namespace" -oneline link show eth0 2>/dev/null) || link=" mtu $veth_mtu "
    link=${link#* mtu }
    echo "$veth $veth_mtu $namespace ${link%% *}"
  done
}

list_bridge_pods() { bridge_ports | with_pod_mtu; }
list_all_pods() { { bridge_ports && other_ports; } | with_pod_mtu; }

# each_pod PODS FUNCTION [ARGUMENT...]: calls it for each pod, with the pod's four words before the arguments.
each_pod() {
  local pods="$1" function="$2" pod
  shift 2
  while read -r pod && [ -n "$pod" ]; do
    # shellcheck disable=SC2086
    "$function" $pod "$@" </dev/null
  done <<PODS
$pods
PODS
}

# cni_records VETHS: what the CNI library has recorded of the pods behind these devices, which are one to a line.
cni_records() { grep -hsF "$1" /var/lib/cni/results/* || :; }

# pod_name VETH: the pod's namespace/name in Kubernetes, or else the device.
pod_name() {
  local record namespace name
  record=$(cni_records "\"$1\"" | head -n 1)
  namespace=${record#*\"K8S_POD_NAMESPACE\",\"} name=${record#*\"K8S_POD_NAME\",\"}
  if [ "$name" = "$record" ]; then echo "$1"; else echo "${namespace%%\"*}/${name%%\"*}"; fi
}

# The node's table of connections, where it can be had. Each line has a flow as it arrived, and then as it is answered.
tracked_flows() {
  cat /proc/net/nf_conntrack || conntrack -L || "$DATA_DIR/data/current/bin/conntrack" -L || :
} 2>/dev/null
