# shellcheck shell=sh
# What the two phases share. REPAIR and TIMEOUT may be unset.
# Needs: NODE OWNER REPAIR TIMEOUT STATE STAGE LASTING action status
# Sets: changed
set -eu
# A dropped connection must not stop the work half way.
trap '' HUP PIPE
changed=''

say() { printf '%s\n' "$*" 2>/dev/null || :; }

# Pulumi keeps no output of a delete, and shows its standard error only while it runs. So the journal gets that too.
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

# Runs take turns. The wait covers another run's restart and its rollback.
take_lock() {
  exec 9>/run/k3s-tailnet.lock
  waited=0
  until flock -n 9; do
    [ $? = 1 ] || fail "flock does not work here. Install util-linux."
    waited=$((waited + 1))
    [ "$waited" -lt $((${TIMEOUT:-180} * 3 + 60)) ] || fail "another run is still changing this node. Try again when it has ended."
    sleep 1
  done
}

keep_program() {
  # Another run may have replaced this file while this one waited for the lock.
  text=$(cat "$0" 2>/dev/null) || return 0
  for folder in $LASTING; do
    put "$folder/${0##*/}" "$text" || :
    for other in "$folder"/program-*; do [ "${other##*/}" = "${0##*/}" ] || rm -f "$other"; done
  done
  drop_staged
}

drop_staged() { case $0 in "$STAGE"/*) rm -f "$0" ;; esac; }

# The last step of a removal, once no phase is left.
drop_program() {
  if [ -e /etc/k3s-tailnet/clamp.sh ] || [ -e "$STATE/flannel.owner" ]; then
    drop_staged
    return
  fi
  for folder in $STAGE $LASTING; do
    rm -f "$folder"/program-* "$folder/routes"
    rmdir "$folder" 2>/dev/null || :
  done
}

# claim PHASE. After a rename, Pulumi creates the new resource and only then deletes the old one.
# The mark tells that late delete that the node is no longer its own.
claim() {
  put "$STATE/$1.owner" "$OWNER" || :
  if [ -n "${REPAIR:-}" ]; then put "$STATE/$1.repair" "$REPAIR" || :; elif [ -e "$STATE/$1.repair" ]; then rm "$STATE/$1.repair"; fi
}

exit_unless_ours() {
  if [ -f "$STATE/$1.owner" ] && [ "$(cat "$STATE/$1.owner")" != "$OWNER" ]; then exit 0; fi
}

# finish BEFORE AFTER: the line that the recap is made from.
finish() { say "result: ${status:-$([ -n "$changed" ] && echo changed || echo ok)} $1 $2"; }
