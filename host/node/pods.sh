# shellcheck shell=sh
# Changing the MTU of running pods without hanging their connections. It follows reset.sh.
#
# A connection that was opened at a larger MTU goes on receiving segments that are too large for the new one, and its
# far end may never hear of it. So its pod keeps a large link, with a route of its own past cni0, and sends at the new MTU.
# Needs: KEPT namespace veth veth_mtu pod_mtu remaining
# Sets: changed flows_read

# route_mtu [MTU]: limits what the current pod sends, or lifts that limit.
route_mtu() {
  ip -n "$namespace" -4 route show | sed "s/ mtu [0-9]*//; s/^/route change /; s/\$/${1:+ mtu $1}/" | ip -n "$namespace" -batch -
}

release_pod() {
  is_kept || return 0
  read -r address <"$KEPT/$namespace"
  route_mtu
  ip route del "$address" dev cni0 proto 220 2>/dev/null || :
  rm -f "$KEPT/$namespace"
}

# Runs before Flannel changes, since the first new pod pulls cni0 down to its own MTU.
protect_pod() {
  keep=''
  if [ "$pod_mtu" -gt "$target" ] && [ "$namespace" != - ]; then
    read_flows
    connections=$(risky_connections "$target") || connections='keep - (unread)'
    reset_hung "$connections"
    if [ -n "$remaining" ]; then keep=$(printf '%s\n' "$remaining" | cut -d ' ' -f 2-); fi
  fi
  if [ -z "$keep" ]; then
    release_pod
    return
  fi
  address=$(pod_address)
  mkdir -p "$KEPT"
  printf '%s\n' "$address" "$keep" >"$KEPT/$namespace"
  ip route replace "$address" dev cni0 proto 220 mtu "$pod_mtu"
}

resize_pod() {
  if is_kept; then
    [ "$resize" != yes ] || route_mtu "$target" || :
    note "kept $(pod_name) at MTU $pod_mtu for its open connections to $(awk 'NR > 1 && !seen[$2]++ { printf "%s%s", n++ ? ", " : "", $2 }' "$KEPT/$namespace")"
  elif [ "$resize" = yes ] && ip -n "$namespace" link set eth0 mtu "$target" 2>/dev/null && ip link set "$veth" mtu "$target"; then
    changed=yes
  elif [ -d "/sys/class/net/$veth" ]; then
    note "pod $(pod_name) has MTU $pod_mtu until it is restarted$([ "$namespace" != - ] || echo ". Its connections could not be read, and may hang")"
  fi
}

protect_pods() {
  target=$1 flows_read='' protected=''
  each_pod protect_pod_if_alive
}

# A pod may end at any moment, and that is no failure.
protect_pod_if_alive() {
  protected="$protected $veth"
  protect_pod || [ ! -d "/sys/class/net/$veth" ]
}

# Flannel reuses flannel.1 with its old MTU. cni0 follows its smallest port by itself, and would stop if it were set.
fit_device() {
  [ "$(device_mtu)" != "$1" ] || return 0
  ip link set flannel.1 mtu "$1" && changed=yes
}

# raise_device MTU: for when pods get that MTU at K3s's next start. Until then, a larger device harms none of them.
raise_device() {
  [ -d /sys/class/net/flannel.1 ] || return 0
  if [ -z "$1" ]; then
    note "the earlier MTU of flannel.1 is unknown. Reboot the node, so that Flannel makes the device anew"
  elif [ "$(device_mtu)" -lt "$1" ] && ! ip link set flannel.1 mtu "$1"; then
    note "flannel.1 could not be set to MTU $1. Reboot the node, so that Flannel makes the device anew"
  fi
}

# A CNI plugin that read subnet.env before it changed makes its pod with the old MTU, however late.
await_starting_pods() {
  starting=$(grep -ls 'CNI_COMMAND=ADD' /proc/[0-9]*/environ) || :
  waited=0
  # shellcheck disable=SC2086
  while [ -n "$starting" ] && grep -qs 'CNI_COMMAND=ADD' $starting; do
    waited=$((waited + 1))
    if [ "$waited" -gt 150 ]; then
      note "some pods were still starting, and may have the earlier MTU. \`k3s-tailnet check\` names them"
      return
    fi
    pause
  done
}

is_listed() { case " $2 " in *" $1 "*) ;; *) return 1 ;; esac; }

sweep_pod() {
  [ "$pod_mtu" != "$target" ] || [ "$veth_mtu" != "$target" ] || return 0
  if is_listed "$veth" "$swept"; then return; fi
  swept="$swept $veth" found_more=yes
  is_listed "$veth" "$protected" || protect_pod_if_alive
  resize_pod
}

# resize_pods yes|no: to the MTU that they were last protected for. With "no" they are only listed.
# Pods may start meanwhile, so it goes round until it finds no more.
resize_pods() {
  resize=$1 swept='' found_more=yes
  await_starting_pods
  while [ -n "$found_more" ]; do
    found_more='' flows_read=''
    each_pod sweep_pod
  done
}

fit_network() {
  protect_pods "$1"
  fit_device "$1"
  resize_pods yes
}

device_mtu() { cat /sys/class/net/flannel.1/mtu 2>/dev/null || echo -; }
