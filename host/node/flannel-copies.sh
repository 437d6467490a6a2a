# shellcheck shell=sh
# Two copies of the Flannel files are kept, each with the MTU that pods got from it:
#   $FOUND   as they were before k3s-tailnet, for destroy
#   $PROVEN  as K3s last started with them, for a rollback; it exists only while a change is unproven
# Needs: FOUND PROVEN FLANNEL_FILE DROP_IN running_mtu invocation unit_state
# Sets: nothing

save_files() {
  [ ! -d "$1" ] || return 0
  rm -rf "$1.new"
  mkdir -p "$1.new"
  for file in "$FLANNEL_FILE" "$DROP_IN"; do
    # Of a link, what we change is the file that it leads to. Only a broken link is itself replaced.
    if [ -f "$file" ]; then cp -Lp "$file" "$1.new/"; elif [ -L "$file" ]; then cp -Pp "$file" "$1.new/"; fi
  done
  [ -d "${DROP_IN%/*}" ] || : >"$1.new/no-drop-in-folder"
  [ -d "${FLANNEL_FILE%/*}" ] || : >"$1.new/no-config-folder"
  echo "$running_mtu" >"$1.new/mtu"
  echo "$invocation" >"$1.new/invocation"
  mv "$1.new" "$1"
}

# restore_file COPIES FILE
restore_file() {
  copy=$1/${2##*/}
  if [ -e "$copy" ] || [ -L "$copy" ]; then
    mkdir -p "${2%/*}"
    [ -L "$copy" ] || set -- "$1" "$(real_file "$2")"
    cp -Pp "$copy" "$2.new"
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

# K3s may have started since the last run left a change unproven, as at a reboot.
discard_outdated_proof() {
  if [ -f "$PROVEN/invocation" ] && [ ! -e "$PROVEN/restarted" ] && [ "$unit_state" = active ] && ! is_unproven; then
    discard "$PROVEN"
  fi
}

# What the user has edited in their own flannel.json since then outlives a destroy, with the MTU that it had.
keep_own_edits() {
  [ -e "$FOUND/own" ] && edited=$(with_mtu 0 "$FLANNEL_FILE") && read -r earlier <"$FOUND/mtu" && [ -n "$earlier" ] || return 0
  [ "$edited" = "$(with_mtu 0 "$FOUND/flannel.json")" ] || put "$FOUND/flannel.json" "$(with_mtu $((earlier + 50)) "$FLANNEL_FILE")" || :
}
