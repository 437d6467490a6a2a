# shellcheck shell=sh
# Tailscale's --accept-routes. An accepted route goes ahead of the node's own, and can take the operator's login with it.
# So it is turned on only at pre-flight's request, and goes off again unless a new login confirms it (confirm-routes.sh).
# Needs: STATE STAGE INTERFACE OLD_UNIT now
# Sets: changed

# Empty while the setting changes, and then it holds a token. If this script is killed, clamp/tick.sh finds it.
TRIAL=/var/lib/k3s-tailnet/routes-on-trial
CONFIRM_SECONDS=30

# The request is "accept", or "decline" and the routes on offer that no target needs.
follow_routes_request() {
  [ -f "$STAGE/routes" ] || return 0
  read -r request declined <"$STAGE/routes"
  rm "$STAGE/routes"
  if [ "$request" = accept ]; then
    accept_routes
  else
    put "$STATE/declined-routes" "$declined" || :
    note "left Tailscale's --accept-routes off, since no target needs it"
  fi
}

# tailscaled is not restarted.
accept_routes() {
  case $(tailscale debug prefs) in
    *'"RouteAll": true'*) return 0 ;;
    *'"RouteAll": false'*) ;;
    *) fail "Tailscale's settings cannot be read. Start tailscaled, and run again." ;;
  esac
  if has_units "$OLD_UNIT"; then fail "its stack is of release 0.1.0. Run \`pulumi up\` to turn on --accept-routes."; fi
  : >"$TRIAL"
  : >"$STATE/accepted-routes"
  tailscale set --accept-routes=true
  cat /proc/sys/kernel/random/uuid >"$TRIAL"
  if ! is_confirmed; then
    tailscale set --accept-routes=false
    rm -f "$STATE/accepted-routes" "$TRIAL"
    fail "no new login arrived once Tailscale's --accept-routes was on, so it was turned off again."
  fi
  rm -f "$STATE/declined-routes"
  changed=yes
  note "turned on Tailscale's --accept-routes. Add that flag to your own \`tailscale up\` line, which fails without it"
}

is_confirmed() {
  read_clock
  deadline=$((now + CONFIRM_SECONDS * 100))
  while [ -e "$TRIAL" ]; do
    read_clock
    [ "$now" -lt "$deadline" ] || return 1
    pause
  done
}

# Whether the node answers this login through a subnet route, and not at an address of the tailnet itself.
login_needs_routes() {
  client=$(login_address)
  [ -n "$client" ] && ip route get "$client" 2>/dev/null | grep -qF " dev $INTERFACE " &&
    ! tailscale status --json | grep -qF "\"$client\""
}

# Turns it off if it was we who turned it on.
restore_routes() {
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
