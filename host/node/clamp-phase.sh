# shellcheck shell=sh disable=SC2154,SC2034
# The first phase, on all nodes at once: the clamp, and Tailscale's subnet routes. Usage: apply | remove

apply() {
  find_iptables || fail "there is no iptables, on the host or bundled with K3s."
  claim clamp
  install_clamp
  # Pre-flight has seen that no route on offer would take over a local network. tailscaled is not restarted.
  case $(tailscale debug prefs) in
    *'"RouteAll": false'*)
      : >"$STATE/accepted-routes"
      tailscale set --accept-routes=true
      changed=yes
      note "turned on Tailscale's --accept-routes"
      ;;
  esac
  mtu=$(cat /sys/class/net/flannel.1/mtu 2>/dev/null) || mtu=-
  say "name: $(kubernetes_name)"
  finish "$mtu" "$mtu"
}

remove() {
  exit_unless_ours clamp
  uninstall_clamp
  if [ -e "$STATE/accepted-routes" ] && command -v tailscale >/dev/null; then tailscale set --accept-routes=false || :; fi
  rm -f "$STATE/accepted-routes" "$STATE"/clamp.*
  rmdir "$STATE" 2>/dev/null || :
}

take_lock
find_k3s
find_data_dir
"$1"
