# shellcheck shell=sh
# The second phase: write, apply with a restart or live, verify and resize, or roll back. CANARY may be unset.
#
# What to do follows from the node's present state and not from what this run wrote, so a run that was
# cut short anywhere is finished by the next.
# Needs: STATE FOUND PROVEN KEPT FLANNEL_FILE DROP_IN POD_MTU PODS RESTART CANARY ROLE
# Needs: unit unit_state running_mtu own_file wanted_json failure hindrance run
# Sets: changed status role invocation

may_restart() { [ "$RESTART" = rolling ] || [ -n "${CANARY:-}" ]; }
may_go_live() { [ "$RESTART" != never ] && ! may_restart && flannel_runs; }
runs_as_wanted() { flannel_runs && [ "$running_mtu" = "$POD_MTU" ]; }

put_back() {
  restore_files "$PROVEN"
  discard "$PROVEN"
  [ -f "$STATE/flannel.owner" ] || discard "$FOUND"
}

roll_back() {
  reason=$failure journal=$(quote_journal)
  put_back
  if restart_k3s patient; then
    read_running_mtu
    fit_network "$running_mtu"
    outcome="The node was rolled back: K3s runs with its earlier Flannel settings, MTU $running_mtu."
  else
    outcome="The earlier Flannel settings are back, but K3s does not run with them either: THIS NODE NEEDS ATTENTION."
  fi
  fail "$reason. $outcome
The journal of $unit:
$journal"
}

roll_back_live() {
  read -r earlier <"$PROVEN/mtu" || :
  put_back
  set_network_mtu "$earlier" || fail "$failure, nor back to $earlier: THIS NODE NEEDS ATTENTION."
  fail "$failure. The node was rolled back to MTU $earlier."
}

# Where a restart is not allowed, a rollback makes none either.
device_refused() {
  failure="flannel.1 has MTU $(device_mtu), and cannot be set to $POD_MTU"
  if [ ! -d "$PROVEN" ]; then fail "$failure."; elif may_restart; then roll_back; else roll_back_live; fi
}

restart_or_roll_back() {
  if ! await_safe_restart; then
    put_back
    fail "K3s was not restarted, because $hindrance and run again."
  fi
  : >"$PROVEN/restarted"
  restart_k3s strict || roll_back
  invocation=$run
  read_running_mtu
  changed=yes
}

# Pulumi keeps no record of a first run that fails, so no destroy would follow it.
# Once K3s has restarted, the files are left to the rollback, which restarts it again.
undo_first_run() {
  if [ -d "$FOUND" ] && [ ! -e "$PROVEN/restarted" ] && [ "$running_mtu" != "$POD_MTU" ]; then
    restore_files "$FOUND"
    discard "$PROVEN"
    discard "$FOUND"
  fi
  if [ "$running_mtu" != "$POD_MTU" ]; then
    raise_device "$running_mtu"
    each_pod release_pod
  fi
  rmdir "$KEPT" "${KEPT%/*}" 2>/dev/null || :
  drop_program
}

