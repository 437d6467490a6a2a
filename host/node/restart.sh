# shellcheck shell=sh
# Restarting K3s within a deadline.
# Needs: TIMEOUT SETTLE SUBNET_ENV K3S_CONFIG DATA_DIR unit unit_state role start_line environment environment_files
# Sets: failure hindrance run now

read_clock() {
  read -r now _ </proc/uptime
  now=$((${now%.*} * 100 + 1${now#*.} - 100))
}

pause() { sleep 0.2 2>/dev/null || sleep 1; }

# Sets run (which differs for each start of the unit) and run_state.
read_run() {
  while IFS='=' read -r name value; do
    case $name in InvocationID) run=$value ;; SubState) run_state=$value ;; esac
  done <<UNIT
$(systemctl show --property=InvocationID,SubState "$unit")
UNIT
}

api_ready() { server_kubectl get --raw /readyz >/dev/null 2>&1; }

# Flannel replaces the file at each start, so a new inode means that it has started.
subnet_inode() { ls -i "$SUBNET_ENV" 2>/dev/null || :; }

# Prints why K3s might not come back from a restart, or would take the cluster with it.
find_hindrance() {
  if [ "$role" = agent ]; then
    reaches_server || echo "this agent cannot reach a server, and could not start again. Mend its way to the server"
  elif members=$(cluster_nodes 2>/dev/null) && [ -n "$members" ]; then
    echo "$members" | awk -F'|' '$5 == "true" { members++; if ($3 != "True") down = down " " $1 }
      END { if (members > 1 && down) print "etcd is already short of:" down ". Bring that server back" }'
  else
    echo "this server cannot list the cluster's nodes, so etcd's quorum is unknown. Get its API to answer"
  fi
}

# Waits for that to pass, and sets `hindrance` if it does not. A K3s that is not running has nothing to lose.
await_safe_restart() {
  [ "$unit_state" = active ] || return 0
  read_clock
  deadline=$((now + TIMEOUT * 100))
  while hindrance=$(find_hindrance) && [ -n "$hindrance" ]; do
    read_clock
    [ "$now" -lt "$deadline" ] || return 1
    sleep 1
  done
}

# watch_k3s strict|patient OLD_RUN OLD_INODE: waits until a new run has started Flannel and has lasted for SETTLE
# seconds, since K3s reports ready before Flannel starts. `strict` gives up at the first crash. Sets `failure`.
watch_k3s() {
  read_clock
  deadline=$((now + TIMEOUT * 100)) first='' healthy_since='' watched=''
  while :; do
    read_run
    read_clock
    if [ "$run" != "$2" ] && [ -n "$run" ]; then
      first=${first:-$run}
      case $1:$run:$run_state in
        *:auto-restart* | *:failed) [ "$1" = patient ] || run=crashed ;;
      esac
      if [ "$1" = strict ] && [ "$run" != "$first" ]; then
        failure="K3s exited after the restart"
        return 1
      fi
      if [ "$run_state" != running ] || [ "$run" != "$watched" ]; then healthy_since=''; fi
      watched=$run
      if [ -z "$healthy_since" ] && [ "$run_state" = running ] && [ "$(subnet_inode)" != "$3" ] &&
        [ -d /sys/class/net/flannel.1 ] && { [ "$role" != server ] || api_ready; }; then
        healthy_since=$now
      fi
    fi
    if [ -n "$healthy_since" ]; then
      [ "$now" -lt $((healthy_since + SETTLE * 100)) ] || return 0
    elif [ "$now" -ge "$deadline" ]; then
      failure="K3s was not ready within $TIMEOUT s"
      return 1
    fi
    pause
  done
}

# The unit has no start timeout, so a blocking restart could wait for ever.
restart_k3s() {
  read_run
  set -- "$1" "$run" "$(subnet_inode)"
  systemctl restart --no-block "$unit"
  watch_k3s "$@"
}

# The end of K3s's journal, without the tokens in its settings or anything that looks like a credential.
quote_journal() {
  {
    # shellcheck disable=SC2086
    printf '%s\n' "$environment" "$start_line" |
      cat - $environment_files "$K3S_CONFIG" "$K3S_CONFIG".d/*.y*ml "$DATA_DIR/server/token" 2>/dev/null | sed 's/^/S/'
    journalctl --unit "$unit" --lines 15 --output cat --no-pager 2>&1 | sed 's/^/J/'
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
