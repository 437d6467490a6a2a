# shellcheck shell=dash
# Step: logs the node in to the tailnet. It uses join/install.sh, and the new login that steps/accept-routes.sh waits for.
# AUTH_KEY comes in the plan, which only root can read, and which is deleted before this runs.
# Needs: STATE STAGE TRIAL AUTH_KEY INSTALLED INTERFACE
# Sets: changed

# Holds the id of the device that we logged in, or nothing while we are doing so.
LOGGED_IN=$STATE/join.logged-in

# own_status FIELD: its first mention, which is the node's own.
own_status() { tailscale status --json --peers=false 2>/dev/null | sed -n "s/^ *\"$1\": \"\(.*\)\",\$/\1/p" | head -n 1; }

# apply_join FLAG...
apply_join() {
  local key_file="$STAGE/auth-key" complaint
  # Someone has logged it in since the survey, so the login is not ours.
  [ "$(own_status BackendState)" != Running ] || return 0
  # A login that has only expired stays its owner's.
  if [ -z "$(own_status ID)" ] || [ -e "$LOGGED_IN" ]; then : >"$LOGGED_IN"; fi
  (umask 077 && printf %s "$AUTH_KEY" >"$key_file")
  # Its own time limit does not cover the exchange of an OAuth secret.
  if ! complaint=$(timeout 100 tailscale up --timeout=90s --auth-key="file:$key_file" "$@" 2>&1 </dev/null); then
    complaint=$(printf '%s\n' "$complaint" | awk 'NR == FNR { key = $0; next }
      { while (at = index($0, key)) $0 = substr($0, 1, at - 1) "[the key]" substr($0, at + length(key)); print }' "$key_file" -)
    rm -f "$key_file"
    fail "Tailscale did not log in: ${complaint:-it gave no answer}"
  fi
  rm -f "$key_file"
  record_login
  changed=yes

  cat /proc/sys/kernel/random/uuid >"$TRIAL"
  if ! wait_for_new_login; then
    tailscale logout || tailscale down --accept-risk=all
    rm -f "$TRIAL"
    fail "no new login arrived once the node was on the tailnet, so it was logged out again."
  fi
  note "logged in to the tailnet as $(tailscale ip -4)"
}

record_login() { [ ! -e "$LOGGED_IN" ] || own_status ID >"$LOGGED_IN"; }

# Whether this very login would end with the tunnel. Under Tailscale SSH its address is unknown.
login_needs_tunnel() {
  local client
  client=$(login_address)
  [ -z "$client" ] || ip route get "$client" 2>/dev/null | grep -qF " dev $INTERFACE "
}

remove_join() {
  if [ "$(own_status BackendState)" != Running ]; then
    uninstall_tailscale
  elif [ ! -e "$LOGGED_IN" ] || { [ -s "$LOGGED_IN" ] && ! has_text "$LOGGED_IN" "$(own_status ID)"; }; then
    [ ! -e "$INSTALLED" ] || note "left Tailscale installed, because someone else has logged it in"
  elif login_needs_tunnel; then
    note "left the node logged in, because this login comes through the tailnet"
  else
    timeout 60 tailscale logout || fail "Tailscale could not log out. Check that it reaches its control server, and run again."
    uninstall_tailscale
  fi
}
