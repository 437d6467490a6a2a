# shellcheck shell=dash
# What every run needs: its messages, its clock, the lock, the node's copies of this program, and the owner marks.
# Needs: NODE OWNER REPAIR TIMEOUT STATE STAGE LASTING action
# Sets: nothing

# The connection may have dropped, and that must not stop the work.
say() { printf '%s\n' "$*" 2>/dev/null || :; }

# A line for the recap. Pulumi keeps no output of a delete, and shows its standard error only while it runs.
# So the journal gets a delete's notes too.
note() {
  if [ "$action" = remove ]; then
    say "$NODE: $*" >&2
    say "$*" | systemd-cat --identifier=k3s-tailnet || :
  else
    say "note: $*"
  fi
}

fail() {
  say "$NODE: $*" >&2
  exit 1
}

# deadline_in SECONDS: a moment, in hundredths of a second since the boot.
deadline_in() {
  local uptime
  read -r uptime _ </proc/uptime
  echo $((${uptime%.*}${uptime#*.} + $1 * 100))
}

has_passed() { [ "$(deadline_in 0)" -ge "$1" ]; }

pause() { sleep 0.2 2>/dev/null || sleep 1; }

# Runs take turns. The wait covers another run's restart and its rollback.
take_lock() {
  local deadline
  deadline=$(deadline_in $((${TIMEOUT:-180} * 3 + 60)))
  exec 9>/run/k3s-tailnet.lock
  until flock -n 9; do
    [ $? = 1 ] || fail "flock does not work here. Install util-linux."
    if has_passed "$deadline"; then fail "another run is still changing this node. Try again when it has ended."; fi
    sleep 1
  done
}

# Makes the running program the node's lasting one, which a later removal runs.
keep_program() {
  local text folder other
  # Another run may have replaced this file while this one waited for the lock.
  text=$(cat "$0" 2>/dev/null) || return 0
  for folder in $LASTING; do
    write_file "$folder/${0##*/}" "$text"
    for other in "$folder"/program-*; do
      [ "${other##*/}" = "${0##*/}" ] || rm -f "$other"
    done
  done
}

# Takes the program off the node once no phase is left on it.
drop_program() {
  local folder
  if [ -e /etc/k3s-tailnet/clamp.sh ] || [ -e "$STATE/flannel.owner" ] || [ -e "$STATE/join.owner" ]; then return 0; fi
  for folder in $STAGE $LASTING; do
    rm -f "$folder"/program-* "$folder"/plan-*
    rmdir "$folder" 2>/dev/null || :
  done
}

# claim PHASE. After a rename, Pulumi creates the new resource and only then deletes the old one.
# The owner mark tells that late delete that the node is no longer its own.
# `k3s-tailnet fix` has no OWNER and leaves no mark, so any stack takes over from it.
claim() {
  [ -n "${OWNER:-}" ] || return 0
  write_file "$STATE/$1.owner" "$OWNER"
  if [ -n "${REPAIR:-}" ]; then
    write_file "$STATE/$1.repair" "$REPAIR"
  elif [ -e "$STATE/$1.repair" ]; then
    rm "$STATE/$1.repair"
  fi
}

# exit_unless_ours PHASE
exit_unless_ours() {
  if [ -f "$STATE/$1.owner" ] && ! has_text "$STATE/$1.owner" "$OWNER"; then exit 0; fi
}
