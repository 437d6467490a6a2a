# shellcheck shell=sh
# The first phase, on all nodes at once: the clamp, Tailscale's subnet routes, and the connections that already hang.
# An existing router gets the clamp alone.
# Needs: STATE ROLE TUNNEL_MTU OLD_UNIT pod_mtu postrouting remaining
# Sets: changed status

free_pod() {
  [ "$pod_mtu" -gt "$TUNNEL_MTU" ] || return 0
  read_flows
  if ! connections=$(risky_connections "$pod_mtu"); then
    note "the connections of $(pod_name) could not be read. Restart it if it hangs"
  fi
  reset_hung "$connections"
  left=$(printf '%s\n' "$remaining" | grep '^hung ') || return 0
  note "left $(describe_connections "$left"), opened before the clamp. A large reply will hang there"
}

undo() {
  uninstall_clamp
  restore_routes
  rm -f "$STATE"/clamp.*
  drop_program
}

begin() {
  find_iptables || fail "there is no iptables, on the host or bundled with K3s."
  read_clamp || fail "iptables cannot list FORWARD in the mangle table, so nothing was written."
  # Pulumi keeps no record of a first run that fails, so no destroy would follow it.
  if [ ! -e "$STATE/clamp.owner" ] && [ ! -e /etc/k3s-tailnet/clamp.sh ]; then trap '[ $? = 0 ] || undo' EXIT; fi
  keep_program
}

serve_pods() {
  if [ "$ROLE" != router ]; then
    follow_routes_request
    [ -n "${postrouting-unread}" ] || note "iptables cannot list POSTROUTING in the mangle table, so hostNetwork pods were not clamped"
    each_pod free_pod
    say "name: $(kubernetes_name)"
  fi
  mtu=$(device_mtu)
  finish "$mtu" "$mtu"
}

clamp_apply() {
  begin
  claim clamp
  install_clamp
  serve_pods
}

clamp_remove() {
  exit_unless_ours clamp
  undo
}

# With no stack there is no owner mark, so any stack takes over, and any stack's destroy cleans up.
# A stack's own clamp is put back in force as the stack set it.
clamp_fix() {
  if [ -e "$STATE/clamp.owner" ]; then
    note "it belongs to a stack, and stays with it"
    # shellcheck source=/dev/null
    if [ -f /etc/k3s-tailnet/clamp.conf ]; then . /etc/k3s-tailnet/clamp.conf; fi
  fi
  if [ -e "$STATE/clamp.owner" ] && has_units "$OLD_UNIT"; then
    # That stack's stored delete knows only the units of release 0.1.0.
    drop_staged
    systemctl start "$OLD_UNIT.service" "$OLD_UNIT.timer"
  else
    begin
    install_clamp
  fi
  serve_pods
}

clamp_unfix() {
  if [ -e "$STATE/clamp.owner" ]; then
    note "it belongs to a stack, and stays with it"
    status=skipped
    drop_staged
  else
    if [ -e /etc/k3s-tailnet/clamp.sh ]; then changed=yes; fi
    undo
  fi
  mtu=$(device_mtu)
  finish "$mtu" "$mtu"
}
