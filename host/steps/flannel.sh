# shellcheck shell=dash
# Step: writes flannel.json and the drop-in that names it, and brings the running Flannel to their MTU.
# Needs: STATE FOUND PROVEN KEPT FLANNEL_FILE DROP_IN RESTART failure k3s_unit k3s_state
# Sets: changed status

# apply_flannel JSON MTU METHOD WHOSE
#   METHOD  How the running Flannel gets MTU: it has it "already", it is changed "live", by a "restart", or "later".
#   WHOSE   "user" if flannel.json is the user's own file, whose edits must outlive a removal. Otherwise "ours".
apply_flannel() {
  local json="$1" mtu="$2" method="$3" whose="$4"
  # shellcheck disable=SC2064
  [ -e "$STATE/flannel.owner" ] || trap "[ \$? = 0 ] || undo_first_flannel_run $mtu" EXIT
  discard_outdated_rollback
  if [ ! -d "$FOUND" ]; then
    save_files "$FOUND"
    # Our own files, with the record of them lost, are not something to go back to.
    if [ -e "$DROP_IN" ]; then rm -f "$FOUND"/*; fi
  fi
  if [ "$method" != already ]; then save_files "$PROVEN"; fi
  if [ "$whose" = user ]; then : >"$FOUND/own"; fi
  write_if_changed "$FLANNEL_FILE" "$json"
  write_if_changed "$DROP_IN" "flannel-conf: $FLANNEL_FILE"

  case $method in
    already) finish_earlier_restart ;;
    restart) restart_with_mtu "$mtu" ;;
    later)
      protect_all_pods "$mtu"
      status=pending
      note "$k3s_unit must restart before pods get MTU $mtu"
      return 0
      ;;
  esac
  # After a restart, this sets flannel.1, and protects the connections that were opened meanwhile.
  set_running_mtu "$mtu" || roll_back "flannel.1 has MTU $(device_mtu), and cannot be set to $mtu"
  changed_since_start || discard "$PROVEN"
}

restart_with_mtu() {
  protect_all_pods "$1"
  restart_or_roll_back
  if [ "$(running_mtu)" != "$1" ]; then
    roll_back "K3s restarted, but Flannel gives pods MTU $(running_mtu) and not $1: it does not use $FLANNEL_FILE"
  fi
}

# An earlier run may have restarted K3s, and been cut short before it had seen K3s last.
finish_earlier_restart() {
  if [ -e "$PROVEN/restarted" ] && ! changed_since_start; then
    watch_k3s stop-at-crash none none || roll_back "$failure"
  fi
}

# undo_first_flannel_run MTU: Pulumi keeps no record of a first run that fails, so no destroy would follow it.
undo_first_flannel_run() {
  [ "$(running_mtu)" != "$1" ] || return 0
  # Once K3s has restarted, the files are left to the rollback, which restarts it again.
  if [ -d "$FOUND" ] && [ ! -e "$PROVEN/restarted" ]; then
    restore_files "$FOUND"
    discard "$PROVEN"
    discard "$FOUND"
  fi
  raise_device_mtu "$(running_mtu)"
  each_pod "$(list_bridge_pods)" release_pod
  rmdir "$KEPT" 2>/dev/null || :
  rm -f "$STATE/flannel.unfinished"
  drop_program
}

# Puts the files and the running Flannel back as they were found. A stack's delete has no plan, so this decides for itself.
remove_flannel() {
  local mtu
  mtu=$(saved_mtu "$FOUND")
  keep_user_edits "$mtu"
  discard_outdated_rollback
  if [ ! -d "$FOUND" ] && [ ! -e "$DROP_IN" ]; then
    : # The files are not ours, or an earlier run has already put them back.
  elif [ "$k3s_state" != active ]; then
    restore_files "$FOUND"
    raise_device_mtu "$mtu"
    changed=yes
  else
    save_files "$PROVEN"
    restore_files "$FOUND"
    return_to_mtu "$mtu"
    changed=yes
  fi
  discard "$PROVEN"
  discard "$FOUND"
}

return_to_mtu() {
  if can_return_live "$1" && set_running_mtu "$1"; then
    remove_pod_mtu
  elif [ "$RESTART" = rolling ]; then
    restart_or_roll_back
    set_running_mtu "$(running_mtu)"
    remove_pod_mtu
  else
    raise_device_mtu "$1"
    status=pending
    note "$k3s_unit must restart before pods get their earlier MTU"
  fi
}

# can_return_live MTU: by the user's choice, or because K3s never started with another MTU.
can_return_live() {
  if [ -z "$1" ] || ! flannel_runs; then return 1; fi
  if [ "$RESTART" = live ] || [ "$RESTART" = canary ] || [ "$(running_mtu)" = "$1" ]; then return 0; fi
  changed_since_start && [ "$(saved_mtu "$PROVEN")" = "$1" ]
}

MTU_SETTING='("[Mm][Tt][Uu]"[[:space:]]*:[[:space:]]*)[0-9]+'

without_mtu() { tr -d '[:space:]' <"$1" | sed -E "s/$MTU_SETTING,?//g"; }

# keep_user_edits POD_MTU: what the user has since edited in their own flannel.json outlives a removal.
# Their file gets back the MTU that it had. One that has lost its MTU setting is taken for damaged, and is not kept.
keep_user_edits() {
  if [ -z "$1" ] || [ ! -e "$FOUND/own" ] || ! grep -qsE "$MTU_SETTING" "$FLANNEL_FILE"; then return 0; fi
  if [ "$(without_mtu "$FLANNEL_FILE")" != "$(without_mtu "$FOUND/flannel.json")" ]; then
    write_file "$FOUND/flannel.json" "$(sed -E "s/$MTU_SETTING/\\1$(($1 + 50))/g" "$FLANNEL_FILE")"
  fi
}
