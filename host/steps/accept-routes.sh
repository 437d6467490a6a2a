# shellcheck shell=dash
# Step: Tailscale's --accept-routes. An accepted route goes ahead of the node's own, and can take the operator's login
# with it. So the setting goes off again unless a new login confirms it: see node/confirm-routes.sh.
# Needs: STATE INTERFACE
# Sets: changed

# Empty while the setting changes, and then it holds a token. If this script is killed, clamp/tick.sh finds it.
TRIAL=/var/lib/k3s-tailnet/routes-on-trial
CONFIRM_SECONDS=30

# tailscaled is not restarted.
apply_accept_routes() {
  case $(tailscale debug prefs) in
    *'"RouteAll": true'*) return 0 ;; # Someone has turned it on since the survey, so it is not ours to turn off.
    *'"RouteAll": false'*) ;;
    *) fail "Tailscale's settings cannot be read. Start tailscaled, and run again." ;;
  esac
  : >"$TRIAL"
  : >"$STATE/accepted-routes"
  tailscale set --accept-routes=true
  cat /proc/sys/kernel/random/uuid >"$TRIAL"
  if ! wait_for_new_login; then
    tailscale set --accept-routes=false
    rm -f "$STATE/accepted-routes" "$TRIAL"
    fail "no new login arrived once Tailscale's --accept-routes was on, so it was turned off again."
  fi
  rm -f "$STATE/declined-routes"
  changed=yes
  note "turned on Tailscale's --accept-routes. Add that flag to your own \`tailscale up\` line, which fails without it"
}

wait_for_new_login() {
  local deadline
  deadline=$(deadline_in "$CONFIRM_SECONDS")
  while [ -e "$TRIAL" ]; do
    if has_passed "$deadline"; then return 1; fi
    pause
  done
}

# decline_routes ROUTES: records the routes on offer that no target needs, so that `check` does not ask for them.
decline_routes() {
  write_file "$STATE/declined-routes" "$1"
  note "left Tailscale's --accept-routes off, since no target needs it"
}

# Turns it off if it was we who turned it on.
remove_accept_routes() {
  if [ ! -e "$STATE/accepted-routes" ] || ! command -v tailscale >/dev/null; then
    :
  elif [ ! -e "$TRIAL" ] && login_needs_routes; then
    note "left Tailscale's --accept-routes on, because this login comes through a subnet route"
  elif tailscale set --accept-routes=false; then
    note "turned Tailscale's --accept-routes off again, so the node no longer uses any subnet route"
  else
    note "could not turn Tailscale's --accept-routes off again"
  fi
  rm -f "$STATE/accepted-routes" "$STATE/declined-routes" "$TRIAL"
}

# Whether the node answers this login through a subnet route, and not at an address of the tailnet itself.
login_needs_routes() {
  local client
  client=$(login_address)
  [ -n "$client" ] || return 1
  ip route get "$client" 2>/dev/null | grep -qF " dev $INTERFACE " || return 1
  ! tailscale status --json | grep -qF "\"$client\""
}
