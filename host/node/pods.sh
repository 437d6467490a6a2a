# shellcheck shell=sh disable=SC2154
# Changing the MTU of running pods without hanging their connections. Needs pod-list.sh.
#
# A connection through the tunnel that was opened before the clamp goes on receiving segments that are too large
# for the new MTU, and the far end may never hear of it. One that is known to work is kept alive: its pod keeps
# a large link, with a route of its own past cni0, and sends at the new MTU. Any other is reset, so that its
# client reconnects under the clamp.

# Prints "keep|reset LOCAL PEER" for the current pod's connections through the tunnel that exceed $target.
large_connections() {
  connections=$(ss -N "$namespace" -Htino state established 2>/dev/null | awk \
    -v target="$target" -v tunnel="$TUNNEL_MTU" -v earlier="$(is_kept && tr '\n' ' ' <"$KEPT/$namespace")" '
    function number(key) { return match($0, " " key ":[0-9]+") ? substr($0, RSTART + length(key) + 2, RLENGTH - length(key) - 2) + 0 : 0 }
    /^[0-9]/ { near = $3; far = $4; next }
    {
      address = far; gsub(/^\[::ffff:|\]?:[0-9]+$/, "", address)
      headers = /[ \t]ts / ? 52 : 40
      packet = number("mss") + headers
      works = (packet <= tunnel && number("pmtu") != tunnel) || number("rcvmss") + headers >= tunnel
      if (index(earlier, " " near " " far " ")) print address, "keep", near, far
      else if (packet > target) print address, (works ? "keep" : "reset"), near, far
    }')
  [ -n "$connections" ] || return 0
  {
    echo "$connections" | awk '!seen[$1]++ { print "route get", $1 }' | ip -o -force -batch - 2>/dev/null || :
    echo "$connections"
  } | awk -v device=" dev $INTERFACE " 'index($0, device) { through[$1] } $2 ~ /^(keep|reset)$/ && $1 in through { print $2, $3, $4 }'
}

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
    while read -r verdict near far; do
      [ -n "$verdict" ] || continue
      # A reset waits for the run that restarts K3s.
      [ "$verdict:$RESTART" != reset:never ] || continue
      if [ "$verdict" = reset ] && [ -n "$(ss -N "$namespace" -HtnK src "$near" dst "$far" 2>/dev/null)" ]; then
        note "reset $(pod_name)'s connection to $far, which was opened before the clamp"
      else
        keep="$keep
$near $far"
      fi
    done <<CONNECTIONS
$(large_connections)
CONNECTIONS
  fi
  if [ -z "$keep" ]; then
    release_pod
    return
  fi
  address=$(ip -n "$namespace" -4 -o address show eth0 | awk '{ sub(/\/.*/, "", $4); print $4; exit }')
  mkdir -p "$KEPT"
  echo "$address$keep" >"$KEPT/$namespace"
  ip route replace "$address" dev cni0 proto 220 mtu "$pod_mtu"
}

resize_pod() {
  [ "$pod_mtu" != "$target" ] || [ "$veth_mtu" != "$target" ] || return 0
  if is_kept; then
    [ "$resize" != yes ] || route_mtu "$target" || :
    note "kept $(pod_name) at MTU $pod_mtu for its open connections to $(awk 'NR > 1 && !seen[$2]++ { printf "%s%s", n++ ? ", " : "", $2 }' "$KEPT/$namespace")"
  elif [ "$resize" = yes ] && ip -n "$namespace" link set eth0 mtu "$target" 2>/dev/null && ip link set "$veth" mtu "$target"; then
    changed=yes
  elif [ -d "/sys/class/net/$veth" ]; then
    note "pod $(pod_name) has MTU $pod_mtu until it is restarted"
  fi
}

protect_pods() {
  target=$1
  each_pod protect_pod_if_alive
}

# A pod may end at any moment, and that is no failure.
protect_pod_if_alive() { protect_pod || [ ! -d "/sys/class/net/$veth" ]; }

# fit_network MTU yes|no: Flannel reuses flannel.1 with its old MTU, so that is set here; then the pods, if asked.
# cni0 follows its smallest port by itself, and would stop doing so if it were set.
# shellcheck disable=SC2034
fit_network() {
  resize=$2
  protect_pods "$1"
  if [ "$(device_mtu)" != "$1" ]; then
    ip link set flannel.1 mtu "$1"
    changed=yes
  fi
  each_pod resize_pod
}

device_mtu() { cat /sys/class/net/flannel.1/mtu 2>/dev/null || echo -; }
