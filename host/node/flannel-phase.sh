# shellcheck shell=sh disable=SC2154,SC2034
# The second phase, one batch of nodes at a time: write, restart, verify and resize, or roll back.
# Usage: apply | remove
#
# What to do follows from the node's present state and not from what this run wrote, so a run that was
# cut short anywhere is finished by the next. Two copies of the Flannel files are kept:
#   $FOUND   as they were before k3s-tailnet, for destroy
#   $PROVEN  as K3s last ran with them, for a rollback; it exists only while a change is unproven
FOUND=$STATE/found
PROVEN=$STATE/proven

save_files() {
  [ ! -d "$1" ] || return 0
  rm -rf "$1.new"
  mkdir -p "$1.new"
  for file in "$FLANNEL_FILE" "$DROP_IN"; do
    if [ -e "$file" ] || [ -L "$file" ]; then cp -Pp "$file" "$1.new/"; fi
  done
  [ -d "${DROP_IN%/*}" ] || : >"$1.new/no-drop-in-folder"
  [ -d "${FLANNEL_FILE%/*}" ] || : >"$1.new/no-config-folder"
  echo "$running_mtu" >"$1.new/mtu"
  mv "$1.new" "$1"
}

restore_file() {
  if [ -e "$1/${2##*/}" ] || [ -L "$1/${2##*/}" ]; then
    mkdir -p "${2%/*}"
    cp -Pp "$1/${2##*/}" "$2.new"
    mv -f "$2.new" "$2"
  else
    rm -f "$2" "$2.new"
  fi
}

# At no moment may the drop-in name a file that is missing: K3s would not start.
restore_files() {
  [ -e "$1/${DROP_IN##*/}" ] || rm -f "$DROP_IN"
  restore_file "$1" "$FLANNEL_FILE"
  restore_file "$1" "$DROP_IN"
  [ ! -e "$1/no-drop-in-folder" ] || rmdir "${DROP_IN%/*}" 2>/dev/null || :
  [ ! -e "$1/no-config-folder" ] || rmdir "${FLANNEL_FILE%/*}" 2>/dev/null || :
}

discard() {
  [ ! -d "$1.old" ] || rm -rf "$1.old"
  [ -d "$1" ] || return 0
  mv "$1" "$1.old"
  rm -rf "$1.old"
}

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
    fit_network "$running_mtu" yes
    outcome="The node was rolled back: K3s runs with its earlier Flannel settings, MTU $running_mtu."
  else
    outcome="The earlier Flannel settings are back, but K3s does not run with them either: THIS NODE NEEDS ATTENTION."
  fi
  fail "$reason. $outcome
The journal of $unit:
$journal"
}

restart_or_roll_back() {
  if ! await_etcd; then
    put_back
    fail "K3s was not restarted, because etcd is already short of:$absent. Bring that server back and run again."
  fi
  : >"$PROVEN/restarted"
  restart_k3s strict || roll_back
  read_running_mtu
  changed=yes
}

note_api() {
  had_api=''
  if [ "$role" = server ] && api_ready; then had_api=yes; fi
}

write_files() {
  if [ ! -d "$FOUND" ]; then
    save_files "$FOUND"
    # Our own files, with the record of them lost, are not something to go back to.
    if [ -e "$DROP_IN" ]; then rm -f "$FOUND"/*; fi
  fi
  if [ "$running_mtu" != "$POD_MTU" ] || [ "$unit_state" != active ]; then save_files "$PROVEN"; fi
  put "$FLANNEL_FILE" "$FLANNEL_JSON" && changed=yes
  put "$DROP_IN" "flannel-conf: $FLANNEL_FILE" && changed=yes
  return 0
}

apply() {
  [ -n "$unit" ] || fail "K3s is not installed."
  before=$(device_mtu)
  write_files
  if [ "$running_mtu" != "$POD_MTU" ] || [ "$unit_state" != active ]; then
    protect_pods "$POD_MTU"
    if [ "$RESTART" = never ]; then
      claim flannel
      status=pending
      note "$unit must restart before pods get MTU $POD_MTU"
      finish "$before" "$before"
      return
    fi
    note_api
    restart_or_roll_back
  elif [ -e "$PROVEN/restarted" ]; then
    # An earlier run restarted K3s and was cut short before it had seen K3s last.
    note_api
    watch_k3s strict none none || roll_back
  fi
  if [ "$running_mtu" != "$POD_MTU" ]; then
    failure="K3s restarted, but Flannel gives pods MTU $running_mtu and not $POD_MTU: it does not use $FLANNEL_FILE"
    roll_back
  fi
  claim flannel
  discard "$PROVEN"
  fit_network "$POD_MTU" "$([ "$PODS" = resize ] && echo yes || echo no)"
  [ "$(device_mtu)" = "$POD_MTU" ] || fail "flannel.1 has MTU $(device_mtu), and not $POD_MTU."
  finish "$before" "$POD_MTU"
}

remove() {
  exit_unless_ours flannel
  if [ ! -d "$FOUND" ] && [ ! -e "$DROP_IN" ]; then
    : # The files are not ours, or an earlier run has already put them back.
  elif [ "$unit_state" != active ]; then
    restore_files "$FOUND"
  else
    save_files "$PROVEN"
    restore_files "$FOUND"
    if [ "$running_mtu" = "$(cat "$FOUND/mtu" 2>/dev/null)" ]; then
      fit_network "$running_mtu" yes
    elif [ "$RESTART" = never ]; then
      note "$unit must restart before pods get their earlier MTU"
    else
      note_api
      restart_or_roll_back
      fit_network "$running_mtu" yes
    fi
  fi
  discard "$PROVEN"
  discard "$FOUND"
  rm -f "$STATE"/flannel.*
  rmdir "$STATE" "$KEPT" "${KEPT%/*}" 2>/dev/null || :
}

take_lock
find_k3s
find_data_dir
read_running_mtu
"$1"
