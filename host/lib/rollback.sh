# shellcheck shell=dash
# Saving the Flannel files in the folders FOUND and PROVEN, and going back to them.
# Needs: STATE FOUND PROVEN FLANNEL_FILE DROP_IN failure k3s_unit k3s_state k3s_run
# Sets: changed

# save_files FOLDER: with the MTU that pods get now, and the id of K3s's present start. Does nothing if it exists.
save_files() {
  local draft="$1.new" file
  [ ! -d "$1" ] || return 0
  [ ! -e "$draft" ] || rm -rf "$draft"
  mkdir -p "$draft"
  for file in "$FLANNEL_FILE" "$DROP_IN"; do
    # Of a link, what we change is the file that it leads to. Only a broken link is itself replaced.
    if [ -f "$file" ]; then cp -Lp "$file" "$draft/"; elif [ -L "$file" ]; then cp -Pp "$file" "$draft/"; fi
  done
  [ -d "${DROP_IN%/*}" ] || : >"$draft/no-drop-in-folder"
  [ -d "${FLANNEL_FILE%/*}" ] || : >"$draft/no-config-folder"
  running_mtu >"$draft/mtu"
  echo "$k3s_run" >"$draft/invocation"
  mv "$draft" "$1"
}

saved_mtu() { cat "$1/mtu" 2>/dev/null || :; }

# restore_file FOLDER FILE
restore_file() {
  local copy="$1/${2##*/}" file="$2"
  if [ ! -e "$copy" ] && [ ! -L "$copy" ]; then
    rm -f "$file" "$file.new"
    return 0
  fi
  mkdir -p "${file%/*}"
  if [ ! -L "$copy" ] && [ -L "$file" ] && [ -f "$file" ]; then file=$(readlink -f "$file"); fi
  cp -Pp "$copy" "$file.new"
  mv -f "$file.new" "$file"
}

# restore_files FOLDER. At no moment may the drop-in name a file that is missing: K3s would not start.
restore_files() {
  [ -e "$1/${DROP_IN##*/}" ] || rm -f "$DROP_IN"
  restore_file "$1" "$FLANNEL_FILE"
  restore_file "$1" "$DROP_IN"
  if [ -e "$1/no-drop-in-folder" ]; then rmdir "${DROP_IN%/*}" 2>/dev/null || :; fi
  if [ -e "$1/no-config-folder" ]; then rmdir "${FLANNEL_FILE%/*}" 2>/dev/null || :; fi
}

# discard FOLDER: it is renamed first, so that a run which is cut short leaves no part of it in use.
discard() {
  [ ! -d "$1.old" ] || rm -rf "$1.old"
  [ -d "$1" ] || return 0
  mv "$1" "$1.old"
  rm -rf "$1.old"
}

# Whether the files have changed since K3s started.
changed_since_start() { has_text "$PROVEN/invocation" "$k3s_run"; }

# K3s may have started by itself since the last run, as at a reboot. It then runs with the files that it has.
discard_outdated_rollback() {
  if [ -d "$PROVEN" ] && [ ! -e "$PROVEN/restarted" ] && [ "$k3s_state" = active ] && ! changed_since_start; then
    discard "$PROVEN"
  fi
}

restore_proven_files() {
  restore_files "$PROVEN"
  discard "$PROVEN"
  [ -f "$STATE/flannel.owner" ] || discard "$FOUND"
}

restart_or_roll_back() {
  if ! wait_for_safe_restart; then
    restore_proven_files
    fail "K3s was not restarted, because $failure and run again."
  fi
  : >"$PROVEN/restarted"
  restart_k3s stop-at-crash || roll_back "$failure"
  changed=yes
}

# roll_back REASON: ends the run. K3s restarts again only if it has restarted with the new files.
roll_back() {
  local reason="$1" mtu journal outcome
  [ -d "$PROVEN" ] || fail "$reason."
  if [ ! -e "$PROVEN/restarted" ]; then
    mtu=$(saved_mtu "$PROVEN")
    restore_proven_files
    set_running_mtu "$mtu" || fail "$reason, nor back to $mtu: THIS NODE NEEDS ATTENTION."
    resize_pods "$mtu" resize
    fail "$reason. The node was rolled back to MTU $mtu."
  fi

  journal=$(quote_journal)
  restore_proven_files
  if restart_k3s allow-crashes; then
    mtu=$(running_mtu)
    set_running_mtu "$mtu" && resize_pods "$mtu" resize
    outcome="The node was rolled back: K3s runs with its earlier Flannel settings, MTU $mtu."
  else
    outcome="The earlier Flannel settings are back, but K3s does not run with them either: THIS NODE NEEDS ATTENTION."
  fi
  fail "$reason. $outcome
The journal of $k3s_unit:
$journal"
}