write_files() {
  if [ ! -d "$FOUND" ]; then
    save_files "$FOUND"
    # Our own files, with the record of them lost, are not something to go back to.
    if [ -e "$DROP_IN" ]; then rm -f "$FOUND"/*; fi
  fi
  runs_as_wanted || save_files "$PROVEN"
  if put "$FLANNEL_FILE" "$wanted_json"; then
    changed=yes
    [ -z "$own_file" ] || note "$FLANNEL_FILE has the settings of $(k3s_setting flannel-conf), with the new MTU"
  fi
  case $own_file in "$FLANNEL_FILE" | "$FOUND"/*) : >"$FOUND/own" ;; esac
  put "$DROP_IN" "flannel-conf: $FLANNEL_FILE" && changed=yes
  return 0
}

# Leaves Flannel giving new pods our MTU, and the running pods protected. Sets `status` if that must wait.
reach_flannel() {
  protect_pods "$POD_MTU"
  if runs_as_wanted; then
    # An earlier run restarted K3s and was cut short before it had seen K3s last.
    if [ -e "$PROVEN/restarted" ] && ! is_unproven; then watch_k3s strict none none || roll_back; fi
  elif may_go_live; then
    set_running_mtu "$POD_MTU" || device_refused
  elif may_restart; then
    restart_or_roll_back
    if [ "$running_mtu" != "$POD_MTU" ]; then
      failure="K3s restarted, but Flannel gives pods MTU $running_mtu and not $POD_MTU: it does not use $FLANNEL_FILE"
      roll_back
    fi
    [ -z "${CANARY:-}" ] || note "restarted $unit as a canary, and it runs with the new files"
    # Connections were opened while K3s restarted.
    protect_pods "$POD_MTU"
  else
    status=pending
    note "$unit must restart before pods get MTU $POD_MTU"
  fi
}

flannel_apply() {
  [ -n "$unit" ] || fail "K3s is not installed."
  role=${role:-$ROLE} before=$(device_mtu)
  # A K3s that our own damaged file keeps from starting publishes nothing. It was read when that file was first written.
  if [ -n "$(k3s_setting flags)" ] && [ ! -e "$DROP_IN" ]; then fail "K3s's flags could not be read, so nothing was written."; fi
  plan_flannel_file || fail "the Flannel file $own_file is missing or is not JSON with a vxlan backend, so nothing was written."
  [ -e "$STATE/flannel.owner" ] || trap '[ $? = 0 ] || undo_first_run' EXIT
  keep_program
  discard_outdated_proof
  write_files
  reach_flannel
  if [ "${status:-}" = pending ]; then
    claim flannel
    finish "$before" "$before"
    return
  fi
  fit_device "$POD_MTU" || device_refused
  claim flannel
  is_unproven || discard "$PROVEN"
  resize_pods "$([ "$PODS" = resize ] && echo yes || echo no)"
  if [ "$before" != - ] && [ "$before" -gt "$POD_MTU" ]; then name_passing_connections; fi
  finish "$before" "$POD_MTU"
}

# Whether the earlier MTU can come back with no restart: by choice, or because K3s never started with another.
may_return_live() {
  flannel_runs && [ -n "$1" ] || return 1
  may_go_live || [ "$running_mtu" = "$1" ] || { is_unproven && [ "$(cat "$PROVEN/mtu")" = "$1" ]; }
}

# Puts the files, Flannel and the running pods back as they were found.
return_to_found() {
  keep_own_edits
  discard_outdated_proof
  earlier=$(cat "$FOUND/mtu" 2>/dev/null) || :
  if [ ! -d "$FOUND" ] && [ ! -e "$DROP_IN" ]; then
    : # The files are not ours, or an earlier run has already put them back.
  elif [ "$unit_state" != active ]; then
    restore_files "$FOUND"
    raise_device "$earlier"
  else
    save_files "$PROVEN"
    restore_files "$FOUND"
    if may_return_live "$earlier" && set_network_mtu "$earlier"; then
      :
    elif may_restart; then
      restart_or_roll_back
      fit_network "$running_mtu"
    else
      raise_device "$earlier"
      status=pending
      note "$unit must restart before pods get their earlier MTU"
    fi
  fi
  discard "$PROVEN"
  discard "$FOUND"
  rmdir "$KEPT" "${KEPT%/*}" 2>/dev/null || :
}

flannel_remove() {
  exit_unless_ours flannel
  return_to_found
  rm -f "$STATE"/flannel.*
  drop_program
}

# The same removal, on a node that stays in the stack.
flannel_restore() {
  before=$(device_mtu)
  keep_program
  if [ -d "$FOUND" ] || [ -e "$DROP_IN" ]; then changed=yes; fi
  return_to_found
  claim flannel
  finish "$before" "$(device_mtu)"
}
