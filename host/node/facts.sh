# shellcheck shell=sh
# Reports a node's state and changes nothing. operator/nodes/facts.ts reads the answer.
# It holds K3s's config files, tokens too, so it is never stored or shown.
# Needs: MODE POD_MTU TUNNEL_MTU K3S_CONFIG FLANNEL_FILE DROP_IN SUBNET_ENV STATE DATA_DIR settings running_mtu own_file wanted_json
# Needs: unit unit_state main_pid kill_mode k3s_pid k3s role forward postrouting live namespace pod_mtu veth_mtu
# Sets: nothing

section() { printf '\n\036%s\n' "$*"; }

# One process for all of them.
files() {
  for file; do
    shift
    if [ -s "$file" ] && [ -f "$file" ]; then set -- "$@" "$file"; fi
  done
  [ $# = 0 ] || awk 'FNR == 1 { printf "\n\036file %s\n", FILENAME } 1' "$@"
}

# A pod's line, and under it what stands in the way of a lower MTU, or hangs already.
print_pod() {
  echo "pod $pod_mtu $veth_mtu $(is_kept && echo kept || echo -) $namespace $([ "$pod_mtu:$veth_mtu" = "$POD_MTU:$POD_MTU" ] || pod_name)"
  [ "$pod_mtu" -gt "$POD_MTU" ] || return 0
  read_flows
  [ "$MODE" != full ] || udp_signs
  if [ "$pod_mtu" -gt "$TUNNEL_MTU" ]; then risky_connections "$pod_mtu" || echo unknown; fi
}

# Prints each folder that could not be written, or made.
read_only() {
  for folder; do
    nearest=$folder
    while [ ! -e "${nearest:-/}" ]; do nearest=${nearest%/*}; done
    [ -w "${nearest:-/}" ] || echo "$folder"
  done
}

# Whether a restart of the unit would leave K3s running: systemd then ends only the wrapper that started it.
outlives_unit() {
  [ "$kill_mode" = process ] && [ -n "$k3s_pid" ] && [ "$main_pid" != "$k3s_pid" ] &&
    [ "$(readlink "/proc/$main_pid/exe")" != "$(readlink "/proc/$k3s_pid/exe")" ]
}

flannel_would_change() {
  case $MODE in
    full) [ "$running_mtu" != "$POD_MTU" ] || [ ! -d /sys/class/net/flannel.1 ] ;;
    restore-flannel) [ -e "$DROP_IN" ] ;;
    *) return 1 ;;
  esac
}

report_k3s() {
  section k3s
  printf '%s\n' "$unit" "$unit_state" "$role" "$DATA_DIR"
  section settings
  printf '%s\n' "$settings"
  section version
  "$k3s" --version
  if outlives_unit; then section outlives-unit; fi
  if is_unproven; then section unproven; fi
  read_running_mtu
  if [ "$role" = server ]; then
    section cluster
    cluster_nodes
  elif flannel_would_change; then
    section server
    if reaches_server; then echo reached; fi
  fi
  plan_flannel_file
  if [ -n "$own_file" ]; then
    section own-flannel
    cat "$own_file"
    section wanted-flannel
    printf '%s\n' "$wanted_json"
  fi
}

clamp_state() {
  if ! find_iptables; then
    echo unavailable
  elif clamp_holds; then
    echo present
  elif [ -z "$forward" ]; then
    echo unreadable
  elif [ -z "$(our_jumps "$forward")" ] || [ "${live#*-A }" = "$live" ]; then
    echo absent
  elif is_shadowed "$forward" || { [ -n "$(our_jumps "$postrouting")" ] && is_shadowed "$postrouting"; }; then
    echo shadowed
  else
    echo different
  fi
}

section missing
for tool in ip ss awk flock sha256sum; do command -v "$tool" >/dev/null || echo "$tool"; done
if [ ! -d /run/systemd/system ]; then
  section init
  cat /proc/1/comm
elif [ "$(id -u)" != 0 ]; then
  section unprivileged
else
  section hostname
  read -r hostname </proc/sys/kernel/hostname && echo "$hostname"
  section forwards
  read -r forwards </proc/sys/net/ipv4/ip_forward
  echo "$forwards"
  find_k3s
  read_settings
  if [ -n "$unit" ]; then report_k3s; fi
  files "$K3S_CONFIG" "$K3S_CONFIG".d/* "$K3S_CONFIG".d/.[!.]* "$FLANNEL_FILE" "$SUBNET_ENV" "$(k3s_setting flannel-cni-conf)" \
    "$DATA_DIR/agent/etc/flannel/net-conf.json" "$STATE"/*.owner "$STATE"/*.repair "$STATE/declined-routes" \
    /etc/k3s-tailnet/clamp.* \
    /etc/systemd/system/tailnet-mss-clamp.* /etc/systemd/system/k3s-tailnet-clamp.* || section unreadable
  section read-only
  read_only /etc/k3s-tailnet /etc/systemd/system "$STATE" "${FLANNEL_FILE%/*}" "${DROP_IN%/*}"
  if [ -L "$FLANNEL_FILE" ] && [ ! -w "$(dirname "$(real_file "$FLANNEL_FILE")")" ]; then echo "$FLANNEL_FILE"; fi
  section links
  ip -json address show
  # As text, since Ubuntu 24.04's ip prints broken JSON for these details.
  section vxlan
  ip -oneline -details link show type vxlan
  section routes
  ip -json -4 route show
  section login
  login_address
  if [ -e "$STATE/accepted-routes" ]; then section accepted-routes; fi
  if find_program ''; then section program; fi
  section rules
  ip -json -4 rule show
  section peers
  bridge fdb show dev flannel.1
  section pods
  each_pod print_pod
  section clamp
  clamp_state
  if [ -n "${forward:-}" ] && [ -z "$postrouting" ]; then section postrouting-unreadable; fi
  if [ -f /etc/k3s-tailnet/clamp.sh ]; then
    section units
    systemctl show --property=Id,ActiveState,UnitFileState tailnet-mss-clamp.service tailnet-mss-clamp.timer
  fi
  if command -v tailscale >/dev/null; then
    section tailscale
    tailscale status --json
    section preferences
    tailscale debug prefs | awk '/"RouteAll"/ { print } /"AdvertiseRoutes": \[$/, /\]/'
  fi
fi 2>/dev/null
section end
