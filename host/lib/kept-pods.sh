# shellcheck shell=dash
# Keeping open connections alive while the MTU goes down.
#
# A connection that was opened at a larger MTU goes on receiving segments that are too large for the new one, and its
# far end may never hear of it. So its pod is kept: its link stays large, with a route of its own past cni0, and it sends
# at the new MTU. The pod's file in KEPT has its addresses, and then those connections.
# Needs: KEPT not_reset
# Sets: nothing

# protect_pods MTU PODS: runs before Flannel changes, since the first new pod pulls cni0 down to its own MTU.
protect_pods() {
  local mtu="$1" pods="$2" connections
  [ -n "$pods" ] || return 0
  connections=$(each_pod "$pods" print_sockets "$mtu" | risky_connections "$mtu") ||
    fail "the pods' connections could not be read."
  each_pod "$pods" protect_pod "$connections"
}

# protect_pod POD CONNECTIONS. A pod may end at any moment, and that is no failure.
protect_pod() {
  local veth="$1" namespace="$3" pod_mtu="$4" connections="$5"
  [ "$namespace" != - ] || return 0
  reset_hung "$veth" "$namespace" "$(connections_of "$namespace" "$connections")"
  if [ -n "$not_reset" ]; then
    keep_pod "$namespace" "$pod_mtu" "$not_reset" && return 0
  else
    release_pod "$@" && return 0
  fi
  [ ! -d "/sys/class/net/$veth" ] || fail "the route for the open connections of $(pod_name "$veth") could not be set."
}

# keep_pod NAMESPACE POD_MTU CONNECTIONS
keep_pod() {
  local namespace="$1" pod_mtu="$2" connections="$3" addresses address
  addresses=$(ip -n "$namespace" -oneline address show eth0 scope global | awk '{ sub(/\/.*/, "", $4); printf "%s ", $4 }')
  [ -n "$addresses" ] || return 1
  mkdir -p "$KEPT"
  { echo "${addresses% }" && printf '%s\n' "$connections" | cut -d ' ' -f 2-; } >"$KEPT/$namespace"
  for address in $addresses; do
    ip route replace "$address" dev cni0 proto 220 mtu "$pod_mtu" || return 1
  done
}

# release_pod POD: undoes keep_pod.
release_pod() {
  local namespace="$3" addresses address
  [ -f "$KEPT/$namespace" ] || return 0
  read -r addresses <"$KEPT/$namespace"
  set_route_mtu "$namespace" ''
  for address in $addresses; do ip route del "$address" dev cni0 proto 220 2>/dev/null || :; done
  rm -f "$KEPT/$namespace"
}

# set_route_mtu NAMESPACE MTU: limits what a pod sends. An empty MTU lifts the limit.
set_route_mtu() {
  ip -n "$1" -4 route show | sed "s/ mtu [0-9]*//; s/^/route change /; s/\$/${2:+ mtu $2}/" | ip -n "$1" -batch -
}
