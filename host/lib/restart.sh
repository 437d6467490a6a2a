# shellcheck shell=dash
# Restarting K3s within a deadline.
# Needs: TIMEOUT SETTLE SUBNET_ENV K3S_CONFIG DATA_DIR k3s_unit k3s_role unit_properties
# Sets: failure k3s_run k3s_state

# Prints why K3s might not come back from a restart, or would take the cluster with it.
restart_blocker() {
  local members
  if [ "$k3s_role" = agent ]; then
    reaches_server || echo "this agent cannot reach a server, and could not start again. Fix its connection to the server"
  elif members=$(cluster_nodes 2>/dev/null) && [ -n "$members" ]; then
    echo "$members" | awk -F'|' '
      $5 == "true" { members++; if ($3 != "True") down = down " " $1 }
      END { if (members > 1 && down) print "these etcd members are not Ready:" down ". Bring them back" }'
  else
    echo "this server cannot list the cluster's nodes, so etcd's quorum is unknown. Get its API to answer"
  fi
}

# Waits until nothing blocks a restart, or sets `failure`. A K3s that is not running has nothing to lose.
wait_for_safe_restart() {
  local deadline
  [ "$k3s_state" = active ] || return 0
  deadline=$(deadline_in "$TIMEOUT")
  while failure=$(restart_blocker) && [ -n "$failure" ]; do
    if has_passed "$deadline"; then return 1; fi
    sleep 1
  done
}

# Prints the unit's substate, and the id of its present start.
unit_progress() {
  systemctl show --property=SubState,InvocationID "$k3s_unit" |
    awk -F= '{ value[$1] = $2 } END { print value["SubState"], value["InvocationID"] }'
}

# Flannel replaces the file at each start, so a new inode means that it has started.
subnet_inode() { ls -i "$SUBNET_ENV" 2>/dev/null || :; }

# is_ready OLD_INODE
is_ready() {
  [ "$(subnet_inode)" != "$1" ] && [ -d /sys/class/net/flannel.1 ] || return 1
  [ "$k3s_role" != server ] || server_kubectl get --raw /readyz >/dev/null 2>&1
}

# watch_k3s stop-at-crash|allow-crashes OLD_RUN OLD_INODE: waits until a new start of the unit is ready and has lasted
# for SETTLE seconds, since K3s reports ready before Flannel starts. Otherwise it sets `failure`.
watch_k3s() {
  local crashes="$1" old_run="$2" old_inode="$3" deadline settled_at='' watched_run='' progress substate run
  deadline=$(deadline_in "$TIMEOUT")
  while :; do
    progress=$(unit_progress)
    substate=${progress%% *} run=${progress#* }
    if [ -n "$run" ] && [ "$run" != "$old_run" ]; then
      if [ "$crashes" = stop-at-crash ] && has_crashed "$substate" "$run" "${watched_run:-$run}"; then
        failure="K3s exited after the restart"
        return 1
      fi
      if [ "$substate" != running ] || [ "$run" != "$watched_run" ]; then settled_at=''; fi
      watched_run=$run
      if [ -z "$settled_at" ] && [ "$substate" = running ] && is_ready "$old_inode"; then settled_at=$(deadline_in "$SETTLE"); fi
    fi
    if [ -n "$settled_at" ] && has_passed "$settled_at"; then
      k3s_run=$run k3s_state=active
      return 0
    elif [ -z "$settled_at" ] && has_passed "$deadline"; then
      failure="K3s was not ready within $TIMEOUT s"
      return 1
    fi
    pause
  done
}

# has_crashed SUBSTATE RUN WATCHED_RUN
has_crashed() {
  case $1 in auto-restart* | failed) return 0 ;; esac
  [ "$2" != "$3" ]
}

# restart_k3s stop-at-crash|allow-crashes. The unit has no start timeout, so a blocking restart could wait for ever.
restart_k3s() {
  local progress old_inode
  progress=$(unit_progress) old_inode=$(subnet_inode)
  systemctl restart --no-block "$k3s_unit"
  watch_k3s "$1" "${progress#* }" "$old_inode"
}

# The end of K3s's journal, without the tokens in its settings or anything that looks like a credential.
quote_journal() {
  {
    # shellcheck disable=SC2046
    printf '%s\n' "$unit_properties" |
      cat - $(environment_files) "$K3S_CONFIG" "$K3S_CONFIG".d/*.y*ml "$DATA_DIR/server/token" 2>/dev/null | sed 's/^/S/'
    journalctl --unit "$k3s_unit" --lines 15 --output cat --no-pager 2>&1 | sed 's/^/J/'
  } | awk '
    function hide(from, size) { line = substr(line, 1, from - 1) "[hidden]" substr(line, from + size) }
    { line = substr($0, 2) }
    /^S/ {
      while (match(tolower(line), /(token|secret|password|joinkey|::server| -t)["\047]?[=: ][ \t"\047]*/)) {
        line = substr(line, RSTART + RLENGTH)
        if (match(line, /^[^ \t\r"\047,]+/) && RLENGTH > 3) secrets[substr(line, 1, RLENGTH)]
      }
      next
    }
    {
      for (secret in secrets) for (n = 0; n < 50 && (at = index(line, secret)); n++) hide(at, length(secret))
      gsub(/K10[0-9a-f]+::[^ "]*|tskey-[^ ",]*/, "[hidden]", line)
      gsub(/:\/\/[^ @\/]*:[^ @]*@/, "://[hidden]@", line)
      gsub(/(token|TOKEN|[Pp]assword|[Ss]ecret)(=|: +)[^ ,]+|--[a-z-]*token +[^ ]+/, "[hidden]", line)
      print "  | " substr(line, 1, 300)
    }'
}
